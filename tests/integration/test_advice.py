"""Each blocker's advice, followed word for word, lets the key go. test_systemd.py has those that need real services."""

import re
import subprocess
from datetime import datetime, timedelta

import pytest

from sandbox import Fault, Response
from support.advice import advice_for
from support.ansible import MODULE_PYTHON
from support.checks import key_named, names
from support.fleet import COPY, RESTART, ROLE, ROTATING, a_play, billing, closed_port

pytestmark = pytest.mark.system

OLD, NEW = "prod:billing", "prod:billing~2"


@pytest.fixture
def web1(fleet):
    """A function that declares the host anew. Its consumer is on a key that is due."""

    def declare(others=None, variables=None, **options):
        own = {**billing(**{"command": COPY, **options}), **(variables or {})}
        fleet.declare(production=({"web1": own, **(others or {})}, ROTATING))

    declare()
    declare.old = fleet.start_on_old_key("web1")
    return declare


def shell(ansible, advice, start):
    """Run the command with which the advice begins at these words."""
    ansible.command("sh", "-c", start + re.split(r"\. [A-Z]", advice.partition(start)[2])[0])


def test_in_use(fleet, sandbox, web1):
    stage = {"api_keys_environment": "stage", "api_keys_definitions": [], "api_keys_api_token": web1.old.token}
    web1({"stage1": stage})
    for limit in ("all", "web1"):
        advice = advice_for(fleet.provision("--limit", limit), OLD, "in_use")
    assert advice == "Provision stage with the successor's token"
    web1({"stage1": {**stage, "api_keys_api_token": key_named(sandbox, NEW).token}})
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_overlap(fleet, sandbox, account, web1):
    web1(grace_period="1h")
    run = fleet.provision()
    assert advice_for(run, OLD, "overlap") == "Run again after that"
    (until,) = [blocker["until"] for key in run.report["environments"][0]["keys"] for blocker in key["blockers"]]
    account.offset += datetime.strptime(until, "%Y-%m-%dT%H:%M:%S%z") - account.now() + timedelta(seconds=2)
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_attendance_of_a_host_whose_vault_this_run_cannot_open(fleet, ansible, sandbox, web1):
    web1({"stage1": {}})
    ansible.write("host_vars/stage1.yml", ansible.vault("a: b").partition("\n")[2].replace(" ", ""))
    del ansible.environment["ANSIBLE_VAULT_PASSWORD_FILE"]
    run = fleet.provision("--limit", "web1")
    assert advice_for(run, OLD, "attendance")
    assert run.says("stage1 (its variables cannot be read")
    assert run.says("set api_keys_environment_hosts")
    assert fleet.playbook("cpaas.cloudonix.audit", "--limit", "web1").says("stage1 (its variables cannot be read")
    fleet.provision("--limit", "web1", "-e", "api_keys_environment_hosts=web1")
    assert names(sandbox) == [NEW]


def test_attendance_of_a_host_that_is_gone(fleet, sandbox, web1):
    with closed_port() as away:
        web1({"web2": away})
        assert "must leave the inventory" in advice_for(fleet.provision(fails=True), OLD, "attendance")
    web1()
    fleet.provision()
    assert names(sandbox) == [NEW]


@pytest.mark.parametrize("option", ["id", "key_token"])
def test_declared(fleet, ansible, sandbox, account, voice, web1, option):
    picked = account.add_key("prod:b", voice)
    pick = {option: picked.id if option == "id" else picked.token}
    web1({"stage1": {"api_keys_environment": "stage", "api_keys_definitions": [pick]}}, {"api_keys_prune": True})
    advice = advice_for(fleet.provision("--limit", "web1"), "prod:b", "declared")
    if option == "id":
        shell(ansible, advice, "ansible localhost")
    else:
        assert advice.startswith("Remove that definition")
        web1({"stage1": {"api_keys_environment": "stage", "api_keys_definitions": []}}, {"api_keys_prune": True})
        fleet.provision("--limit", "web1")
    assert names(sandbox) == [NEW]


def test_damaged_notes(fleet, ansible, sandbox, account, voice, web1):
    other = ansible.write("other.yml", [a_play(vars={"api_keys_definitions": [{"name": "other"}]})])
    fleet.playbook(other)
    (note,) = ansible.directory.glob(".state/*/sources-*")
    note.write_text(note.read_text()[:50])
    account.add_key("prod:stray", voice)
    for _ in range(2):
        advice = advice_for(fleet.provision("-e", "api_keys_prune=true"), "prod:other", "damaged_notes")
    assert advice.startswith("Run each playbook that has keys of prod once. Then")
    fleet.playbook(other)
    shell(ansible, advice, "rm ")
    fleet.provision("-e", "api_keys_prune=true")
    assert names(sandbox) == [NEW, "prod:other"]


