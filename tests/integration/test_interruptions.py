"""Forks, rival runs, killed processes and full disks."""

import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from sandbox import Fault
from support.ansible import api_key, api_key_info
from support.checks import key_named, names, summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}
ROTATION = {"max_age": "1d", "grace_period": 0, **CI}


def test_twenty_forks_under_the_rate_limit_make_one_key(ansible, sandbox, tmp_path):
    sandbox.api.rate_limit = 10
    hosts = [f"host{number}" for number in range(20)]
    ansible.inventory(dict.fromkeys(hosts))
    ansible.tasks([api_key(dest=f"{tmp_path}/{{{{ inventory_hostname }}}}", **CI)], "--forks", "20")
    assert [request.method for request in sandbox.writes if request.status != 429] == ["POST"]
    assert {(tmp_path / host).read_text().strip() for host in hosts} == {key_named(sandbox, "ci").token}


@pytest.mark.usefixtures("either_naming")
def test_two_runs_that_share_no_lock_make_one_key(ansible, sandbox, tmp_path):
    sandbox.api.rate_limit = 10
    hosts = [f"host{number}" for number in range(3)]
    ansible.inventory(dict.fromkeys(hosts))
    task = api_key(dest="{{ lookup('env', 'TMPDIR') }}/{{ inventory_hostname }}", **CI)
    playbook = ansible.write("race.yml", [{"hosts": "all", "gather_facts": False, "tasks": [task]}])
    both_have_listed = threading.Barrier(2)

    def race(request):
        if request.method == "POST":
            both_have_listed.wait(25)

    def run(machine):
        (tmp_path / machine).mkdir()
        ansible.playbook(playbook, TMPDIR=tmp_path / machine, ANSIBLE_LOCAL_TEMP=tmp_path / machine)
        return {(tmp_path / machine / host).read_text().strip() for host in hosts}

    sandbox.on_request = race
    with ThreadPoolExecutor() as pool:
        one, other = pool.map(run, "ab")
    assert one == other == {key_named(sandbox, "ci").token}


def start_module(ansible, collections, options):
    """The module as a process of its own, which a test can kill."""
    arguments = ansible.write("arguments.json", json.dumps({"ANSIBLE_MODULE_ARGS": options}))
    command = [sys.executable, "-m", "ansible_collections.cpaas.cloudonix.plugins.modules.api_key", arguments]
    environment = {**ansible.environment, "PYTHONPATH": str(collections)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)


@pytest.mark.parametrize("hook", ["on_request", "on_answer"])
@pytest.mark.parametrize("position", range(5), ids=["list", "create", "check", "trial", "retire"])
def test_after_kill_9_the_file_is_whole_and_the_next_run_converges(
    ansible, collections, sandbox, account, voice, tmp_path, position, hook
):
    dest = tmp_path / "token"
    dest.write_text(account.add_key("ci", voice, age=timedelta(days=2)).token + "\n")
    options = {"dest": str(dest), **ROTATION}

    def kill(request):
        if request.number == position:
            module.kill()
            return Fault("drop")
        return None

    setattr(sandbox, hook, kill)
    with start_module(ansible, collections, options) as module:
        assert module.wait() == -9
    assert account.accepts(dest.read_text().removesuffix("\n"))

    (tmp_path / ".token.cloudonix-new").write_text("half a dra")  # as a kill during the write leaves it
    dest.chmod(0o644)
    with start_module(ansible, collections, options) as module:
        assert not json.load(module.stdout).get("failed")
    assert names(sandbox) == ["ci~2"]
    assert dest.read_text() == key_named(sandbox, "ci~2").token + "\n"
    assert not list(tmp_path.glob(".token*"))


@pytest.fixture
def small_disk(tmp_path):
    path = tmp_path / "disk"
    path.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", path], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs Linux and root")
    yield path
    subprocess.run(["umount", path], check=True)


def test_a_full_disk_leaves_the_old_file_whole(ansible, sandbox, account, voice, small_disk):
    dest, old = small_disk / "token", account.add_key("ci", voice, age=timedelta(days=2))
    dest.write_text(f"{old.token}\n")
    (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free))

    (result,), _ = ansible.results([api_key(dest=str(dest), **ROTATION)])
    assert "No space left on device" in result["msg"]
    assert (dest.read_text(), account.accepts(old.token)) == (f"{old.token}\n", True)

    (small_disk / "filler").unlink()
    (result,), _ = ansible.results([api_key(dest=str(dest), **ROTATION)])
    assert summary(result) == [("write", "ci", 2), ("retire", "ci", 1)]
    assert os.listdir(small_disk) == ["token"]


def test_twelve_forks_that_look_up_and_list_are_never_refused(ansible, sandbox, account, voice):
    sandbox.api.rate_limit = 10
    account.add_key("ci", voice)
    ansible.inventory({f"host{number}": {} for number in range(12)})
    lookup = {"set_fact": {"token": "{{ lookup('cpaas.cloudonix.api_key', 'ci', domain='voice.example.com') }}"}}
    ansible.tasks([{**lookup, "no_log": True}, api_key_info(**DOMAIN)], "--forks", "12", CLOUDONIX_RATE_LIMIT=None)
    assert len(sandbox.log) >= 24
    assert {request.status for request in sandbox.log} == {200}
