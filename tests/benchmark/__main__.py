"""Time the module and the role beside plain playbooks, against the sandbox with 50 ms latency."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sandbox import PROFILES, Answers, Sandbox
from sandbox.api import WINDOW
from support.ansible import Ansible, install

HERE = Path(__file__).parent
REPEATS = 5
DOMAIN = "voice.example.com"


@dataclass
class Figure:
    seconds: float
    requests: int
    refused: int
    processor: float  # seconds, of all the run's processes
    megabytes: float  # of its largest process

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
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, env=ansible.environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    seconds, log = time.perf_counter() - start, ansible.sandbox.log
    refused = sum(request.status == 429 for request in log)
    return Figure(seconds, len(log), refused, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def median(figures):
    return sorted(figures, key=lambda figure: figure.seconds)[len(figures) // 2]


def show(title, **figures):
    print(f"\n{title}")
    for name, figure in figures.items():
        print(f"  {name.replace('_', ' '):8} {figure}")


def create(bench):
    per_key, tuned, ours = (bench.once(playbook) for playbook in ("per_key", "tuned", "ours"))
    (unchanged,) = bench.medians("ours", existing=True)
    show("100 keys in 10 empty domains, rate limit on", per_key=per_key, tuned=tuned, ours=ours)
    bench.target("requests", ours.requests, 112)
    bench.target("429s", ours.refused, 0)
    floor = unchanged.seconds + WINDOW
    bench.target(f"time over the floor of {floor:.2f} s", ours.seconds / floor, 1.25)


def newer_spec(bench):
    new, existing = (bench.once("ours", profile="newer-spec", existing=existing) for existing in (False, True))
    show("The same under the newer spec's profile", new=new, existing=existing)
    bench.target("429s", new.refused, 0)
    bench.target("requests with nothing to change", existing.requests, 2)


def unlimited(bench):
    tuned, (ours,) = bench.once("tuned", rate_limit=0), bench.medians("ours", rate_limit=0)
    show("The same, rate limit and pacing off", tuned=tuned, ours=ours)
    bench.target("times faster than tuned", tuned.seconds / ours.seconds, 20, at_least=True)


def unchanged(bench):
    per_key = bench.once("per_key", existing=True)
    # One run varies by about as much as the target allows, so five are too few to tell.
    tuned, ours = bench.medians("tuned", "ours", existing=True, repeats=25)
    show("The same, nothing to change", per_key=per_key, tuned=tuned, ours=ours)
    bench.target("requests", ours.requests, 1)
    bench.target("time over tuned's", ours.seconds / tuned.seconds, 1.1)


def role(bench):
    with bench.account(keys=0, rate_limit=0) as ansible:
        path = f"{ansible.directory}/{{{{ inventory_hostname }}}}"
        definitions = [
            {"name": "shared", "dest": f"{path}.a"},
            {"name": "{{ inventory_hostname }}", "dest": f"{path}.b"},
        ]
        common = {"api_keys_definitions": definitions, "api_keys_rate_limit": "{{ pace }}"}
        groups = {
            name: {
                "hosts": {f"{name}{number}": {} for number in range(25)},
                "vars": {"api_keys_environment": name, "api_keys_domain": f"{name}.example.com", **common},
            }
            for name in ("staging", "voice")
        }
        ansible.inventory(groups=groups)
        ansible.playbook("cpaas.cloudonix.provision")
        playbooks = (HERE / "bare_copy.yml", "cpaas.cloudonix.provision")
        copy, ours = map(median, zip(*([measure(ansible, playbook) for playbook in playbooks] for _ in range(3))))
    show("The role, 50 hosts in 2 environments with 2 delivered keys each, nothing to change", copy=copy, ours=ours)
    bench.target("requests per environment", ours.requests / len(groups), 1)
    bench.target("time over a bare copy's", ours.seconds / copy.seconds, 1.5)


def fleet(bench):
    ours = {}
    for size in (50, 500):
        with bench.account(keys=0, rate_limit=0) as ansible:
            hosts, voice = [f"host{number}" for number in range(size)], ansible.sandbox.account.owner(DOMAIN)
            for name in (f"prod:{host}-{letter}" for host in hosts for letter in "abc"):
                ansible.sandbox.account.add_key(name, voice)
            variables = {"api_keys_environment": "prod", "api_keys_domain": DOMAIN, "api_keys_prune": True}
            variables["api_keys_definitions"] = [{"name": f"{{{{ inventory_hostname }}}}-{letter}"} for letter in "abc"]
            ansible.inventory(groups={"production": {"hosts": dict.fromkeys(hosts), "vars": variables}})
            playbooks = (HERE / "bare_debug.yml", "cpaas.cloudonix.provision")
            rounds = [[measure(ansible, playbook) for playbook in playbooks] for _ in range(3)]
            own = measure(ansible, HERE / "own_playbook.yml")
        debug, ours[size] = map(median, zip(*rounds))
        show(
            f"The role, {size} hosts with 3 keys each and no files, nothing to change",
            **{
                name: f"{figure}; {figure.processor:.1f} s of processor time, {figure.megabytes:.0f} MB"
                for name, figure in (("debug", debug), ("ours", ours[size]), ("as_role", own))
            },
        )
    bench.target("requests", ours[500].requests, 1)
    bench.target("processor time in debug tasks", ours[500].processor / debug.processor, 8)
    bench.target("growth of processor time", ours[500].processor / ours[50].processor, 10)
    bench.target("growth of memory", ours[500].megabytes / ours[50].megabytes, 10)


def scale(bench):
    playbook, seconds, megabytes = {}, {}, {}
    for keys in (1000, 10000):
        (playbook[keys],) = bench.medians("ours", keys=keys, existing=True)
        with bench.account(keys=keys, existing=True) as ansible:
            runs = [run_module_alone(ansible, bench.collections) for _ in range(REPEATS)]
        seconds[keys], megabytes[keys] = map(statistics.median, zip(*runs))
        show(
            f"{keys} keys, nothing to change",
            playbook=playbook[keys],
            module=f"{seconds[keys]:.2f} s, {megabytes[keys]:.0f} MB",
        )
    bench.target("growth of the playbook's time", playbook[10000].seconds / playbook[1000].seconds, 10)
    bench.target("growth of the module's time", seconds[10000] / seconds[1000], 10)
    bench.target("growth of the module's memory", megabytes[10000] / megabytes[1000], 10)
    bench.target("MB at 10,000 keys", megabytes[10000], 300)


def run_module_alone(ansible, collections):
    wanted = json.loads((ansible.directory / "group_vars/all.json").read_text())["wanted"]
    arguments = ansible.write("arguments.json", json.dumps({"ANSIBLE_MODULE_ARGS": {"api_keys": wanted}}))
    environment = {**ansible.environment, "PYTHONPATH": str(collections)}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, HERE / "peak_memory.py", arguments], env=environment, capture_output=True)
    seconds = time.perf_counter() - start
    assert json.loads(done.stdout)["changed"] is False
    return seconds, float(done.stderr.split()[-1])


def main():
    parts = {part.__name__: part for part in (create, newer_spec, unlimited, unchanged, role, fleet, scale)}
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=parts, help="run only this part; may be repeated")
    chosen = parser.parse_args().only or parts
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as directory:
        bench = Bench(Path(directory))
        for name in chosen:
            parts[name](bench)
    return f"Missed: {', '.join(bench.missed)}" if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
