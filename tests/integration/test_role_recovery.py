"""The recovery period and api_keys_restore, on real Ansible."""

import os
import signal
import subprocess
from contextlib import suppress
from datetime import timedelta

import pytest

from sandbox import Fault
from support.checks import names
from support.fleet import COPY, ROLE, ROTATING, a_play, billing, closed_port

pytestmark = pytest.mark.thorough

RECOVERING = {**ROTATING, "api_keys_recovery_period": "7d"}
BOTH = ["prod:billing", "prod:billing~2"]


def switches(sandbox, key):
    """Each request that has disabled or enabled the key, as true for enabling."""
    own = [request for request in sandbox.writes if request.path.endswith((key.token, f"/{key.id}"))]
    return [b"true" in request.body for request in own if request.method == "PATCH"]


def consumers(fleet, sandbox, hosts, **options):
    """Hosts whose verify passes while the token that they run on works."""

    def publish(request):
        for host in hosts:
            works = sandbox.account.accepts(fleet.token(host, "on"))
            (fleet.home(host) / "status").write_text("up" if works else "down")

    fleet.declare(production=(hosts, {**RECOVERING, **billing(verify="grep up {{ home }}/status", **options)}))
    old = fleet.start_on_old_key(*hosts)
    for host in hosts:
        (fleet.home(host) / "running").rename(fleet.home(host) / "on")
    sandbox.on_answer = publish
    return old


def test_a_key_is_disabled_restored_with_a_host_down_and_deleted_only_by_order(fleet, ansible, sandbox, account):
    variables = {**RECOVERING, **billing(command=COPY)}
    fleet.declare(production=({"web1": {}}, variables))
    old = fleet.start_on_old_key("web1")
    assert fleet.provision("--check").says("disable prod:billing (domain")
    assert not sandbox.writes
    assert fleet.provision().says("1 rotated, 1 disabled, 1 host updated. Old keys are disabled until")
    assert (names(sandbox), account.accepts(old.token)) == (BOTH, False)

    account.offset += timedelta(days=5)
    before = len(sandbox.log)
    quiet = fleet.provision()
    assert (quiet.changed, len(sandbox.log) - before, quiet.says("WARNING")) == (False, 1, False)
    metrics = ansible.directory / "keys.prom"
    audit = ("-e", f"api_keys_audit_fail_on=stuck,disabled api_keys_metrics_file={metrics}")
    assert ansible.playbook("cpaas.cloudonix.audit", *audit).says(f"UTC; -e api_keys_restore={old.id} enables it")
    assert "cloudonix_api_key_disabled_until_timestamp_seconds{" in metrics.read_text()

    assert fleet.provision("-e", "api_keys_restore=biling", fails=True).says(
        "These keys are disabled: key 'prod:billing'"
    )
    preview = fleet.provision("-e", "api_keys_restore=billing", "--check")
    assert (preview.says("restore prod:billing (domain"), preview.says("stays disabled")) == (True, False)
    with closed_port() as down:
        fleet.declare(production=({"web1": down}, variables))
        assert fleet.provision("-e", "api_keys_restore=billing", fails=True).says("restore prod:billing (domain")
    assert account.accepts(old.token)

    fleet.declare(production=({"web1": {}}, variables))
    account.offset += timedelta(days=30)
    assert fleet.provision().says("-e api_keys_retire=prod:billing. See restored")
    fleet.provision("-e", "api_keys_retire=prod:billing")
    for path in ansible.directory.glob(".state/*/[sh]o*.json"):
        path.unlink()
    account.offset += timedelta(days=7, minutes=1)
    assert fleet.provision().says("1 retired")
    assert (names(sandbox), switches(sandbox, old)) == (BOTH[1:], [False, True, False])


@pytest.mark.every_core
def test_the_key_comes_back_though_every_host_fails_under_serial_and_any_errors_fatal(fleet, sandbox, account):
    old = consumers(fleet, sandbox, {"web1": {}, "web2": {}}, command="true")
    run = fleet.run(play={"serial": 1, "any_errors_fatal": True, "handlers": []}, fails=True)
    assert run.says("The key is enabled again, and stays until api_keys_retire names it.")
    assert (switches(sandbox, old), account.accepts(old.token)) == ([False, True, False, True], True)


def kill_with_children(pid):
    """Ansible's workers leave its process group, and would carry on."""
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGSTOP)
        for child in subprocess.run(["pgrep", "-P", str(pid)], capture_output=True).stdout.split():
            kill_with_children(int(child))
        os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize("has_landed", [False, True])
def test_after_a_run_is_killed_as_it_disables_the_key_the_next_restores_it(
    fleet, ansible, sandbox, account, has_landed
):
    old = consumers(fleet, sandbox, {"web1": {}}, command="true")

    def kill(request):
        if request.method == "PATCH" and request.path.endswith(old.token):
            kill_with_children(process.pid)
            return Fault("drop", committed=has_landed)
        return None

    sandbox.on_request = kill
    command = ["ansible-playbook", "cpaas.cloudonix.provision"]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=ansible.directory, env=ansible.environment, **streams) as process:
        assert process.wait() == -signal.SIGKILL

    sandbox.on_request = lambda request: None
    account.offset += timedelta(days=8)
    assert fleet.provision(fails=True).says("The key is enabled again")
    assert (names(sandbox), account.accepts(old.token)) == (BOTH, True)


def test_a_consumer_that_its_handler_mends_lets_the_key_be_disabled(fleet, sandbox, account):
    old = consumers(fleet, sandbox, {"web1": {}}, notify="Restart")
    second_time = "if [ -e {{ home }}/once ]; then cp {{ home }}/token {{ home }}/on; fi; touch {{ home }}/once"
    run = fleet.run(play={"handlers": [{"name": "Restart", "raw": second_time, "changed_when": True}]})
    assert run.says("web1 failed once the old key was disabled, and a restart has fixed it")
    assert (switches(sandbox, old), account.accepts(old.token)) == ([False, True, False], False)


