"""Updates that fail or that Ansible's settings interfere with, draining, and the checks around a removal."""

import os
import re
import secrets
import subprocess
from pathlib import Path

import pytest

from support.checks import fingerprint, key_named, names
from support.fleet import COPY, RESTART, ROTATING, a_play, billing
from support.services import script

pytestmark = pytest.mark.thorough

STORE = {"name": "Store it", "copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/running"}}
ONLY_OLD = "cmp {{ home }}/only {{ home }}/running"


def each_in_its_own_environment(fleet, **definitions):
    """One run then takes several cases. Gives each host's old key."""
    hosts = {
        host: {"api_keys_environment": host, "api_keys_definitions": [{"name": "billing", **options}]}
        for host, options in definitions.items()
    }
    fleet.declare(production=(hosts, ROTATING))
    keys = {host: fleet.start_on_old_key(host, name=f"{host}:billing") for host in hosts}
    for host, key in keys.items():
        (fleet.home(host) / "only").write_text(f"{key.token}\n")
    return keys


def test_tasks_that_fail_under_ignore_errors_or_are_left_out_deliver_nothing(fleet, ansible, sandbox):
    old = each_in_its_own_environment(fleet, failing={"tasks": "failing.yml"}, skipped={"tasks": "skipped.yml"})
    ansible.write("failing.yml", [{"name": "Refuse", "fail": {}, "when": "api_keys_key.generation == 2"}, STORE])
    ansible.write("skipped.yml", [{"include_tasks": "inner.yml"}])
    ansible.write("inner.yml", [{**STORE, "tags": "secrets"}])
    run = fleet.playbook([a_play(ignore_errors=True)], "--skip-tags", "secrets")
    assert run.says("The task 'Refuse' failed.")
    assert run.says("leaves out the tasks of skipped.yml that are tagged secrets")
    assert not run.says("host updated")
    assert all(sandbox.account.accepts(key.token) for key in old.values())


def test_a_run_once_task_that_fails_rolls_back(fleet, ansible):
    old = each_in_its_own_environment(fleet, web1={"tasks": "deliver.yml"})["web1"]
    refuse = {"name": "Refuse", "fail": {}, "when": "api_keys_key.generation == 2", "run_once": True}
    ansible.write("deliver.yml", [STORE, refuse])
    run = fleet.provision(fails=True)
    assert run.says("The task 'Refuse' failed") or run.says("deliver.yml failed")
    assert run.says("The host is back on its previous token.")
    assert fleet.token("web1", "running") == old.token


@pytest.mark.system
def test_a_handler_whose_failure_is_ignored_is_no_restart(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, ROTATING))
    fleet.start_on_old_key("web1")
    (fleet.home("web1") / "broken").touch()
    assert fleet.run(play={"ignore_errors": True}).says("It does not count as a restart")
    assert names(sandbox) == ["prod:billing", "prod:billing~2"]


@pytest.mark.system
def test_rolling_back_fits_into_a_task_timeout_and_a_hung_command_is_ended(fleet):
    file = {"dest": "{{ home }}/token"}
    old = each_in_its_own_environment(
        fleet,
        unwell={**file, "command": COPY, "verify": ONLY_OLD, "verify_timeout": 600},
        hung={**file, "command": f"{COPY}; {ONLY_OLD} || sleep 600", "command_timeout": 1},
        hopeless={**file, "command": f"{COPY}; false"},
    )
    run = fleet.provision(fails=True, ANSIBLE_TASK_TIMEOUT=20)
    assert run.says("The command of hung:billing did not end in time")
    assert run.says("Rolling back failed in the same way. The host has the previous token")
    assert {host: fleet.token(host, "running") for host in old} == {host: key.token for host, key in old.items()}


