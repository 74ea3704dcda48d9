# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The user's commands that follow a change of a file. They are given no token, and can print none."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from .._model.token import TOKEN_SHAPE, redact

_SHOWN = 2000  # characters, from the end of the output


def run_command(argv: Sequence[str], variables: Mapping[str, str], patience: float | None) -> str | None:
    """What went wrong, if anything. Given patience, it is tried until it succeeds or that many seconds are over."""
    inherited = {name: value for name, value in os.environ.items() if not TOKEN_SHAPE.search(value)}
    inherited.pop("CLOUDONIX_API_TOKEN", None)
    environment = {**inherited, **variables}
    if patience is None:
        return _once(argv, environment, None)
    deadline, pause = time.monotonic() + patience, 0.1
    # The last try has a second, so that its own output is what is reported.
    while (problem := _once(argv, environment, max(1.0, deadline - time.monotonic()))) and time.monotonic() < deadline:
        time.sleep(min(pause, max(0.0, deadline - time.monotonic())))
        pause = min(2 * pause, 2.0)
    return problem


def _once(argv: Sequence[str], environment: Mapping[str, str], timeout: float | None) -> str | None:
    # Not a pipe, which a daemon that the command starts would hold open.
    with tempfile.TemporaryFile() as output:
        try:
            process = subprocess.Popen(
                argv, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )
        except OSError as error:
            return f"could not be started: {error.strerror}"
        try:
            if process.wait(timeout) == 0:
                return None
            outcome = f"ended with status {process.returncode}"
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            outcome = "did not end in time"
        # More is read than is shown, so that a token at the cut is still whole when it is masked.
        start = max(0, output.seek(0, os.SEEK_END) - 4 * _SHOWN)
        output.seek(start)
        text = redact(output.read(4 * _SHOWN).replace(b"\0", b"").decode(errors="replace"))
    text = text[40 if start else 0 :][-_SHOWN:].strip()
    return f"{outcome}: {text}" if text else outcome
