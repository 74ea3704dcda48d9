"""api_keys_rotate, api_keys_retire, the report, and the platform as a consumer."""

import json
from datetime import timedelta

import pytest

from support.ansible import save
from support.checks import assert_no_secret, key_named, names
from support.fleet import COPY, PRODUCTION, ROTATING, a_play, billing, closed_port

pytestmark = pytest.mark.system
ONLY_OLD = "test ! -e {{ home }}/only || cmp {{ home }}/only {{ home }}/running"


def read_report(ansible):
    """Its one environment, which must agree with the service."""
    text = (ansible.directory / "report.json").read_text()
    assert_no_secret(text, ansible.sandbox)
    report = json.loads(text)
    (environment,) = report["environments"]
    assert (report["version"], report["finished"]) == (1, True)
    if not report["check_mode"]:
        assert sorted(key["key"] for key in environment["keys"] if key["state"] != "removed") == names(ansible.sandbox)
    return report, environment


def test_rotate_takes_only_what_it_names_and_carries_on_after_a_failure_as_the_report_says(
    fleet, ansible, sandbox, account, voice
):
    definitions = [*billing(command=COPY, verify=ONLY_OLD, verify_timeout=0)["api_keys_definitions"], {"name": "ivr"}]
    hosts = {"web1": {}, "web2": {}, "web3": {}}
    fleet.declare(production=(hosts, {**PRODUCTION, "api_keys_definitions": definitions}))
    account.add_key("prod:ivr", voice)
    (fleet.home("web2") / "only").write_text(fleet.start_on_old_key(*hosts).token + "\n")
    order = ("-e", "api_keys_rotate=billing api_keys_report_file=report.json")

    fleet.provision(*order, "--check")
    report, environment = read_report(ansible)
    assert (report["check_mode"], report["changed"], sandbox.writes) == (True, True, [])
    assert [(action["action"], action["generation"]) for action in environment["actions"]] == [("rotate", 2)]

    run = fleet.provision(*order, fails=True)
    report, environment = read_report(ansible)
    assert report["failed"]
    assert run.says(environment["summary"])
    assert run.says("host 1 of 3")
    assert [host["outcome"] for host in environment["hosts"].values()] == ["updated", "failed", "untouched"]
    keys = {key["key"]: key for key in environment["keys"]}
    assert (keys["prod:billing"]["consumers"], keys["prod:billing~2"]["consumers"]) == (["web2", "web3"], ["web1"])
    assert {blocker["check"] for blocker in keys["prod:billing"]["blockers"]} == {"overlap", "attendance"}

    (fleet.home("web2") / "only").unlink()
    fleet.provision(*order)
    report, environment = read_report(ansible)
    assert names(sandbox) == ["prod:billing", "prod:billing~2", "prod:ivr"]
    assert not report["failed"]

    fleet.playbook(
        [{"import_playbook": "cpaas.cloudonix.audit"}, a_play(roles=[], hosts="web1", tasks=[save("api_keys_audit")])],
        "-e",
        "api_keys_audit_hosts=true",
    )
    fields = ("key", "id", "due", "consumers", "blockers")
    rows, reported = (
        {row["key"]: [row[name] for name in fields] for row in found}
        for found in (ansible.saved("web1"), environment["keys"])
    )
    assert rows == reported


def test_an_override_that_fits_nothing_or_stands_in_the_inventory_fails_before_any_write(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, ROTATING))
    fleet.start_on_old_key("web1")
    assert fleet.provision("-e", "api_keys_retire=billing,biling", fails=True).says("Did you mean 'billing'?")
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_rotate": ["billing"]}))
    assert fleet.provision(fails=True).says("-e api_keys_rotate=NAME")
    assert not sandbox.writes


def test_retire_gets_past_a_dead_host_but_not_past_a_successor_that_does_not_work(fleet, sandbox, account, voice):
    with closed_port() as away:
        fleet.declare(production=({"web1": {}, "dead": away}, {**PRODUCTION, **billing(command=COPY)}))
        fleet.start_on_old_key("web1")
        account.add_key("prod:billing~2", voice, age=timedelta(hours=1))
        order = ("-e", "api_keys_retire=billing", "--limit", "!dead")
        fleet.provision("--limit", "!dead")
        key_named(sandbox, "prod:billing~2").works_from = sandbox.api.monotonic() + 3600
        assert fleet.provision(*order, fails=True).says("Cloudonix refuses the token")
        assert names(sandbox) == ["prod:billing", "prod:billing~2"]
        key_named(sandbox, "prod:billing~2").works_from = 0
        run = fleet.provision(*order)
    assert run.says("without waiting for the grace period")
    assert run.says("dead (not in this play)")
    assert names(sandbox) == ["prod:billing~2"]


@pytest.mark.parametrize("nested", ["all", "none"])
def test_a_key_that_the_platform_uses_is_neither_retired_nor_pruned(fleet, ansible, sandbox, account, voice, nested):
    sandbox.answers.nested = nested
    definitions = [
        {"name": "a", "replaces": "by hand", "grace_period": 0},
        {"name": "b", "domain": "staging.example.com"},
    ]
    variables = {**PRODUCTION, "api_keys_definitions": definitions}
    staging = {**variables, "api_keys_environment": "stage", "api_keys_definitions": [], "api_keys_prune": True}
    fleet.declare(
        production=({"web1": {}}, variables),
        staging=({"stage1": {}}, {**staging, "api_keys_domain": "staging.example.com"}),
    )
    voice.authorization_api_key = account.add_key("by hand", voice).token
    other = account.owner("staging.example.com")
    other.authorization_api_key = account.add_key("stage:stray", other).token
    account.add_key("stage:goes", other)
    assert fleet.provision().says("the authorization-api-key of domain 'voice.example.com'")
    assert names(sandbox) == ["by hand", "prod:a", "prod:b", "stage:stray"]
    if nested == "all":
        fleet.declare(production=({"web1": {}}, {**variables, "api_keys_definitions": []}))
        run = ansible.playbook(
            "cpaas.cloudonix.audit",
            "-e",
            "api_keys_audit_unmanaged=true api_keys_audit_fail_on=unmanaged,platform",
            fails=True,
        )
        assert run.says("unmanaged: provisioning; platform: by hand, stage:stray.")
