# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""api_keys_history_file on the controller. Lines are only appended, so several runs can share it."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.values import Warn
from ..._core.config.definitions import History
from ..._core.output.history import Event, may_be_event, read_event, to_text
from ..clock import clock

_VARIABLE = "api_keys_history_file"
_LONGEST_LINE = 2**16


def history_path(given: object) -> str | None:
    if given and not isinstance(given, str):
        raise CloudonixError(f"{_VARIABLE} must be the path of a file on the controller.")
    return os.path.abspath(os.path.expanduser(str(given))) if given else None


def check_history(path: str) -> None:
    """Fail unless lines can be added to the file. It is not made yet."""
    target = os.path.realpath(path)
    try:
        if not os.path.lexists(target):
            directory = os.path.dirname(target)
            if not (os.path.isdir(directory) and os.access(directory, os.W_OK | os.X_OK)):
                raise CloudonixError("its directory is missing, or may not be written to")
        elif not all(map(may_be_event, islice(_lines(target), 2))):
            raise CloudonixError("it holds something else")
        elif not os.access(target, os.W_OK):
            raise CloudonixError("it may not be written to")
    except (OSError, CloudonixError) as error:
        raise CloudonixError(f"Cannot write {_VARIABLE} {path}: {_cause(error)}.") from None


def append_history(history: History | None, events: Sequence[Event], warn: Warn) -> None:
    """Add a line for each event. A failure only warns, since what is done must not be left half done."""
    if history is None or not events:
        return
    try:
        check_history(history.path)
        _append(history.path, to_text(events, history.environment, clock()).encode())
    except OSError as error:
        warn(f"Cannot write {_VARIABLE} {history.path}: {_cause(error)}. It lacks some of what this run has done.")
    except CloudonixError as error:
        warn(f"{error} It lacks some of what this run has done.")


def read_history(path: str, warn: Warn) -> dict[str, Event]:
    """By fingerprint, each key's last event."""
    try:
        return {event["fingerprint"]: event for event in map(read_event, _lines(path)) if event}
    except (OSError, CloudonixError) as error:
        if os.path.lexists(path):
            warn(f"Cannot read {_VARIABLE} {path}: {_cause(error)}.")
        return {}


def _append(path: str, content: bytes) -> None:
    with open(path, "a+b") as file:
        with suppress(OSError):  # on a file system with no locks, appending in one piece has to do
            fcntl.flock(file, fcntl.LOCK_EX)
        size = os.fstat(file.fileno()).st_size
        is_cut_short = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" + content if is_cut_short else content)
        file.flush()
        os.fsync(file.fileno())


def _lines(path: str) -> Iterator[str]:
    """Those that are not blank. A crash can leave zeros."""
    if not os.path.isfile(path):
        raise CloudonixError("it is not a regular file")
    with open(path, encoding="utf-8", errors="replace") as file:
        while line := file.readline(_LONGEST_LINE):
            if text := line.strip("\0 \t\r\n"):
                yield text


def _cause(error: Exception) -> str:
    return str(error.strerror if isinstance(error, OSError) else error)
