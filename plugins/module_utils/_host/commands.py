# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The user's commands that follow a change of a file. They are given no token.

Whole tokens in their output are masked here. Pieces of one are masked on the controller, which knows the tokens.
"""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, NamedTuple

from .._model.deadline import Deadline
from .._model.operations import Run
from .._model.token import is_secret_variable, redact_output

_SHOWN_CHARACTERS, _SHOWN_LINES = 2000, 20  # from the end of the output
_KEPT_BYTES = 4 * _SHOWN_CHARACTERS  # more than is shown, so that a token at the cut is still whole when it is masked
_MAX_STORED_BYTES, _MAX_PRINTED_BYTES = 2**20, 2**30
_SHORTEST_TRY = 5.0  # seconds, so that a slow check gets to say why it fails


class _Failure(NamedTuple):
    """How a command has failed."""

    text: str
    whole: bool  # the command came to its own end


def run_command(run: Run, deadline: Deadline) -> str | None:
    """What went wrong, if anything."""
    inherited = {name: value for name, value in os.environ.items() if not is_secret_variable(name, value)}
    environment = {**inherited, **run.variables}
    if run.retry_for is None:
        failure = _once(run.argv, environment, deadline.cap(run.timeout))
        return failure.text if failure else None

    tries, time_limit = Deadline(deadline.cap(run.retry_for)), Deadline(run.timeout)
    pause, reported = 0.1, None
    while failure := _once(run.argv, environment, deadline.cap(max(_SHORTEST_TRY, time_limit.cap(None)))):
        if failure.whole or reported is None:
            reported = failure.text
        time.sleep(tries.cap(pause))
        pause = min(2 * pause, 2.0)
        if not tries.cap(None):
            return reported
    return None


def _once(argv: Sequence[str], environment: Mapping[str, str], timeout: float) -> _Failure | None:
    """Run the command once. Returns its failure, if any."""
    # Not a pipe, which a daemon that the command starts would hold open, or die of once we close it.
    with tempfile.TemporaryFile("ab+") as file:
        try:
            process = subprocess.Popen(
                argv, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True
            )
        except OSError as error:
            return _Failure(f"could not be started: {error.strerror}", whole=True)
        output = _Output(file)
        cut_short = _wait(process, output, Deadline(timeout))
        if cut_short:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        elif process.returncode == 0:
            return None
        outcome = cut_short or f"ended with status {process.returncode}"
        tail = output.tail()
    return _Failure(f"{outcome}: {tail}" if tail else outcome, whole=not cut_short)


def _wait(process: subprocess.Popen[bytes], output: _Output, deadline: Deadline) -> str | None:
    """Why the command must be ended, unless it ends by itself."""
    pause = 0.001
    while process.poll() is None:
        if not deadline.cap(None):
            return "did not end in time"
        if output.trim() > _MAX_PRINTED_BYTES:
            return "printed more than 1 GiB, and was ended"
        time.sleep(pause)
        pause = min(2 * pause, 0.02)
    return None


class _Output:
    """A command's output, of which only the end stays on the disk."""

    def __init__(self, file: IO[bytes]) -> None:
        self._descriptor = file.fileno()
        self._trimmed = 0
        self._end = b""

    def trim(self) -> int:
        """Drop the output so far if it has grown large. Returns the number of bytes dropped in all."""
        size = os.fstat(self._descriptor).st_size
        if size > _MAX_STORED_BYTES:
            self._end = os.pread(self._descriptor, _KEPT_BYTES, size - _KEPT_BYTES)
            os.ftruncate(self._descriptor, 0)
            self._trimmed += size
        return self._trimmed

    def tail(self) -> str:
        size = os.fstat(self._descriptor).st_size
        content = os.pread(self._descriptor, _KEPT_BYTES, max(0, size - _KEPT_BYTES)) or self._end
        text = redact_output(content.replace(b"\0", b"").decode(errors="replace"))
        if self._trimmed or size > _KEPT_BYTES:
            text = text[40:]  # it may begin with the rest of a token
        return "\n".join(text[-_SHOWN_CHARACTERS:].strip().splitlines()[-_SHOWN_LINES:])
