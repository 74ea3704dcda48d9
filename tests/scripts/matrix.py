"""Run the integration tests on the oldest and the newest ansible-core, with the Pythons that this machine has."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Each ansible-core, with the Pythons that it can run on.
CORES = {"2.16": ("3.11", "3.12", "3.10"), "2.19": ("3.11", "3.12", "3.13"), "2.22": ("3.13", "3.14")}
TESTED_CORE = "2.19"  # by `make test`
# The oldest Python for modules, which runs them under the oldest ansible-core.
MODULE_PYTHON, MODULE_CORE = "3.9", "2.16"


def find_python(*versions):
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for version in versions:
        for path in filter(None, (shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python"))):
            if subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
                return path
    return None


def set_up(name, python, *packages):
    directory = ROOT / ".build/venv" / name
    subprocess.run([python, "-m", "venv", directory], check=True)
    done = subprocess.run([directory / "bin/pip", "install", *packages], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return directory / "bin/python"


def main():
    parser = argparse.ArgumentParser(prog="matrix", description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument("--core", action="append", choices=CORES, help="run only this version; may be repeated")
    options, arguments = parser.parse_known_args()
    outcomes = {}
    for core in options.core or [core for core in CORES if core != TESTED_CORE]:
        versions = CORES[core]
        label, variables = f"ansible-core {core}", dict(os.environ)
        python = find_python(*versions)
        if core == MODULE_CORE:
            oldest = find_python(MODULE_PYTHON)
            if python and oldest:
                variables["MODULE_PYTHON"] = str(set_up("modules", oldest, "-r", "meta/requirements.txt"))
                label += f", with modules on Python {MODULE_PYTHON}"
            else:
                outcomes[f"modules on Python {MODULE_PYTHON}"] = f"skipped: it needs that Python, and {label}"
        if not python:
            outcomes[label] = f"skipped: found no Python {' or '.join(versions)}"
            continue
        print(f"=== {label}", flush=True)
        python = set_up(f"core-{core}", python, f"ansible-core~={core}.0", "-r", "tests/requirements-pytest.txt")
        pytest = [python, "-m", "pytest", "-q", "-n", "3", "--dist", "worksteal", "-m", "not system"]
        pytest += ["tests/integration", *arguments]
        outcomes[label] = "FAILED" if subprocess.run(pytest, cwd=ROOT, env=variables).returncode else "passed"
    for label, outcome in outcomes.items():
        print(f"{label}: {outcome}")
    return "FAILED" in outcomes.values() or "passed" not in outcomes.values()


if __name__ == "__main__":
    sys.exit(main())
