"""The supported versions of ansible-core, and a virtual environment for each."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from . import conda, venvs

# Each ansible-core, with the Pythons that it can run on.
CORES = {
    "2.16": ("3.11", "3.12", "3.10"),
    "2.17": ("3.11", "3.12", "3.10"),
    "2.18": ("3.11", "3.12", "3.13"),
    "2.19": ("3.11", "3.12", "3.13"),
    "2.20": ("3.13", "3.12", "3.14"),
    "2.21": ("3.13", "3.12", "3.14"),
    "2.22": ("3.13", "3.14"),
}
OLDEST, *_, NEWEST = CORES
LATEST = "latest"  # whatever the package index has now


def find_python(*versions):
    """One of these that the machine has, or else the first from conda-forge, or else None."""
    on_path = [shutil.which(f"python{version}") for version in versions]
    of_pyenv = [path for version in versions for path in _pyenv().glob(f"versions/{version}.*/bin/python")]
    return _first_usable([*on_path, *of_pyenv]) or _from_conda(versions[0])


def find_fast_python(*versions):
    """The system's own or conda-forge's, which are optimized builds as pyenv's are not. Or else any, or None."""
    of_system = [shutil.which(f"python{version}", path="/usr/bin") for version in versions]
    return _first_usable(of_system) or _from_conda(versions[0]) or find_python(*versions)


def _first_usable(pythons):
    """The first that can make an environment, or None."""
    for python in filter(None, pythons):
        if subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return python
    return None


def _from_conda(version):
    directory = venvs.ROOT / f".build/python-{version}"
    if (directory / "bin/python").exists() or conda.install(directory, f"python={version}"):
        return directory / "bin/python"
    return None


def set_up(core, *packages, name=None):
    """The Python of an environment with this ansible-core and pytest, or None if there is no Python for it."""
    python = find_fast_python(*CORES[core])
    if not python:
        return None
    packages = (f"ansible-core~={core}.0", "-r", "tests/requirements-pytest.txt", *packages)
    return venvs.create(name or f"core-{core}", python, *packages)


def set_up_latest():
    """The newest ansible-core's version, and the Python of an environment with it and pytest."""
    python = newest_python()
    # Left to choose, an installer would take an older release where the Python is too old. With the number, it fails.
    version = latest_version(python)
    packages = (f"ansible-core=={version}", "-r", "tests/requirements-pytest.txt")
    return version, venvs.create(f"core-{LATEST}", python, *packages)


def newest_python():
    """Of those that the machine has, and the one that conda-forge has now."""
    folders = ["/usr/bin", *os.get_exec_path(), *_pyenv().glob("versions/*/bin")]
    directory = venvs.ROOT / f".build/python-{LATEST}"
    shutil.rmtree(directory, ignore_errors=True)
    if conda.install(directory, "python"):
        folders.append(directory / "bin")
    paths = [path for folder in folders for path in Path(folder).glob("python3.*")]
    return max([*(path for path in paths if re.fullmatch(r"python3\.\d+", path.name)), sys.executable], key=_rank)


def latest_version(python):
    """The newest release of ansible-core, whichever Python it needs."""
    options = ("--dry-run", "--no-deps", "--ignore-installed", "--ignore-requires-python", "--quiet", "--report", "-")
    command = [venvs.create(f"core-{LATEST}", python), "-m", "pip", "install", *options, "ansible-core"]
    (found,) = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["install"]
    return found["metadata"]["version"]


def _rank(python):
    """Its minor version, or 0 for a pre-release or one that cannot make an environment."""
    script = "import ensurepip, sys; print(sys.version_info.minor * (sys.version_info.releaselevel == 'final'))"
    return int(subprocess.run([python, "-c", script], capture_output=True).stdout or 0)


def _pyenv():
    return Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")


def why_skipped(*versions):
    return f"skipped: needs Python {' or '.join(versions)}, or micromamba"
