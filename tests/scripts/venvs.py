"""Make a virtual environment in .build/venv. Usage: venvs NAME PIP_ARGUMENT...

uv installs in seconds what takes pip minutes. It does not read pip's settings, so where it fails, pip does the work.
"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VENVS = ROOT / ".build/venv"
UV = "uv==0.13.15"


def create(name, python, *packages):
    """Gives the new environment's Python."""
    directory = VENVS / name
    if not _create_with_uv(directory, python, packages):
        done = _create_with_pip(directory, python, packages)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
    return directory / "bin/python"


def _create_with_uv(directory, python, packages):
    uv = VENVS / "uv/bin/uv"
    if not uv.exists() and _create_with_pip(VENVS / "uv", sys.executable, [UV]).returncode:
        return False
    subprocess.run([python, "-m", "venv", "--clear", "--without-pip", directory], check=True)
    options = ["--python", directory / "bin/python", "--cache-dir", VENVS / "uv/cache", "--compile-bytecode"]
    return _run(uv, "pip", "install", *options, "pip", *packages).returncode == 0


def _create_with_pip(directory, python, packages):
    subprocess.run([python, "-m", "venv", "--clear", directory], check=True)
    return _run(directory / "bin/python", "-m", "pip", "install", *packages)


def _run(*command):
    return subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True)


if __name__ == "__main__":
    create(sys.argv[1], sys.executable, *sys.argv[2:])
