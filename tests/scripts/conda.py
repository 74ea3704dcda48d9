"""Programs from conda-forge, where the machine has micromamba."""

import shutil
import subprocess
import sys


def install(directory, *packages):
    """Make `directory`/bin. False without micromamba."""
    if not shutil.which("micromamba"):
        return False
    command = ["micromamba", "create", "--yes", "--prefix", directory, "--override-channels", "-c", "conda-forge"]
    done = subprocess.run([*command, *packages], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return True