def test_an_account_that_cannot_enable_a_key_again_loses_none(fleet, sandbox, account):
    sandbox.answers.enabling = "404"
    fleet.declare(production=({"web1": {}}, {**RECOVERING, **billing(command=COPY)}))
    old = fleet.start_on_old_key("web1")
    run = fleet.provision()
    assert run.says("recovery_period cannot be kept")
    assert not run.says("disabled until")
    assert (names(sandbox), account.accepts(old.token)) == (BOTH, True)


def test_a_restoration_says_what_is_so_under_limit_and_serial(fleet, account):
    hosts = {"web1": {}, "web2": {}}
    fleet.declare(production=(hosts, {**RECOVERING, **billing(command=COPY)}), others=({"db1": {}}, {}))
    old = fleet.start_on_old_key(*hosts)
    fleet.provision()
    restore = ("-e", f"api_keys_restore={old.id}")
    assert fleet.provision(*restore, "--limit", "db1", fails=True).says("Run it again without --limit")
    run = fleet.run(*restore, "-e", "api_keys_grace_period=1d", play={"serial": 1})
    assert account.accepts(old.token)
    assert not run.says("None of the keys")
    assert not run.says("the first run after that")


@pytest.mark.parametrize("others", ["plays", "calls"])
def test_a_key_is_restored_though_other_plays_and_calls_do_not_know_its_name(fleet, account, others):
    fleet.declare(production=({"web1": {}}, {**RECOVERING, **billing(command=COPY)}))
    old = fleet.start_on_old_key("web1")
    fleet.provision()
    staging = {"api_keys_environment": "staging", "api_keys_definitions": [{"name": "ivr"}]}
    calls = [{"include_role": {"name": ROLE}, "vars": variables} for variables in (staging, {}, staging)]
    plays = [a_play(roles=[], tasks=tasks) for tasks in ([calls] if others == "calls" else map(list, zip(calls)))]
    fleet.playbook(plays, "-e", "api_keys_restore=billing")
    assert account.accepts(old.token)


def test_a_mistake_in_another_definition_does_not_stop_a_restoration(fleet, account):
    variables = {**RECOVERING, **billing(command=COPY)}
    fleet.declare(production=({"web1": {}}, variables))
    old = fleet.start_on_old_key("web1")
    fleet.provision()
    variables["api_keys_definitions"].append({"name": "ivr", "application": "typo"})
    fleet.declare(production=({"web1": {}}, variables))
    assert fleet.provision("-e", "api_keys_restore=billing", fails=True).says("typo")
    assert account.accepts(old.token)


def test_check_mode_previews_a_restoration_with_a_pin(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**RECOVERING, **billing(command=COPY)}))
    old = fleet.start_on_old_key("web1")
    fleet.provision()
    fleet.declare(production=({"web1": {}}, {**RECOVERING, **billing(command=COPY, pin="billing~1")}))
    for arguments in (["--check"], []):
        assert not old.active
        assert fleet.provision("-e", "api_keys_restore=billing~1", *arguments).says("1 restored, 1 host updated")
    assert fleet.token("web1") == old.token


def test_a_pruned_key_that_is_declared_and_enabled_again_is_rotated_as_any_other(fleet, account):
    old = account.add_key("prod:billing", account.owner("voice.example.com"))
    variables = {**RECOVERING, "api_keys_prune": True, "api_keys_definitions": []}
    fleet.declare(production=({"web1": {}}, variables))
    assert fleet.provision().says("1 disabled")
    fleet.declare(production=({"web1": {}}, {**variables, **billing(restart=[], active=True)}))
    fleet.provision()
    assert old.active
    assert fleet.provision("-e", "api_keys_rotate=billing").says("1 rotated, 1 disabled")


def test_a_host_or_a_definition_without_a_recovery_period_gets_the_environments(fleet, sandbox):
    blank = {"api_keys_recovery_period": "7d", **billing(restart=[], recovery_period=None, name="blank")}
    fleet.declare(production=({"web1": blank, "web2": {}}, {**ROTATING, **billing(restart=[])}))
    fleet.provision()
    fleet.provision("--limit", "web2", "-e", "api_keys_rotate=billing")
    fleet.provision("--limit", "web2", "-e", "api_keys_retire=billing")
    fleet.provision("-e", "api_keys_rotate=blank")
    assert [(key.name, key.active) for key in sandbox.account.live() if "~" not in key.name][1:] == [
        ("prod:blank", False),
        ("prod:billing", False),
    ]


def test_the_controller_keeps_to_a_recovery_period_until_it_is_set_to_0(fleet):
    variables = {**ROTATING, **billing(restart=[])}
    fleet.declare(production=({"web1": {}}, variables))
    fleet.provision("-e", "api_keys_recovery_period=7d")
    assert fleet.provision("-e", "api_keys_rotate=billing").says("1 rotated, 1 disabled")
    assert fleet.provision("-e", "api_keys_rotate=billing api_keys_recovery_period=0").says("1 rotated, 1 retired")


def test_a_leak_has_no_recovery_period(fleet, sandbox, account):
    fleet.declare(production=({"web1": {}}, {**RECOVERING, **billing(command=COPY)}))
    fleet.start_on_old_key("web1")
    fleet.provision()
    account.offset += timedelta(hours=1)
    fleet.provision("-e", f"api_keys_issued_after={account.now() - timedelta(minutes=5):%FT%TZ}")
    assert names(sandbox) == ["prod:billing~3"]
