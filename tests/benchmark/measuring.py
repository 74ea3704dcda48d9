"""Timing whole runs of ansible-playbook, and holding the figures against their targets."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sandbox import PROFILES, Answers, Sandbox
from support.ansible import Ansible, install

HERE = Path(__file__).parent
REPEATS = 5


@dataclass
class Figure:
    seconds: float
    requests: int
    refused: int
    processor: float  # seconds, of all the run's processes
    megabytes: float  # of its largest process
    lines: int  # of output

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.requests} requests" + (f", {self.refused} refused" if self.refused else "")


class Bench:
    def __init__(self, directory):
        self.directory = directory
        self.collections = install(directory)
        self.missed = []

    @contextmanager
    def account(self, keys=100, existing=False, rate_limit=10, profile="docs"):
        """A project whose variables ask for that many keys, spread over ten domains."""
        with Sandbox(answers=Answers(**PROFILES[profile])) as sandbox:
            sandbox.latency, sandbox.api.rate_limit = 0.05, rate_limit
            domains = [sandbox.account.add_owner("domain", f"d{number}.example.com") for number in range(10)]
            owners = {f"key{number}": domains[number * 10 // keys] for number in range(keys)}
            for name, owner in owners.items() if existing else ():
                sandbox.account.add_key(name, owner)
            ansible = Ansible(Path(tempfile.mkdtemp(dir=self.directory)), self.collections, sandbox)
            for shortcut in ("ANSIBLE_PIPELINING", "PYTHONPATH"):  # Ansible's defaults, for every contestant
                del ansible.environment[shortcut]
            wanted = [{"name": name, "domain": owner.name} for name, owner in owners.items()]
            variables = {"wanted": wanted, "pace": rate_limit, "user_keys": profile == "newer-spec"}
            ansible.write("group_vars/all.json", json.dumps(variables))
            yield ansible
            assert set(owners) <= {key.name for key in sandbox.account.live()}

    def once(self, playbook, **account):
        with self.account(**account) as ansible:
            return measure(ansible, HERE / f"{playbook}.yml")

    def medians(self, *playbooks, repeats=REPEATS, **account):
        """The playbooks take turns, so that a busy moment of the machine falls on all."""
        rounds = [[self.once(playbook, **account) for playbook in playbooks] for _ in range(repeats)]
        return [median(figures) for figures in zip(*rounds)]

    def target(self, what, value, limit, at_least=False):
        holds = value >= limit if at_least else value <= limit
        print(
            f"  {'holds ' if holds else 'MISSED'} {what}: {value:.3g} ({'at least' if at_least else 'at most'} {limit})"
        )
        self.missed += [] if holds else [what]


def measure(ansible, playbook):
    ansible.sandbox.log.clear()
    start = time.perf_counter()
    command = ["ansible-playbook", playbook]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=ansible.environment, **streams) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, output[-2000:]
    seconds, log = time.perf_counter() - start, ansible.sandbox.log
    refused = sum(request.status == 429 for request in log)
    processor, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return Figure(seconds, len(log), refused, processor, megabytes, output.count(b"\n"))


def median(figures):
    return sorted(figures, key=lambda figure: figure.seconds)[len(figures) // 2]


def show(title, **figures):
    print(f"\n{title}")
    for name, figure in figures.items():
        print(f"  {name.replace('_', ' '):12} {figure}")
