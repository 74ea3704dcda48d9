import os
from datetime import timedelta

import pytest

from support.ansible import save
from support.checks import assert_no_secret, fingerprint, key_named
from support.fleet import PRODUCTION, ROLE, billing, closed_port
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


def test_unmanaged_and_stuck_keys_are_in_the_table_and_the_metrics(ansible, sandbox, account, old):
    account.add_key('by "hand"', account.customer)
    account.offset += timedelta(days=5)
    path = ansible.directory / "keys.prom"
    run = ansible.playbook("cpaas.cloudonix.audit", "-e", f"api_keys_audit_unmanaged=yes api_keys_metrics_file={path}")
    assert run.says("old_generation, stuck")
    assert len(sandbox.log) == 3  # one for each environment, and one for the alias
    lines = path.read_text().splitlines()
    unmanaged = [line.split('key="')[1].split('",')[0] for line in lines if 'finding="unmanaged"' in line]
    assert unmanaged == [r"by \"hand\"", "prod-eu:other", "provisioning"]
    labels = (
        f'{{environment="prod",key="prod:old",scope="domain",owner="voice.example.com",id="{old.id}",file="keys.prom"}}'
    )
    assert f"cloudonix_api_key_created_timestamp_seconds{labels} {old.created.timestamp():.0f}" in lines
    (due,) = [
        int(line.split()[-1]) for line in lines if line.startswith(f"cloudonix_api_key_due_timestamp_seconds{labels}")
    ]
    assert 90 * 86400 - 3600 <= due - old.created.timestamp() <= 90 * 86400
    assert_no_secret(path.read_text(), sandbox)


def test_stale_and_unreachable_hosts_are_never_taken_as_fine(fleet, ansible, sandbox):
    with closed_port() as away:
        hosts = {"right": {}, "behind": {}, "away": away}
        fleet.declare(production=(hosts, {**PRODUCTION, **billing(name="rotated"), "api_keys_audit_hosts": True}))
        for host, name in (("right", "prod:rotated~2"), ("behind", "prod:rotated")):
            (fleet.home(host) / "token").write_text(key_named(sandbox, name).token)
        run = ansible.playbook("cpaas.cloudonix.audit", "-vvvv", "-e", "api_keys_audit_fail_on=stale_file", fails=True)
    assert run.says("away (could not be read); behind (has another token)")
    assert run.says("The audit found stale_file: prod:rotated~2; unreachable: prod:rotated~2.")
    assert not run.says("right (")
    assert not sandbox.writes


def test_the_check_after_a_leak_reports_a_disabled_key_from_before_it(ansible, account):
    account.offset += timedelta(hours=1)
    variables = f"api_keys_issued_after={account.now() - timedelta(minutes=5):%FT%TZ} api_keys_audit_fail_on=overdue"
    assert ansible.playbook("cpaas.cloudonix.audit", "-e", variables, fails=True).says("prod:off, prod:old")


@pytest.mark.system
def test_the_metrics_file_keeps_its_group_and_is_left_alone_if_an_environment_is_missing(fleet, ansible):
    path = ansible.write("keys.prom", "")
    path.chmod(0o640)
    group = 1 if os.geteuid() == 0 else os.getegid()
    os.chown(path, -1, group)
    ansible.playbook("cpaas.cloudonix.audit", "-e", f"api_keys_metrics_file={path}")
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (group, 0o640)
    before = path.read_text()
    assert "stage[1]" in before
    ansible.write("group_vars/staging.yml", {"api_keys_max_age": "soon"})
    ansible.playbook("cpaas.cloudonix.audit", "-e", f"api_keys_metrics_file={path}", fails=True)
    assert path.read_text() == before


def test_the_check_after_a_leak_reports_every_older_key_whoever_manages_it(fleet, ansible, account, voice):
    picked = account.add_key("picked", voice)
    account.add_key("by-module", voice)
    account.add_key("person", account.customer, user_id=7)
    account.add_key("undated", voice).created = None
    voice.authorization_api_key = account.add_key("of-platform", voice).token
    definitions = [{"name": "fine", "issued_after": "2020-01-01"}, {"id": picked.id}, {"name": "new"}, {"name": "lost"}]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    account.offset += timedelta(hours=1)
    variables = f"api_keys_issued_after={account.now():%FT%TZ} api_keys_audit_unmanaged=true"
    younger = {account.add_key(name, voice).name for name in ("prod:new", "by-module~2")}
    ansible.tasks([{"include_role": {"name": ROLE, "tasks_from": "audit"}}, save("api_keys_audit")], "-e", variables)
    overdue = {row["key"] for row in ansible.saved("web1") if "overdue" in row["findings"]}
    assert overdue == {key.name for key in account.live()} - younger


@pytest.mark.every_core
def test_the_table_is_plain_text_under_the_default_callback_and_a_result_under_any_other(ansible):
    lines = ansible.playbook("cpaas.cloudonix.audit").output.splitlines()
    (heading,) = [line for line in lines if "FINGERPRINT" in line]
    assert heading.split() == ["ID", "KEY", "SCOPE", "OWNER", "AGE", "FINGERPRINT", "FINDING"]
    assert next(line for line in lines if "prod:old" in line).index("prod:old") == heading.index("KEY")
    run = ansible.playbook("cpaas.cloudonix.audit", ANSIBLE_STDOUT_CALLBACK="minimal")
    assert all(line.lstrip().startswith('"ID') for line in run.output.splitlines() if "FINGERPRINT" in line)
    assert run.says("prod:old domain voice.example.com 91d")


@pytest.mark.thorough
def test_the_check_after_a_leak_warns_of_a_narrow_token_and_of_a_time_to_come(ansible, account, voice):
    narrow = ansible.write("narrow.token", account.add_key("narrow", voice).token)
    variables = f"api_keys_issued_after=2999-01-01 api_keys_audit_unmanaged=true api_keys_api_token_file={narrow}"
    run = ansible.playbook("cpaas.cloudonix.audit", "--limit", "staging", "-e", variables)
    assert run.says("The audit has seen only the keys of domain voice.example.com")
    assert run.says("api_keys_issued_after is in the future")
