"""Run the integration tests on the oldest and the newest ansible-core, and those marked every_core on the others.

The transport's tests also run on urllib3 1.26. Only --core latest tries the newest release, whatever its number.
"""

import argparse
import os
import subprocess
import sys

from . import cores, venvs
from .cores import CORES, LATEST, NEWEST, OLDEST

# The oldest Python for modules, which runs them under the oldest ansible-core.
MODULE_PYTHON = "3.9"
# Hosts still have these, and must be told that they are too old.
TOO_OLD_PYTHONS = ("3.6", "3.8")
# Debian 12 has it, and it reports a short body and a wrong host name differently from 2.x.
OLD_URLLIB3 = "1.26"
TRANSPORT_TESTS = tuple(f"tests/unit/_api/test_{name}.py" for name in ("connection", "waiting", "creating_once"))
INTEGRATION = ("-n", "3", "--dist", "worksteal", "tests/integration")
WHOLE_SUITE = (*INTEGRATION, "-m", "not system")
ENDS = (OLDEST, NEWEST)
BETWEEN = tuple(core for core in CORES if core not in ENDS)


def pytest(label, python, *arguments, **variables):
    print(f"=== {label}", flush=True)
    done = subprocess.run([python, "-m", "pytest", "-q", *arguments], cwd=venvs.ROOT, env={**os.environ, **variables})
    return {label: "FAILED" if done.returncode else "passed"}


def tests_of(core, divide):
    """The arguments of pytest that choose the tests for this ansible-core."""
    peers = ENDS if core in ENDS else BETWEEN
    share = f"--share={peers.index(core) + 1}/{len(peers)}"
    if core in BETWEEN:
        return (*INTEGRATION, "-m", "every_core", *[share] * divide)
    return (
        (*INTEGRATION, "-m", "not system and (thorough or every_core or both_ends)", share) if divide else WHOLE_SUITE
    )


def run_core(core, arguments):
    """Gives an outcome for each label."""
    label = f"ansible-core {core}"
    python = cores.set_up(core)
    if not python:
        return {label: cores.why_skipped(*CORES[core])}
    if core != OLDEST:
        return pytest(label, python, *arguments)

    old_python = cores.find_fast_python(MODULE_PYTHON)
    if not old_python:
        skipped = {f"modules on Python {MODULE_PYTHON}": cores.why_skipped(MODULE_PYTHON)}
        return {**pytest(label, python, *arguments), **skipped}
    modules = venvs.create("modules", old_python, "-r", "meta/requirements.txt")
    label += f", with modules on Python {MODULE_PYTHON}"
    too_old = os.pathsep.join(map(str, filter(None, map(cores.find_python, TOO_OLD_PYTHONS))))
    return pytest(label, python, *arguments, MODULE_PYTHON=str(modules), TOO_OLD_PYTHONS=too_old)


def run_latest(arguments):
    version, python = cores.set_up_latest()
    python_version = subprocess.check_output([python, "--version"], text=True).strip()
    return pytest(f"ansible-core {version}, the latest, on {python_version}", python, *WHOLE_SUITE, *arguments)


def run_old_urllib3(arguments):
    label = f"urllib3 {OLD_URLLIB3}"
    python = cores.set_up(OLDEST, f"urllib3~={OLD_URLLIB3}.0", name="old-urllib3")
    if not python:
        return {label: cores.why_skipped(*CORES[OLDEST])}
    return pytest(label, python, *TRANSPORT_TESTS, *arguments)


def main():
    parser = argparse.ArgumentParser(prog="matrix", description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument(
        "--core", action="append", default=[], choices=[*CORES, LATEST], help="run this version; may be repeated"
    )
    parser.add_argument("--urllib3", action="store_true", help=f"run the transport's tests on urllib3 {OLD_URLLIB3}")
    parser.add_argument("--divide", action="store_true", help="share the tests out among the versions, to save time")
    options, arguments = parser.parse_known_args()
    runs_all = not (options.core or options.urllib3)
    outcomes = {}
    for core in CORES if runs_all else options.core:
        if core == LATEST:
            outcomes.update(run_latest(arguments))
        else:
            outcomes.update(run_core(core, [*tests_of(core, options.divide), *arguments]))
    if runs_all or options.urllib3:
        outcomes.update(run_old_urllib3(arguments))
    for label, outcome in outcomes.items():
        print(f"{label}: {outcome}")
    return "FAILED" in outcomes.values() or "passed" not in outcomes.values()


if __name__ == "__main__":
    sys.exit(main())
