"""The recipes in docs/examples on a real HAProxy: rotating three hosts under load, and by themselves."""

import os
import re
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from support.ansible import ROOT
from support.checks import fingerprint
from support.fleet import a_play
from support.haproxy import BACKEND, running_balancer
from support.servers import free_port
from support.systemd import booted_host
from support.units import running_site
from support.waiting import wait_for

pytestmark = pytest.mark.system

NAMES = ("web1", "web2", "web3")
ALL_UP = dict.fromkeys(NAMES, "UP")
RECIPES = {step: f"recipes/haproxy-{step}.yml" for step in ("drain", "resume")}


def add_recipes(ansible):
    shutil.copytree(ROOT / "docs/examples/recipes", ansible.directory / "recipes")
    ansible.environment["HOME"] = ansible.directory  # the balancer's too


def notes(ansible):
    """The files in which the recipes keep the servers' earlier states."""
    return list(ansible.directory.glob(".haproxy-drain*"))


@pytest.fixture
def site(tmp_path, collections):
    with running_site(tmp_path, collections) as site, ExitStack() as hosts:
        add_recipes(site.ansible)
        first = site.add(NAMES[0])
        for name in NAMES[1:]:
            site.add(name, shares_with=first, host=hosts.enter_context(booted_host()))
        for consumer in site.consumers.values():
            consumer.start()
            consumer.define(restart=consumer.unit, verify=consumer.verify_token)
        yield site


@pytest.fixture
def balancer(site):
    with running_balancer({name: site[name].address for name in NAMES}) as balancer:
        site.bystanders["balancer"] = {"ansible_become": False}
        for name in NAMES:
            site[name].variables.update(balancer.variables)
        yield balancer


def failures(answers):
    return [answer for answer in answers if answer[0] != 200]


def assert_rotated(site):
    for consumer in site.consumers.values():
        assert consumer.running_key() is consumer.new
        assert not consumer.old_key_works
        assert not consumer.refused_calls()


def test_a_rotation_with_drain_loses_no_request_even_of_sticky_clients(site, balancer):
    for name in NAMES:
        site[name].define(**RECIPES)
    site["web2"].variables["haproxy_drain_seconds"] = 3

    with balancer.load(sticks_to="web2") as answers:
        site.run(fails=False)

    assert_rotated(site)
    assert not failures(answers)
    assert {body for _, body in answers} == {fingerprint(key.token) for key in (site["web1"].old, site["web1"].new)}
    assert balancer.column("status") == ALL_UP


def test_the_same_rotation_without_drain_loses_requests(site, balancer):
    with balancer.load() as answers:
        site.run(fails=False)

    assert_rotated(site)
    assert failures(answers)


def kill_run(mark):
    """Workers and commands leave their process group, but keep the run's environment. Parents go first."""
    for _ in range(2):
        for pid in sorted(int(path.name) for path in Path("/proc").glob("[0-9]*")):
            with suppress(OSError):
                if mark.encode() in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                    os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("moment", "state", "status"), [("after-drain", "ready", "UP"), ("before-resume", "drain", "DRAIN")]
)
def test_a_host_that_a_killed_run_left_drained_is_resumed_by_the_next(site, balancer, moment, state, status):
    balancer.tell(f"set server {BACKEND}/web2 state {state}")
    stopped = site.ansible.directory / "stopped"
    stop = {
        "raw": f"test -e {stopped} || {{ touch {stopped}; sleep 120; }}",
        "delegate_to": "balancer",
        "when": "inventory_hostname == 'web2'",
    }
    drain, resume = ({"import_tasks": str(site.ansible.directory / path)} for path in RECIPES.values())
    site.ansible.write("drain.yml", [drain, stop] if moment == "after-drain" else [drain])
    site.ansible.write("resume.yml", [stop, resume] if moment == "before-resume" else [resume])
    for name in NAMES:
        site[name].define(drain="drain.yml", resume="resume.yml")

    with balancer.load() as answers, ThreadPoolExecutor() as background:
        killed = background.submit(site.run, STOPPED=stopped)
        try:
            wait_for(lambda: stopped.exists() or killed.done())
        finally:
            kill_run(f"STOPPED={stopped}")
        assert killed.result().status == -signal.SIGKILL, killed.result().output
        wait_for(lambda: balancer.column("status") == {**ALL_UP, "web2": "MAINT"})
        assert site["web2"].old_key_works

        site.run(fails=False)

    assert balancer.column("status") == {**ALL_UP, "web2": status}
    assert not notes(site.ansible)
    assert_rotated(site)
    assert not failures(answers)


