"""Three hosts behind a real HAProxy, under load, with the recipes in docs/examples."""

import os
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
from support.systemd import booted_host
from support.units import running_site
from support.waiting import wait_for

pytestmark = pytest.mark.system

NAMES = ("web1", "web2", "web3")
ALL_UP = dict.fromkeys(NAMES, "UP")
RECIPES = {step: f"recipes/haproxy-{step}.yml" for step in ("drain", "resume")}


@pytest.fixture
def site(tmp_path, collections):
    with running_site(tmp_path, collections) as site, ExitStack() as hosts:
        shutil.copytree(ROOT / "docs/examples/recipes", tmp_path / "recipes")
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


def test_a_rotation_with_drain_loses_no_request(site, balancer):
    for name in NAMES:
        site[name].define(**RECIPES)

    with balancer.load() as answers:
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


@pytest.mark.parametrize("moment", ["after-drain", "before-resume"])
def test_a_host_that_a_killed_run_left_drained_is_resumed_by_the_next(site, balancer, moment):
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
        wait_for(lambda: balancer.column("status") == {**ALL_UP, "web2": "DRAIN"})
        assert site["web2"].old_key_works

        site.run(fails=False)

    assert balancer.column("status") == ALL_UP
    assert_rotated(site)
    assert not failures(answers)


def recipe(step, *names):
    return a_play(hosts=list(names), roles=[], tasks=[{"import_tasks": RECIPES[step]}])


def test_the_drain_recipe_waits_for_a_session_and_fails_if_it_does_not_end(site, balancer):
    with socket.create_connection(("127.0.0.1", balancer.port)) as session:
        session.sendall(b"GET /hold HTTP/1.0\r\n\r\n")
        wait_for(lambda: "1" in balancer.column("scur").values())
        (busy,) = [name for name, sessions in balancer.column("scur").items() if sessions == "1"]

        run = site.run([recipe("drain", *NAMES)], "-e", "haproxy_drain_seconds=1")

    assert [name for name in NAMES if run.failed(site[name])] == [busy], run.output
    assert balancer.column("status") == dict.fromkeys(NAMES, "DRAIN")


def test_the_recipes_resume_only_a_server_that_is_up_and_leave_maintenance_alone(site, balancer):
    balancer.tell(f"set server {BACKEND}/web2 state maint")
    site["web3"].host.run("systemctl", "stop", site["web3"].unit)
    wait_for(lambda: balancer.column("status")["web3"] == "DOWN")

    run = site.run([recipe("drain", *NAMES), recipe("resume", *NAMES)], "-e", "haproxy_resume_seconds=1")

    assert balancer.column("status") == {"web1": "UP", "web2": "MAINT", "web3": "DOWN"}
    assert [name for name in NAMES if run.failed(site[name])] == ["web3"], run.output


def test_the_drain_recipe_fails_for_a_server_that_haproxy_does_not_have(site, balancer):
    run = site.run([recipe("drain", "web1")], "-e", "haproxy_server=web9")

    assert run.failed(site["web1"])
    assert balancer.column("status") == ALL_UP
