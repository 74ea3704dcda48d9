# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Locks between processes on one machine. The kernel releases them when a process dies."""

from __future__ import annotations

import fcntl
import os
import stat
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import BinaryIO, Callable

from .._model.errors import CloudonixError

MAX_WAIT = 900
_SLOTS = 1024


@contextmanager
def lock_names(url: str, names: Iterable[str]) -> Iterator[None]:
    """Hold the given key names against this user's other processes.

    A name is locked whatever its scope, since one domain has several spellings. Each name maps to one byte of
    a single empty file, and bytes are taken in order, so that two lists cannot deadlock.
    """
    path, descriptor = _open_private("lock")
    try:
        for slot in sorted({zlib.crc32(f"{url} {name}".encode()) % _SLOTS for name in names}):
            _acquire(partial(fcntl.lockf, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, slot), path)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def shared_file(kind: str) -> Iterator[BinaryIO]:
    """Hold, for a moment, a small file that this user's processes share."""
    path, descriptor = _open_private(kind)
    with open(descriptor, "r+b", buffering=0) as file:
        _acquire(partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB), path, patience=5)
        yield file


@contextmanager
def lock_directory(path: str) -> Iterator[int]:
    """Hold a directory while a file in it is replaced, and give its descriptor."""
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with suppress(OSError):  # NFS cannot lock a directory; replacing the file is atomic all the same
            _acquire(partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB), path)
        yield descriptor
    finally:
        os.close(descriptor)


def _open_private(kind: str) -> tuple[str, int]:
    path = os.path.join(tempfile.gettempdir(), f"cpaas-cloudonix-{os.geteuid()}.{kind}")
    advice = "Remove it, or set TMPDIR to a directory of your own."
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise CloudonixError(f"Could not open the {kind} file {path}: {error.strerror}. {advice}") from None
    status = os.fstat(descriptor)
    if status.st_uid != os.geteuid() or status.st_mode & 0o077 or not stat.S_ISREG(status.st_mode):
        os.close(descriptor)
        raise CloudonixError(f"The {kind} file {path} is not private to this user. {advice}")
    return path, descriptor


def _acquire(attempt: Callable[[], object], path: str, patience: int = MAX_WAIT) -> None:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        try:
            attempt()
            return
        except (BlockingIOError, PermissionError):
            time.sleep(0.02)
    raise CloudonixError(f"Another process has held the lock on {path} for {patience} s. Let it finish, or end it.")
