"""Processes that call the sandbox without pause, under real service managers; and runs that are killed."""

import itertools
import os
import secrets
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import pytest

from support.checks import fingerprint, key_named, names
from support.consumer import AGENT, Consumer
from support.fleet import COPY, PRODUCTION, ROTATING, billing
from support.services import VERIFY, control, script

pytestmark = pytest.mark.system


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def refusals(sandbox):
    calls = [request for request in sandbox.log if request.headers.get("User-Agent") == AGENT]
    assert len(calls) > 20
    return [request for request in calls if request.status == 401]


@contextmanager
def init_script(consumer):
    if not os.access("/etc/init.d", os.W_OK):
        pytest.skip("an init script needs root")
    path = Path("/etc/init.d", f"cloudonix-test-{secrets.token_hex(4)}")
    script(path, f'exec {control(consumer.token_file, consumer.url)} "$1"')
    consumer.start()
    try:
        yield path.name
    finally:
        path.unlink()
        consumer.stop()


@contextmanager
def supervised(consumer):
    if not shutil.which("supervisord"):
        pytest.skip("needs supervisor")
    settings = consumer.home / "supervisord.conf"
    # A short name, since the path of a socket is limited.
    socket = f"/tmp/cloudonix-test-{secrets.token_hex(4)}"
    settings.write_text(
        f"[supervisord]\nnodaemon=true\nlogfile=%(here)s/log\npidfile=%(here)s/supervisord.pid\n"
        f"[unix_http_server]\nfile={socket}\n[supervisorctl]\nserverurl=unix://{socket}\n"
        "[rpcinterface:supervisor]\n"
        "supervisor.rpcinterface_factory=supervisor.rpcinterface:make_main_rpcinterface\n"
        f"[program:billing]\ncommand={control(consumer.token_file, consumer.url)} run\nstartsecs=0\n"
    )
    with subprocess.Popen(["supervisord", "-c", settings], stdout=subprocess.DEVNULL) as server:
        try:
            yield ["supervisorctl", "-c", str(settings), "restart", "billing"]
        finally:
            server.terminate()


def test_three_consumers_go_through_a_rotation_one_at_a_time_and_get_no_401(fleet, sandbox):
    hosts = ("restarted", "supervised", "reloaded")
    fleet.declare(production=({host: {} for host in hosts}, {}))
    fleet.start_on_old_key(*hosts)
    consumers = [Consumer(fleet.home(host) / "token", sandbox.url) for host in hosts]
    for host in hosts:
        (fleet.home(host) / "running").unlink()
    with init_script(consumers[0]) as first, supervised(consumers[1]) as command, init_script(consumers[2]) as third:
        moves = ({"restart": first}, {"command": command}, {"reload": third})
        variables = {host: billing(verify=VERIFY, **move) for host, move in zip(hosts, moves)}
        # Left to itself, the role finds the manager. A running systemd would not know a new script.
        manager = "sysvinit" if os.path.isdir("/run/systemd/system") else None
        fleet.declare(production=(variables, {**ROTATING, "ansible_service_mgr": manager}))
        wait_for(lambda: all((consumer.home / "working").exists() for consumer in consumers))

        fleet.provision("-vvvv")

        assert names(sandbox) == ["prod:billing~2"]
        assert not fleet.provision().changed
        working = {(consumer.home / "working").read_text() for consumer in consumers}
        assert working == {fingerprint(key_named(sandbox, "prod:billing~2").token)}
    assert not refusals(sandbox)
    outages = sorted(outage for consumer in consumers for outage in consumer.outages()[1:])
    assert len(outages) == 3
    assert all(one[1] <= other[0] for one, other in zip(outages, outages[1:]))


def test_a_running_consumer_is_taken_from_a_hand_made_key_to_a_narrower_one(fleet, sandbox, account):
    old = account.add_key("Made in the console", account.customer, age=timedelta(days=700))
    definition = billing(restart="billing", verify=VERIFY, replaces=old.name)
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **definition}))
    (fleet.home("web1") / "token").write_text(old.token)
    consumer = fleet.services.add_consumer("billing", fleet.home("web1") / "token", sandbox.url)
    consumer.start()
    try:
        assert fleet.provision().says("Old keys stay until")
        assert not fleet.provision().changed
        assert account.accepts(old.token)
        account.offset += timedelta(days=1, minutes=5)
        fleet.provision()
        assert names(sandbox) == names(sandbox, account.owner("voice.example.com")) == ["prod:billing"]
        assert not fleet.provision().changed
    finally:
        consumer.stop()
    assert not refusals(sandbox)


STOPPER = """
import os, time
from ansible.plugins.callback import CallbackBase

class CallbackModule(CallbackBase):
    CALLBACK_VERSION, CALLBACK_TYPE, CALLBACK_NAME, seen = 2.0, "aggregate", "stopper", []

    def v2_playbook_on_task_start(self, task, is_conditional):
        self.seen.append(task.args.get("step"))
        if os.environ["STOP_AT"] == f"{self.seen[-1]} {self.seen.count(self.seen[-1])}":
            open(os.environ["STOPPED"], "w").close()
            time.sleep(600)
"""


def kill_processes_with(variable):
    """Workers and commands leave their process group, but keep the run's environment."""
    for path in itertools.chain(*(sorted(Path("/proc").glob("[0-9]*/environ")) for _ in range(2))):
        with suppress(OSError):
            if variable.encode() in path.read_bytes().split(b"\0"):
                os.kill(int(path.parent.name), signal.SIGKILL)


@pytest.mark.parametrize(
    "point",
    [
        "provision 1",
        "POST",
        "update 1",
        "wrote web1",
        "restarted web1",
        "wrote web2",
        "remove 1",
        "DELETE",
        "check_after_removal 1",
    ],
)
def test_after_a_killed_run_every_token_works_and_the_next_run_finishes(fleet, ansible, sandbox, point):
    stopped = ansible.directory / "stopped"
    stop = '[ "$STOP_AT" != "%s {{ inventory_hostname }}" ] || ' + f"{{ touch {stopped}; sleep 600; }}"
    definition = billing(command=f"{stop % 'wrote'}; {COPY}", verify=stop % "restarted")
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **definition}))
    fleet.start_on_old_key("web1", "web2")
    ansible.write("callbacks/stopper.py", STOPPER)
    watch = sandbox.on_answer

    def kill():
        wait_for(stopped.exists)
        kill_processes_with(f"STOPPED={stopped}")

    def stop_before_the_reply(request):
        watch(request)
        if request.method == point and not stopped.exists():
            stopped.touch()
            killer.join()

    killer, sandbox.on_answer = threading.Thread(target=kill), stop_before_the_reply
    killer.start()
    variables = {"STOP_AT": point, "STOPPED": stopped, "ANSIBLE_CALLBACK_PLUGINS": ansible.directory / "callbacks"}
    assert fleet.provision(fails=True, **variables).status == -signal.SIGKILL
    left = b"".join(path.read_bytes() for path in ansible.directory.glob(".ansible/**/*") if path.is_file())
    assert not any(token.encode() in left for token in sandbox.account.keys)

    fleet.provision()
    assert names(sandbox) == ["prod:billing~2"]
    for host in ("web1", "web2"):
        assert fleet.token(host, "running") == key_named(sandbox, "prod:billing~2").token
        assert sorted(path.name for path in fleet.home(host).iterdir()) == ["running", "token"]