def test_platform(fleet, sandbox, voice, web1):
    voice.profile["registration-free-control-endpoint-api-key"] = web1.old.token
    assert advice_for(fleet.provision(), OLD, "platform").startswith("Put another token into that domain's profile")
    voice.profile["registration-free-control-endpoint-api-key"] = key_named(sandbox, NEW).token
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_copy(fleet, ansible, sandbox, web1):
    web1(max_age="1y")
    fleet.provision()
    web1(dest="{{ home }}/moved", command="cp {{ home }}/moved {{ home }}/running")
    shell(ansible, advice_for(fleet.provision(), OLD, "copy"), "rm ")
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_copy_in_a_hard_link(fleet, sandbox, web1):
    (fleet.home("web1") / "link").hardlink_to(fleet.home("web1") / "token")
    fleet.provision()
    advice = advice_for(fleet.provision(), OLD, "copy")
    fleet.provision(*advice.partition("run again with ")[2].split())
    assert names(sandbox) == [NEW]


def test_unmoved(fleet, sandbox, web1):
    web1(command=None, notify="Restart")
    assert advice_for(fleet.provision(), OLD, "unmoved").startswith("Run the playbook that has that")
    fleet.playbook([a_play(handlers=[RESTART])])
    assert names(sandbox) == [NEW]


def test_last_seen(fleet, ansible, sandbox, web1):
    copy = {**billing(dest="{{ home }}/other", restart=[], max_age="1y"), "api_keys_state_dir": "{{ home }}/state"}
    other = ansible.write("other.yml", [a_play(vars=copy)])
    fleet.playbook(other)
    assert advice_for(fleet.provision(), OLD, "last_seen").startswith("Run the playbook that delivers it, on that host")
    fleet.playbook(other)
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_check_before_removal_at_a_host_whose_address_has_come_to_lead_elsewhere(fleet, ansible, sandbox, web1):
    home = fleet.home("web1")
    elsewhere = f"[ ! -e {home}/moved ] || export XDG_STATE_HOME={home}/elsewhere"
    python = ansible.write("python", f'#!/bin/sh\n{elsewhere}\nexec {MODULE_PYTHON} "$@"\n')
    python.chmod(0o755)
    web1(variables={"ansible_python_interpreter": str(python)}, command=f"{COPY}; touch {home}/moved")
    run = fleet.provision()
    assert run.says("another machine or user answered")
    assert advice_for(run, OLD, "last_look").startswith("Run again once it can be read")
    (home / "moved").unlink()
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_file(fleet, sandbox, web1):
    web1(command=f"{COPY}; : >{{{{ home }}}}/token")
    assert advice_for(fleet.provision(), OLD, "file").startswith("Find out what else writes that file, and run again")
    web1()
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_process(fleet, sandbox, web1):
    with subprocess.Popen(["sleep", "600"], env={"TOKEN": web1.old.token}) as process:
        try:
            run = fleet.provision()
            assert advice_for(run, OLD, "process").startswith("Restart or end that process")
            assert run.says(f"PID {process.pid} ")
        finally:
            process.kill()
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_verify(fleet, sandbox, web1):
    web1(verify="mkdir {{ home }}/asked", verify_timeout=0)
    assert advice_for(fleet.provision(), OLD, "verify").startswith("Make verify pass, and run again")
    web1(verify="true")
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_refusal(fleet, sandbox, web1):
    sandbox.on_request = lambda request: Fault(Response(400, {})) if request.method == "DELETE" else None
    assert advice_for(fleet.provision(fails=True), OLD, "refusal") == "See the error above"
    sandbox.on_request = lambda request: None
    fleet.provision()
    assert names(sandbox) == [NEW]


def test_later_call(fleet, sandbox, web1):
    """test_later_calls.py follows the advice for a call that only may come."""
    call = {"include_role": {"name": ROLE}}
    run = fleet.playbook([a_play(roles=[], tasks=[call, {"fail": {}}, call])], fails=True)
    assert "give it a condition" in advice_for(run, OLD, "later_call")
    fleet.playbook([a_play(roles=[], tasks=[call, {"fail": {}}, {**call, "when": False}])], fails=True)
    assert names(sandbox) == [NEW]
