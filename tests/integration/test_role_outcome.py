"""Failures that are easy to lose sight of. The harness holds each run's report against its exit status."""

from datetime import timedelta

import pytest

from support.checks import key_named, names
from support.fleet import COPY, PRODUCTION, ROTATING, a_play, billing

pytestmark = pytest.mark.thorough


def hosts_of(run):
    return {name: host["outcome"] for name, host in run.report["environments"][0]["hosts"].items()}


def test_a_host_of_an_earlier_batch_that_fails_once_its_key_is_gone_is_reported_as_failed(fleet, ansible, sandbox):
    gone = ansible.directory / "gone"
    definition = billing(verify=f"[ {{{{ inventory_hostname }}}} = web2 ] || [ ! -e {gone} ]", verify_timeout=0)
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **definition}))
    fleet.start_on_old_key("web1", "web2")
    sandbox.on_request = lambda request: gone.touch() if request.method == "DELETE" else None
    run = fleet.run(play={"serial": 1}, fails=True)
    assert hosts_of(run) == {"web1": "failed", "web2": "updated"}
    assert run.says("Failed: web1.")


def test_a_host_of_an_earlier_batch_with_a_bad_environment_is_in_the_report(fleet):
    hosts = {"web1": {"api_keys_environment": "a:b"}, "web2": {}, "web3": {}}
    fleet.declare(production=(hosts, {**ROTATING, "api_keys_definitions": []}))
    assert "has a colon" in fleet.run(play={"serial": 2}, fails=True).report["errors"]["web1"]


def test_under_any_errors_fatal_a_failed_drain_leaves_no_other_host_drained_and_ends_the_play(fleet, ansible, sandbox):
    ansible.write("drain.yml", [{"raw": "touch {{ home }}/drained; [ {{ inventory_hostname }} != web1 ]"}])
    ansible.write("resume.yml", [{"raw": "rm {{ home }}/drained"}])
    definition = billing(command=COPY, drain="drain.yml", resume="resume.yml")
    hosts = {"web1": {}, "web2": {}, "web3": {}}
    fleet.declare(production=(hosts, {**ROTATING, **definition, "api_keys_rollout": 2}))
    fleet.start_on_old_key(*hosts)
    run = fleet.playbook([a_play(any_errors_fatal=True, tasks=[{"raw": "touch {{ home }}/went-on"}])], fails=True)
    assert [path for name in ("drained", "went-on") for path in ansible.directory.glob(f"hosts/*/{name}")] == []
    assert hosts_of(run) == {"web1": "failed", "web2": "updated", "web3": "untouched"}
    assert len(names(sandbox)) == 2


@pytest.mark.parametrize("max_age", ["90d", "1y"], ids=["due", "not due"])
def test_rolling_back_restores_the_mode(fleet, max_age):
    is_readable = "find {{ home }}/token -perm -4 | grep ."
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=is_readable, max_age=max_age)}))
    old = fleet.start_on_old_key("web1")
    (fleet.home("web1") / "token").chmod(0o644)
    assert fleet.provision(fails=True).says("The host is back on its previous token")
    assert (fleet.token("web1"), (fleet.home("web1") / "token").stat().st_mode & 0o777) == (old.token, 0o644)


@pytest.mark.system
@pytest.mark.parametrize("lost", ["receipts-*", "*"], ids=["receipts", "receipts and notes"])
def test_a_host_that_never_keeps_its_receipts_comes_to_the_end_of_its_grace_period(fleet, ansible, sandbox, lost):
    definition = billing(command=f"{COPY}; echo >>{{{{ home }}}}/restarts", grace_period="30min")
    fleet.declare(production=({"web1": {}}, {**ROTATING, **definition}))
    fleet.start_on_old_key("web1")
    for _ in range(2):
        fleet.provision()
        sandbox.account.offset += timedelta(hours=1)
        for path in ansible.directory.glob(f".state/*/{lost}"):
            path.unlink()
    assert fleet.token("web1", "running") == key_named(sandbox, "prod:billing~2").token
    assert names(sandbox) == ["prod:billing~2"]
    assert len((fleet.home("web1") / "restarts").read_text()) == (2 if lost == "*" else 1)


@pytest.mark.every_core
def test_a_run_with_nothing_to_do_is_short_and_an_error_of_the_api_has_its_own_heading(fleet):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(restart=[])}))
    fleet.provision()
    lines = [line for line in fleet.provision().output.splitlines() if line]
    assert len(lines) <= 20
    assert sum(line.startswith("included:") for line in lines) == 1
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(subscriber="+15555550199")}))
    before_error = fleet.provision(fails=True).output.partition("fatal:")[0]
    assert "Report why the keys cannot be provisioned" in before_error.rpartition("TASK [")[2]
