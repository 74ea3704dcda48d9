"""Time the module and the role beside plain playbooks, against the sandbox with 50 ms latency."""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path

from sandbox.api import WINDOW

from .measuring import REPEATS, Bench, launch, show
from .role import fleet, recovery, rollout, serial
from .scanner import search


def create(bench):
    ours, (unchanged,) = bench.once("ours"), bench.medians("ours", existing=True)
    show("100 keys in 10 empty domains, rate limit on", ours=ours)
    bench.target("requests", ours.requests, 112)
    bench.target("429s", ours.refused, 0)
    floor = unchanged.seconds + WINDOW
    bench.timed_target(f"time over the floor of {floor:.2f} s", ours.seconds / floor, 1.1)


def newer_spec(bench):
    new, existing = (bench.once("ours", profile="newer-spec", existing=existing) for existing in (False, True))
    show("The same under the newer spec's profile", new=new, existing=existing)
    bench.target("429s", new.refused, 0)
    bench.target("requests with nothing to change", existing.requests, 2)


def unchanged(bench):
    tuned, ours = bench.medians("tuned", "ours", existing=True, repeats=7)
    show("100 keys, nothing to change", tuned=tuned, ours=ours)
    bench.target("requests", ours.requests, 1)
    bench.timed_target("processor time over tuned's", ours.processor / tuned.processor, 1.1)


def uri_playbooks(bench):
    """The slow playbooks that the module is compared with. They do not change, so they run only on request."""
    show("100 keys in 10 empty domains, rate limit on", per_key=bench.once("per_key"), tuned=bench.once("tuned"))
    show("The same, nothing to change", per_key=bench.once("per_key", existing=True))
    tuned, (ours,) = bench.once("tuned", rate_limit=0), bench.medians("ours", rate_limit=0)
    show("100 new keys, rate limit and pacing off", tuned=tuned, ours=ours)
    bench.timed_target("time over tuned's", ours.seconds / tuned.seconds, 0.05)


def scale(bench):
    seconds, megabytes = {}, {}
    for keys in (1000, 10000):
        playbook = bench.once("ours", keys=keys, existing=True)
        with bench.account(keys=keys, existing=True) as ansible:
            runs = [run_module_alone(ansible, bench.collections) for _ in range(REPEATS)]
        seconds[keys], megabytes[keys] = map(statistics.median, zip(*runs))
        show(
            f"{keys} keys, nothing to change",
            playbook=playbook,
            module=f"{seconds[keys]:.2f} s of processor time, {megabytes[keys]:.0f} MB",
        )
    bench.timed_target("growth of the module's time", seconds[10000] / seconds[1000], 10)
    bench.target("growth of the module's memory", megabytes[10000] / megabytes[1000], 10)
    bench.target("MB at 10,000 keys", megabytes[10000], 300)


def run_module_alone(ansible, collections):
    wanted = json.loads((ansible.directory / "group_vars/all.json").read_text())["wanted"]
    arguments = ansible.write("arguments.json", json.dumps({"ANSIBLE_MODULE_ARGS": {"api_keys": wanted}}))
    environment = {**ansible.environment, "PYTHONPATH": str(collections)}
    module = "ansible_collections.cpaas.cloudonix.plugins.modules.api_key"
    output, _, seconds, megabytes = launch([sys.executable, "-m", module, arguments], environment)
    assert json.loads(output)["changed"] is False
    return seconds, megabytes


def main():
    usual = (create, newer_spec, unchanged, scale, rollout, fleet, serial, recovery, search)
    parts = {part.__name__: part for part in (*usual, uri_playbooks)}
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=parts, help="run only this part; may be repeated")
    parser.add_argument("--hosts", type=int, default=200, help="of the rollout; the fleet has 2.5 times as many")
    options = parser.parse_args()
    if options.hosts < 10:
        parser.error("--hosts must be at least 10, since a tenth of them are timed too")
    chosen = options.only or [part.__name__ for part in usual]
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as directory:
        bench = Bench(Path(directory), options.hosts)
        for name in chosen:
            parts[name](bench)
    return f"Missed: {', '.join(bench.missed)}" if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
