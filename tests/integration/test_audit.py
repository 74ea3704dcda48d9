from datetime import timedelta

import pytest

from support.ansible import save
from support.checks import fingerprint
from support.fleet import PRODUCTION, ROLE
from support.pairs import APPLICATION

DEFINITIONS = [
    *({"name": name} for name in ("fine", "old", "lost", "twin", "off", "rotated")),
    {"name": "wide", "scope": "customer"},
    {"name": "ivr", "application": "main-ivr", "domain": "sip.example.com"},
]
FINDINGS = [
    ("prod:fine", []),
    ("prod:ivr", []),
    ("prod:lost", ["missing"]),
    ("prod:off", ["disabled"]),
    ("prod:old", ["overdue"]),
    ("prod:rotated", ["old_generation"]),
    ("prod:rotated~2", []),
    ("prod:stray", ["undeclared"]),
    ("prod:twin", ["duplicate"]),
    ("prod:twin", ["duplicate"]),
    ("prod:wide", ["account_wide"]),
    ("stage[1]:billing", []),
]


@pytest.fixture(autouse=True)
def old(fleet, account, voice):
    for name in ("prod:fine", "prod:twin", "prod:twin", "prod:rotated~2", "prod:stray", "prod-eu:other"):
        account.add_key(name, voice)
    account.add_key("prod:off", voice, active=False)
    account.add_key("prod:rotated", voice, age=timedelta(days=100))
    account.add_key("prod:wide", account.customer)
    account.add_key("prod:ivr", account.owner(**APPLICATION))
    account.add_key("stage[1]:billing", voice)
    production = {**PRODUCTION, "api_keys_definitions": DEFINITIONS, "api_keys_max_age": "90d"}
    # The audit must contact no host, and these could run no module.
    hosts = {host: {"ansible_python_interpreter": "/no/python"} for host in ("web1", "web2")}
    fleet.declare(
        production=(hosts, production), staging=({"stage1": {}}, {**PRODUCTION, "api_keys_environment": "stage[1]"})
    )
    return account.add_key("prod:old", voice, age=timedelta(days=91))


@pytest.mark.parametrize("nested", ["all", "none"])
def test_each_finding_is_in_the_table_and_the_fact(fleet, ansible, sandbox, old, nested):
    sandbox.answers.nested = nested
    audit = {"include_role": {"name": ROLE, "tasks_from": "audit"}}
    run = ansible.tasks([audit, {**save("api_keys_audit"), "when": "inventory_hostname == 'stage1'"}], "-vvvv")
    assert [(row["key"], row["findings"]) for row in ansible.saved("stage1")] == FINDINGS
    assert run.says("KEY SCOPE OWNER AGE FINGERPRINT FINDING")
    assert run.says(f"prod:old domain voice.example.com 91d {fingerprint(old.token)} overdue")
    assert not sandbox.writes


def test_chosen_findings_fail_the_run(ansible):
    run = ansible.playbook("cpaas.cloudonix.audit", "-e", "api_keys_audit_fail_on=overdue,missing", fails=True)
    assert run.says("The audit found overdue: prod:old; missing: prod:lost.")


def test_part_of_an_environment_calls_no_key_undeclared(ansible):
    run = ansible.playbook("cpaas.cloudonix.audit", "-e", "api_keys_audit_fail_on=undeclared", "--limit", "web1")
    assert run.says("for want of web2 (not in this play)")
