"""The supported versions of ansible-core, and a virtual environment for each."""

import os
import shutil
import subprocess
from pathlib import Path

from . import conda, venvs

# Each ansible-core, with the Pythons that it can run on.
CORES = {
    "2.16": ("3.11", "3.12", "3.10"),
    "2.17": ("3.11", "3.12", "3.10"),
    "2.18": ("3.11", "3.12", "3.13"),
    "2.19": ("3.11", "3.12", "3.13"),
    "2.20": ("3.12", "3.13", "3.14"),
    "2.21": ("3.12", "3.13", "3.14"),
    "2.22": ("3.13", "3.14"),
}
OLDEST, *_, NEWEST = CORES


def find_python(*versions):
    """One of these that the machine has, or else the first from conda-forge, or else None."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for version in versions:
        # The system's own goes first, since it is an optimized build and pyenv's are not.
        installed = [shutil.which(f"python{version}", path=folders) for folders in ("/usr/bin", None)]
        for path in filter(None, (*installed, *pyenv.glob(f"versions/{version}.*/bin/python"))):
            if subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
                return path
    directory = venvs.ROOT / f".build/python-{versions[0]}"
    if (directory / "bin/python").exists() or conda.install(directory, f"python={versions[0]}"):
        return directory / "bin/python"
    return None


def set_up(core, *packages, name=None):
    """The Python of an environment with this ansible-core and pytest, or None if there is no Python for it."""
    python = find_python(*CORES[core])
    if not python:
        return None
    packages = (f"ansible-core~={core}.0", "-r", "tests/requirements-pytest.txt", *packages)
    return venvs.create(name or f"core-{core}", python, *packages)


def why_skipped(*versions):
    return f"skipped: needs Python {' or '.join(versions)}, or micromamba"
