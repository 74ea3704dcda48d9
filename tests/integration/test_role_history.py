"""A pin and the history on real Ansible."""

import json
from datetime import timedelta

import pytest

from support.checks import assert_no_secret, fingerprint, key_named
from support.fleet import COPY, ROTATING, billing


@pytest.mark.thorough
def test_the_history_tells_of_a_rotation_that_is_undone_and_made_again(fleet, ansible, sandbox, account):
    path = ansible.directory / "history.jsonl"
    settings = {**ROTATING, "api_keys_history_file": str(path), "api_keys_recovery_period": "7d"}

    def declare(**options):
        variables = {**settings, **billing(command=COPY, **options), "api_keys_search_paths": ["{{ home }}"]}
        fleet.declare(production=({"web1": {}}, variables))

    declare()
    old = fleet.start_on_old_key("web1")
    assert fleet.provision("-e", "api_keys_history_file=missing/history", fails=True).says("its directory is missing")
    fleet.provision("--check")
    assert (path.exists(), sandbox.writes) == (False, [])
    fleet.provision()
    new = key_named(sandbox, "prod:billing~2")

    declare(pin="billing")
    run = fleet.provision("-e", f"api_keys_restore={old.id}")
    assert run.says("Pinned, so nothing is rotated or removed: prod:billing."), run.output
    assert "WARNING" not in run.output
    assert fleet.token("web1", "running") == old.token
    account.offset += timedelta(days=10)
    audit = ansible.playbook("cpaas.cloudonix.audit", "-e", "api_keys_audit_fail_on=pinned,stuck,overdue", fails=True)
    assert audit.says("The audit found pinned: prod:billing."), audit.output

    declare(issued_after=(account.now() - timedelta(days=50)).isoformat())
    fleet.provision()
    events = [json.loads(line) for line in path.read_text().splitlines()]
    assert [(event["event"], event["id"], event.get("reason")) for event in events] == [
        ("created", new.id, "rotate"),
        ("delivered", new.id, None),
        ("disabled", old.id, "retire"),
        ("restored", old.id, "restore"),
        ("delivered", old.id, "pin"),
        ("delivered", new.id, None),
        ("deleted", old.id, "retire"),
    ]
    key = {"key": "prod:billing~2", "fingerprint": fingerprint(new.token), "owner": "voice.example.com"}
    assert events[0].items() >= {**key, "environment": "prod", "scope": "domain"}.items()
    assert events[1].items() >= {**key, "host": "web1", "dest": str(fleet.home("web1") / "token")}.items()
    assert_no_secret(path.read_text(), sandbox)

    ansible.write("hosts/web1/forgotten", old.token)
    run = ansible.playbook("cpaas.cloudonix.locate", "-e", f"api_keys_locate={old.id}")
    assert run.says(f"prod:billing (id {old.id}, domain voice.example.com"), run.output
    assert [(copy["key"], copy["history"]) for copy in run.report["copies"]] == [(None, events[-1])]
