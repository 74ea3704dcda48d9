"""A rollback of the role leaves each file as it was."""

import pytest

from support.fleet import ROTATING

pytestmark = pytest.mark.thorough

SECRET = "mail-9f3kQ7secret"


def test_a_failed_verify_restores_each_line_of_a_file_that_two_keys_share(fleet):
    file = {"dest": "{{ home }}/app.ini", "format": "env"}
    verify = {"command": "true", "verify": "grep -q changeme {{ home }}/app.ini", "verify_timeout": 0}
    definitions = [{"name": "billing", **file, "variable": "T", **verify}, {"name": "first", **file, "variable": "U"}]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    old, path = fleet.start_on_old_key(), fleet.home("web1") / "app.ini"
    before = f"[cloudonix]\nT = {old.token}\n[spare]\nT = changeme # was {SECRET}"
    path.write_text(before)
    path.chmod(0o640)
    run = fleet.provision("-vvv", fails=True)
    assert run.says("The host is back on its previous token")
    assert (path.read_text(), path.stat().st_mode & 0o777) == (before, 0o640)
    assert SECRET not in run.output


def test_a_file_that_cannot_be_written_takes_back_the_first_tokens_before_it(fleet, ansible):
    home, drain = fleet.home("web1"), ansible.directory / "drain.yml"
    drain.write_text(f"- ansible.builtin.file: {{path: {home}/gone, state: absent}}\n")
    definitions = [
        {"name": "a", "dest": "{{ home }}/a"},
        {"name": "b", "dest": "{{ home }}/app.env", "format": "env", "variable": "T"},
        {"name": "c", "dest": "{{ home }}/gone/c", "command": "true", "drain": str(drain)},
    ]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    (home / "gone").mkdir(parents=True)
    (home / "app.env").write_text("T=changeme # note")
    assert fleet.provision(fails=True).says("Nothing was restarted")
    assert (home / "app.env").read_text() == "T=changeme # note"
    assert not (home / "a").exists()