@pytest.mark.system
@pytest.mark.skipif(not os.access("/etc/init.d", os.W_OK), reason="an init script needs root")
def test_only_an_init_script_that_says_so_is_stopped(fleet, ansible, sandbox):
    statuses = {
        "mute": 'echo "Usage: start|stop" >&2; exit 3',
        "unsure": "exit 4",
        "stopped": "exit 3",
        "running": "exit 0",
    }
    paths = {host: Path("/etc/init.d", f"cloudonix-test-{secrets.token_hex(4)}") for host in statuses}
    definitions = {
        host: {"dest": "{{ home }}/token", "restart": path.name, "settle": 0} for host, path in paths.items()
    }
    old = each_in_its_own_environment(fleet, **definitions)
    (fleet.home("stopped") / "running").unlink()
    try:
        for host, path in paths.items():
            home = fleet.home(host)
            script(path, f'[ "$1" = status ] && {{ {statuses[host]}; }}\ncp {home}/token {home}/running')
        defaults = {"ansible.builtin.sysvinit": {"enabled": True}, "ansible.builtin.service": {"enabled": True}}
        run = fleet.playbook([a_play(module_defaults=defaults)], "-e", "ansible_service_mgr=sysvinit")
    finally:
        for path in paths.values():
            path.unlink(missing_ok=True)
    assert [host for host, key in old.items() if sandbox.account.accepts(key.token)] == ["mute", "unsure"]
    assert run.says(f"Whether {paths['unsure'].name} runs on unsure cannot be told")
    assert not (fleet.home("stopped") / "running").exists()


@pytest.mark.parametrize("ignore_errors", [False, True])
def test_a_handler_that_the_tasks_notify_is_made_up_after_it_has_failed(fleet, ansible, sandbox, ignore_errors):
    old = each_in_its_own_environment(fleet, web1={"tasks": "deliver.yml"})["web1"]
    store = {"copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/token"}}
    ansible.write("deliver.yml", [{"block": [{**store, "notify": "Restart"}]}])
    play = {"handlers": [{**RESTART, "listen": "nothing"}], "ignore_errors": ignore_errors}
    (fleet.home("web1") / "broken").touch()
    fleet.run(play=play, fails=not ignore_errors)
    (fleet.home("web1") / "broken").unlink()
    assert fleet.provision().says("waits for a play that has the handler 'Restart'")
    assert sandbox.account.accepts(old.token)
    fleet.run(play=play)
    assert not sandbox.account.accepts(old.token)


def test_drain_and_resume_surround_a_change_and_see_no_token(fleet, ansible):
    def log(word):
        token = "$(cmp -s {{ home }}/only {{ home }}/token && echo old || echo new)"
        line = f"{word} {{{{ api_keys_key is defined }}}} {token}"
        return {"name": word, "raw": f"echo {line} >>{{{{ home }}}}/log"}

    ansible.write("drain.yml", [log("drain"), {"name": "Refuse", "fail": {}, "when": "inventory_hostname == 'busy'"}])
    ansible.write("resume.yml", [log("resume")])
    options = {
        "dest": "{{ home }}/token",
        "command": COPY,
        "drain": "drain.yml",
        "resume": "resume.yml",
        "verify_timeout": 0,
    }
    each_in_its_own_environment(
        fleet, fine=options, busy=options, unwell={**options, "verify": ONLY_OLD}, broken={**options, "verify": "false"}
    )
    run = fleet.provision(fails=True)
    assert {
        host: (fleet.home(host) / "log").read_text().splitlines() for host in ("fine", "busy", "unwell", "broken")
    } == {
        "fine": ["drain False old", "resume False new"],
        "busy": ["drain False old", "resume False old"],
        "unwell": ["drain False old", "resume False old"],
        "broken": ["drain False old"],
    }
    assert run.says("Still drained: broken.")
    assert not fleet.provision("--limit", "fine").changed


def test_a_host_that_is_still_drained_goes_before_the_others(fleet, ansible):
    log = ansible.directory / "log"
    for word in ("drain", "resume"):
        ansible.write(f"{word}.yml", [{"name": word, "raw": f"echo {word} {{{{ inventory_hostname }}}} >>{log}"}])
    options = {"command": RESTART["raw"], "drain": "drain.yml", "resume": "resume.yml"}
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **billing(**options)}))
    fleet.start_on_old_key("web1", "web2")
    (fleet.home("web2") / "broken").touch()
    assert fleet.provision("--limit", "web2", fails=True).says("Still drained: web2.")
    (fleet.home("web2") / "broken").unlink()
    log.unlink()
    fleet.provision()
    assert log.read_text().splitlines() == ["drain web2", "resume web2", "drain web1", "resume web1"]


