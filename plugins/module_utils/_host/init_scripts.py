# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""An init script's own word on its service. Ansible's modules take any answer but "running" for "stopped"."""

from __future__ import annotations

import os
import re
import shutil
import subprocess

from .._model.operations import Outcome
from .._model.service_states import RUNNING, STOPPED, UNKNOWN

_NOT_RUNNING = 3  # the status that the Linux Standard Base gives it


def ask_init_script(service: str) -> Outcome:
    """The state that the service's script gives. UNKNOWN if it says neither that it runs nor that it is stopped."""
    path = os.path.join("/etc/init.d", service)
    if os.access(path, os.X_OK):
        return _ask([path, "status"])
    # These know scripts in other places too. Their status 0 can mean anything, so only "stopped" is believed.
    for program in filter(shutil.which, ("rc-service", "service")):
        if (outcome := _ask([program, service, "status"])).state == STOPPED:
            return outcome
    return Outcome(no_systemd=True, state=UNKNOWN, detail="nothing says that it is stopped, and it has no init script")


def _ask(command: list[str]) -> Outcome:
    """Run the script's `status`, and return the state that it gives."""
    path = command[0]
    try:
        done = subprocess.run(
            command,
            env={**os.environ, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return Outcome(no_systemd=True, state=UNKNOWN, detail=f"{path} status gave no answer")
    words = (done.stdout + done.stderr).lower()
    if re.search(rb"usage|unknown|unsupported|not (supported|implemented)", words):
        return Outcome(no_systemd=True, state=UNKNOWN, detail=f"{path} has no status")
    if done.returncode == _NOT_RUNNING or (
        done.returncode < _NOT_RUNNING and re.search(rb"not running|stopped", words)
    ):
        return Outcome(no_systemd=True, state=STOPPED)
    state = RUNNING if done.returncode == 0 else UNKNOWN
    return Outcome(no_systemd=True, state=state, detail=f"{path} status ended with status {done.returncode}")
