"""What release 1.3 has stored in the middle of a rotation. The scenarios have the earlier releases too."""

from datetime import timedelta

import pytest

from support.ansible import install_commit
from support.checks import names
from support.fleet import COPY, PRODUCTION, billing
from support.systemd import skip_outside_ci


@pytest.mark.system
def test_a_rotation_that_1_3_has_begun_ends_on_time_with_no_restart(fleet, ansible, sandbox, account, tmp_path):
    release = install_commit(tmp_path / "release", "f10623b")
    if release is None:
        skip_outside_ci("needs the repository's history")
    ansible.write("store.yml", [{"debug": {"msg": "stored"}}])
    definitions = [*billing(command=COPY)["api_keys_definitions"], {"name": "vault", "tasks": "store.yml"}]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    for arguments in ((), ("-e", "api_keys_rotate=billing,vault")):
        fleet.provision(*arguments, ANSIBLE_COLLECTIONS_PATH=release)

    account.offset += timedelta(hours=23)
    run = fleet.provision()
    assert (run.changed, run.says("WARNING"), len(names(sandbox))) == (False, False, 4)
    account.offset += timedelta(hours=2)
    assert fleet.provision().says("prod: 2 keys on 1 host; 2 retired.")