@pytest.fixture
def listener():
    """The address of a server that passes HAProxy's check, and never answers."""
    with socket.create_server(("127.0.0.1", 0), backlog=4096) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


@pytest.fixture
def run_recipes(ansible):
    """Runs recipes on hosts, which are given with their variables. Gives the hosts that failed."""
    add_recipes(ansible)

    def run(balancer, hosts, steps, *arguments):
        variables = {**balancer.variables, "haproxy_drain_seconds": 1, "haproxy_resume_seconds": 2}
        ansible.inventory({"balancer": {}}, {"servers": {"hosts": hosts, "vars": variables}})
        tasks = [{"import_tasks": RECIPES[step]} for step in steps]
        run = ansible.playbook([a_play(hosts="servers", roles=[], tasks=tasks)], *arguments, fails=None)
        print(run.output)
        assert run.says("PLAY RECAP")
        return set(re.findall(r"^(\S+) +: ok=.* failed=[1-9]", run.output, re.MULTILINE))

    return run


def test_the_drain_recipe_fails_for_a_session_that_does_not_end_and_resume_undoes_it(run_recipes, listener):
    with (
        running_balancer({"web1": f"{listener} on-marked-down shutdown-sessions"}) as balancer,
        socket.create_connection(("127.0.0.1", balancer.port)) as session,
    ):
        session.sendall(b"GET / HTTP/1.0\r\n\r\n")
        wait_for(lambda: balancer.column("scur") == {"web1": "1"})

        assert run_recipes(balancer, {"web1": {}}, ["drain"]) == {"web1"}
        assert balancer.column("status") == {"web1": "DRAIN"}

        assert not run_recipes(balancer, {"web1": {}}, ["resume"])
        assert balancer.column("status") == {"web1": "UP"}
        assert balancer.column("scur") == {"web1": "1"}


def test_the_recipes_restore_each_state_and_resume_fails_for_a_server_that_is_down(ansible, run_recipes, listener):
    closed = f"127.0.0.1:{free_port()}"
    servers = {
        "7": f"{listener} no-check",
        "maint": listener,
        "drain-and-down": closed,
        # No check comes after the first, so HAProxy would not find out by itself that it is down.
        "down": f"{closed} fall 1 inter 1h",
    }
    hosts = {"numbered": {"haproxy_server": 7}, "maint": {}, "drain-and-down": {}, "down": {}}
    with running_balancer(servers) as balancer:
        balancer.tell(f"set server {BACKEND}/maint state maint; set server {BACKEND}/drain-and-down state drain")
        wait_for(lambda: balancer.column("status")["drain-and-down"] == "DOWN")

        assert run_recipes(balancer, hosts, ["drain", "resume"]) == {"drain-and-down", "down"}

        assert balancer.column("status") == {
            "7": "no check",
            "maint": "MAINT",
            "drain-and-down": "DOWN",
            "down": "DOWN",
        }
        balancer.tell(f"set server {BACKEND}/drain-and-down check-port {listener.partition(':')[2]}")
        wait_for(lambda: balancer.column("status")["drain-and-down"] != "DOWN")
        assert balancer.column("status")["drain-and-down"] == "DRAIN"
    assert not notes(ansible)


def test_the_recipes_change_nothing_in_check_mode_or_for_a_server_not_drained_by_them(ansible, run_recipes, listener):
    with running_balancer(dict.fromkeys(("web1", "web2"), listener)) as balancer:
        balancer.tell(f"set server {BACKEND}/web2 state drain")
        command = f"; set server {BACKEND}/web1 state maint;"
        unknown = {"web9": {}, "odd": {"haproxy_server": f"web1{command}"}, "odder": {"haproxy_backend": command}}

        assert run_recipes(balancer, {"web1": {}, **unknown}, ["drain", "resume"], "--check") == set(unknown)
        assert not run_recipes(balancer, {"web2": {}}, ["resume"])

        assert balancer.column("status") == {"web1": "UP", "web2": "DRAIN"}
    assert not notes(ansible)
