"""Time the module and the role beside plain playbooks, against the sandbox with 50 ms latency."""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path

from sandbox.api import WINDOW

from .measuring import REPEATS, Bench, launch, show
from .role import beside_release, fleet, rollout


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
    module = "ansible_collections.cpaas.cloudonix.plugins.modules.api_key"
    output, seconds, _, megabytes = launch([sys.executable, "-m", module, arguments], environment)
    assert json.loads(output)["changed"] is False
    return seconds, megabytes


def main():
    every = (create, newer_spec, unlimited, unchanged, scale, rollout, fleet, beside_release)
    parts = {part.__name__: part for part in every}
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
