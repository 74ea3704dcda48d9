"""The search of a warm tree, beside `grep -rlF` for one token in plain text."""

import itertools
import json
import os
import shutil
import statistics
import sys
import sysconfig
from pathlib import Path

from sandbox import new_token
from support.checks import fingerprint

from .measuring import launch, show

FILES, BYTES = 10_000, 300 * 10**6
LARGEST_FILE = 2**24
ROUNDS = 5


def search(bench):
    tree, token = bench.directory / "tree", new_token()
    _fill(tree / "0", token)
    small = _compare(bench, tree, token, copies=1)
    for number in range(1, 10):  # hard links, which both programs read like any other file
        shutil.copytree(tree / "0", tree / str(number), copy_function=os.link)
    large = _compare(bench, tree, token, copies=10)
    bench.target("growth of the memory", large / small, 1.1)
    shutil.rmtree(tree)


def _fill(directory, token):
    """Copy this Python's library and packages, which have text and binaries, as often as it takes."""
    roots = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib")}
    sources = sorted(path for root in roots for path in root.rglob("*") if path.is_file())
    sources = [path for path in sources if path.stat().st_size <= LARGEST_FILE]
    size = 0
    for number, source in enumerate(itertools.cycle(sources)):
        if number >= FILES and size >= BYTES:
            break
        target = directory / str(number // len(sources)) / source.relative_to("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        size += shutil.copyfile(source, target).stat().st_size
    (directory / "token").write_text(token)


def _compare(bench, tree, token, copies):
    """Time both in turns, and hold the medians against the targets. What is returned is the module's memory."""
    request = {"paths": [str(tree)], "files": [], "ignore": [], "timeout": 600, "processes": False}
    request.update(fingerprints=[fingerprint(token)], other_tokens=True)
    arguments = bench.directory / "search.json"
    arguments.write_text(json.dumps({"ANSIBLE_MODULE_ARGS": {"request": json.dumps(["localhost", request])}}))
    module = [sys.executable, "-m", "ansible_collections.cpaas.cloudonix.plugins.modules._search", arguments]
    environment = {"PATH": os.environ["PATH"], "LC_ALL": "C", "PYTHONPATH": str(bench.collections)}
    commands = (["grep", "-rlF", token, tree], module)
    rounds = [[launch(command, environment) for command in commands] for _ in range(ROUNDS if copies == 1 else 3)]

    result = json.loads(json.loads(rounds[0][1][0])["reply"])
    assert [copy["fingerprint"] for copy in result["copies"]].count(fingerprint(token)) == copies
    assert not result["unsearched"], result["unsearched"]
    grep, ours = ([statistics.median(run[part] for run in runs) for part in (1, 2, 3)] for runs in zip(*rounds))
    text = "{:.2f} s, {:.2f} s of processor time, {:.0f} MB"
    title = f"The search of {result['files']} files, {result['bytes'] / 1e6:.0f} MB"
    show(title, grep=text.format(*grep), module=text.format(*ours))
    bench.timed_target("time over grep's", ours[0] / grep[0], 3)
    bench.timed_target("processor time over grep's", ours[1] / grep[1], 3)
    bench.target("MB", ours[2], 64)
    return ours[2]
