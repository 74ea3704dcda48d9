"""Timing whole runs of ansible-playbook, and holding the figures against their targets."""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sandbox import PROFILES, Answers, Sandbox
from support.ansible import Ansible, install

HERE = Path(__file__).parent
REPEATS = 3
# A time may be this much beyond its target before that counts as a miss. Twice the work is well beyond it.
NOISE = 1.25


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
    def __init__(self, directory, hosts):
        self.directory = directory
        self.hosts = hosts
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

    def target(self, what, value, limit, margin=1):
        holds = value <= limit * margin
        noise = f", or {limit * margin:.3g} with noise" if margin != 1 else ""
        print(f"  {'holds ' if holds else 'MISSED'} {what}: {value:.3g} (at most {limit}{noise})")
        self.missed += [] if holds else [what]

    def timed_target(self, what, value, limit):
        self.target(what, value, limit, NOISE)


def launch(command, environment):
    """Its output, wall time, processor time and peak memory."""
    done = subprocess.run([sys.executable, HERE / "launch.py", *command], env=environment, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout, *map(float, done.stderr.split())


def measure(ansible, playbook):
    log = ansible.sandbox.log
    log.clear()
    output, seconds, processor, megabytes = launch(["ansible-playbook", playbook], ansible.environment)
    refused = sum(request.status == 429 for request in log)
    return Figure(seconds, len(log), refused, processor, megabytes, output.count(b"\n"))


def median(figures):
    return sorted(figures, key=lambda figure: figure.seconds)[len(figures) // 2]


def show(title, **figures):
    print(f"\n{title}")
    for name, figure in figures.items():
        print(f"  {name.replace('_', ' '):12} {figure}")
