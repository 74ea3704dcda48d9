"""The playbook `locate` on real Ansible. Only the container is searched by the default paths."""

import base64
import json
import os
import pty
import subprocess

import pytest

from support.checks import assert_no_secret, fingerprint, key_named
from support.fleet import PRODUCTION, ROLE, closed_port
from support.systemd import USER, booted_host

LOCATE = "cpaas.cloudonix.locate"
OWN_FOLDER = {"api_keys_search_paths": ["{{ home }}"]}
AS_TASK = {"import_role": {"name": ROLE, "tasks_from": "locate"}}


def copies_of(run, key):
    return [copy for copy in run.report["copies"] if copy["fingerprint"] == fingerprint(key.token)]


@pytest.mark.thorough
@pytest.mark.every_core
def test_each_copy_is_named_once_for_all_batches_and_nothing_changes(fleet, ansible, sandbox, account, voice):
    by_hand, unused = account.add_key("Billing", voice), account.add_key("unused", voice)
    disabled, deleted = (
        account.add_key("off", voice, active=False),
        account.add_key("gone", voice, deleted=account.now()),
    )
    jinja = "{{ 6 * 7 }}\n\udce9"
    with closed_port() as down:
        fleet.declare(production=({"web1": {}}, {**PRODUCTION, **OWN_FOLDER}), plain=({"web2": {}}, OWN_FOLDER))
        fleet.provision("--limit", "web1")
        fleet.declare(plain=({"web1": {}, "down": down, "web2": {}, "left": {}}, OWN_FOLDER))
        ansible.write("hosts/web1/app.ini", f"[api]\nkey = {by_hand.token}\nold = {disabled.token}\n")
        ansible.write("hosts/web1/app.log", deleted.token)
        ansible.write(f"hosts/web2/{jinja}{unused.token}", base64.b64encode(by_hand.token.encode()).decode())
        sandbox.log.clear()
        play = {"hosts": "all:!left", "gather_facts": False, "serial": 2, "tasks": [AS_TASK]}
        run = ansible.playbook([play], "--check", "--diff", "-vvv", ANSIBLE_PIPELINING=0)

    places = [(copy["host"], os.path.basename(copy["path"]), copy["line"]) for copy in copies_of(run, by_hand)]
    assert places == [("web1", "app.ini", 2), ("web2", r"{{ 6 * 7 }}\n\xe9<token>", 1)]
    expected = {"id": by_hand.id, "name": "Billing", "scope": "domain", "owner": "voice.example.com", "active": True}
    assert copies_of(run, by_hand)[0]["key"].items() >= expected.items()
    assert [copy["delivered"] for copy in copies_of(run, key_named(sandbox, "prod:billing"))] == [True]
    assert [(copy["key"], copy["ignored"]) for copy in copies_of(run, deleted)] == [(None, True)]
    assert "unused" in [key["name"] for key in run.report["found_nowhere"]]
    assert ("down", "unreachable") in [(entry["host"], entry["reason"]) for entry in run.report["unsearched"]]
    assert (run.report["finished"], run.report["left_out"]) == (True, ["left"])
    for text in ("token:1 delivered by the role", "): disabled", "{{ 6 * 7 }}", "could not be reached. down"):
        assert run.says(text), run.output
    assert run.output.count("Searched 2 of 4 hosts: 4 files") == 1
    assert (run.changed, sandbox.writes, len(sandbox.log)) == (False, [], 1)
    assert_no_secret(json.dumps(run.report), sandbox)


@pytest.mark.thorough
def test_on_a_terminal_it_shows_its_progress_and_a_name_narrows_it(fleet, ansible, account, voice):
    fleet.declare(plain=({"web1": {}}, OWN_FOLDER))
    ansible.write("hosts/web1/keys", " ".join(account.add_key(name, voice).token for name in ("Billing", "other")))
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as terminal, open(theirs, "wb") as output:
        command = ["ansible-playbook", LOCATE, "-e", "api_keys_locate=Billing"]
        options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.DEVNULL}
        subprocess.run(command, env=ansible.environment, cwd=ansible.directory, check=True, timeout=300, **options)
        shown = b""
        while b"PLAY RECAP" not in shown:
            shown += terminal.read(2**16)
    assert b"Searching 1 host, each for up to 60 seconds." in shown
    assert b"web1 (1 of 1): 1 file" in shown
    assert (b"Billing (id" in shown, b"other (id" in shown) == (True, False)


@pytest.mark.thorough
def test_mistakes_fail_the_run_and_the_report_once_for_all_hosts(fleet, ansible):
    wrong = {"api_keys_search_paths": ["etc"], "api_keys_search_timout": 5}
    fleet.declare(wrong=({"web1": {}, "web2": {}}, wrong), tokenless=({"web3": {}}, OWN_FOLDER))
    run = ansible.playbook(LOCATE, fails=True, CLOUDONIX_API_TOKEN=None)
    assert run.output.count("fatal: [") == 1
    assert run.says("web1, web2: api_keys_search_paths has 'etc'")
    assert run.says("Did you mean api_keys_search_timeout?")
    assert (run.report["failed"], len(run.report["errors"]), run.report["searched"]) == (True, 2, {})


@pytest.mark.system
def test_over_ssh_the_default_paths_are_searched_as_far_as_the_user_may(ansible, account, voice):
    key = account.add_key("Billing", voice)
    with booted_host() as host:
        host.run("mkdir", "-p", "/srv/mounted")
        host.run("mount", "-t", "tmpfs", "tmpfs", "/srv/mounted")
        host.write("/srv/mounted/token", key.token)
        host.write("/etc/cron.d/report", f"# Daily\nKEY={key.token}\n")
        host.write("/opt/app/secret", key.token, 0o600)
        host.write(f"/home/{USER}/.env", key.token)
        host.run("chmod", "700", f"/home/{USER}")
        host.run("systemd-run", "--unit=billing", "--service-type=exec", f"--setenv=KEY={key.token}", "sleep", "600")
        ansible.inventory({"as_root": host.variables, "as_user": {**host.variables, "ansible_become": False}})
        run = ansible.playbook(LOCATE)

    def found(name):
        copies = (copy for copy in copies_of(run, key) if copy["host"] == name)
        return {copy["path"] or copy["program"]: copy["readable_by_everyone"] for copy in copies}

    def unsearched(name):
        return {entry["path"]: entry["reason"] for entry in run.report["unsearched"] if entry["host"] == name}

    readable = {"/etc/cron.d/report": True, f"/home/{USER}/.env": False}
    assert found("as_user") == readable
    assert found("as_root") == {**readable, "/opt/app/secret": False, "billing.service": False}
    assert unsearched("as_root") == {"/srv/mounted": "other_file_system"}
    assert unsearched("as_user").items() >= {"/opt/app/secret": "denied", "/proc": "hidden_processes"}.items()
    assert [copy for copy in run.report["copies"] if not copy["key"]] == []
    assert run.says("No permission. Run with --become. as_user")