def test_a_raw_file_that_becomes_an_env_file_is_no_copy_that_holds_the_old_key(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(restart=[])}))
    fleet.provision()
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(restart=[], format="env", variable="T")}))
    for mode in (["--check"], []):
        run = fleet.provision("-e", "api_keys_rotate=billing", *mode)
        assert run.says("1 rotated, 1 retired")
        assert "WARNING" not in run.output
    assert fleet.token("web1") == f"T={key_named(sandbox, 'prod:billing~2').token}"


def test_a_process_on_a_host_of_an_earlier_batch_holds_the_key_until_it_ends(fleet, sandbox):
    verify = "echo $CLOUDONIX_KEY_FINGERPRINT >>{{ home }}/verified"
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **billing(command=COPY, verify=verify)}))
    old = fleet.start_on_old_key("web1", "web2")
    with subprocess.Popen(["sleep", "600"], env={"T": old.token}) as stray:
        try:
            run = fleet.playbook([a_play(serial=1)])
        finally:
            stray.kill()
    assert run.says(f"web1, web2 (PID {stray.pid} (")
    assert run.says("-e api_keys_retire=prod:billing")
    assert names(sandbox) == ["prod:billing", "prod:billing~2"]
    fleet.playbook([a_play(serial=1)])
    new = fingerprint(key_named(sandbox, "prod:billing~2").token)
    assert names(sandbox) == ["prod:billing~2"]
    # In its update, in two check before removals, and once the key was gone.
    assert fleet.token("web1", "verified").split() == [new] * 4


def test_a_consumer_that_fails_once_its_key_is_gone_is_restarted_by_its_handler(fleet, ansible, sandbox):
    gone = ansible.directory / "gone"
    verify = f"test ! -e {gone} || cmp {{{{ home }}}}/token {{{{ home }}}}/running"
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(verify=verify, verify_timeout=0)}))
    fleet.start_on_old_key("web1")
    sandbox.on_answer = lambda request: request.method == "DELETE" and gone.touch()
    second_time = {**RESTART, "raw": f"mkdir {{{{ home }}}}/tried 2>/dev/null || {COPY}"}
    assert ansible.playbook([a_play(handlers=[second_time])]).says("a restart has fixed it")
    assert fleet.token("web1", "running") == key_named(sandbox, "prod:billing~2").token


@pytest.mark.thorough
def test_a_consumer_that_needs_no_newline_gets_its_file_back_as_it_was_and_then_rotates(fleet, sandbox):
    definition = {"command": "true", "verify": 'test $(wc -c <"$CLOUDONIX_KEY_DEST") = 34', "verify_timeout": 0}
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(**definition)}))
    old, path = fleet.start_on_old_key(), fleet.home("web1") / "token"
    path.write_text(old.token)
    path.chmod(0o600)
    assert fleet.provision(fails=True).says("The host is back on its previous token")
    assert path.read_text() == old.token
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(**definition, newline=False)}))
    fleet.provision()
    assert sandbox.account.accepts(path.read_text())
    assert not sandbox.account.accepts(old.token)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verify", "reason"),
    [
        ("cmp {{ home }}/token {{ home }}/running", "(rolled back, since verify failed)"),
        ("false", "(rolled back, since verify failed; it fails on its previous token too)"),
    ],
    ids=["the new token", "both tokens"],
)
def test_the_summary_of_a_failed_verify_says_that_the_host_was_rolled_back(fleet, verify, reason):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command="true", verify=verify, verify_timeout=0)}))
    fleet.start_on_old_key("web1")
    run = fleet.provision(fails=True)
    summary = run.report["environments"][0]["summary"]
    assert "1 rotation unfinished" in summary
    assert f"web1 {reason}" in summary
    assert "rotated" not in summary
    assert "handler" not in summary
    page = re.search(r"Seeattendancein(\S+?\.md)", "".join(run.output.split()))[1]  # older versions wrap it
    assert "## attendance" in Path(page).read_text()


@pytest.mark.thorough
def test_a_command_that_fails_without_the_token_of_an_absent_key_says_how_to_go_on(fleet, account):
    old = fleet.start_on_old_key()
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(state="absent", command="cat {{ home }}/token")}))
    (fleet.home("web1") / "token").write_text(f"{old.token}\n")
    assert fleet.provision(fails=True).says("remove command from that definition")
    assert account.accepts(fleet.token("web1"))
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(state="absent")}))
    fleet.provision()
    assert not account.accepts(old.token)
