# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading and writing a file that holds a secret."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from dataclasses import dataclass, field

from .._model.errors import CloudonixError
from .attributes import copy_attributes, read_attributes

MAX_FILE_BYTES = 2**20


@dataclass(frozen=True)
class State:
    """A file's content and permissions."""

    content: bytes = field(repr=False)
    mode: int = 0o600
    uid: int = -1  # like gid, -1 where the system is to choose
    gid: int = -1
    attributes: dict[str, bytes] | None = field(default=None, repr=False)  # None for a new file


def beside(path: str, suffix: str) -> str:
    """The path of a hidden file that belongs to this one."""
    directory, name = os.path.split(path)
    return os.path.join(directory, f".{name}.cloudonix-{suffix}")


def read(path: str, limit: int | None = MAX_FILE_BYTES) -> State | None:
    """The file as it is. None if there is none."""
    try:
        if not stat.S_ISREG(os.lstat(path).st_mode):  # merely opening a device or a pipe can have effects
            raise CloudonixError("it is not a regular file")
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        return None
    with open(descriptor, "rb") as file:
        status = os.fstat(descriptor)
        if limit and status.st_size > limit:
            raise CloudonixError(f"it is larger than the limit of {limit // 2**20} MiB")
        mode = stat.S_IMODE(status.st_mode)
        return State(file.read(), mode, status.st_uid, status.st_gid, read_attributes(descriptor))


def replace_atomically(path: str, state: State) -> None:
    """Replace the file in one step.

    ansible-core's atomic_move will not do: it gives the draft the old file's mode first, and that may be 0644.
    """
    draft = beside(path, "new")  # one name, so that a killed run's leftover is cleared by the next
    with suppress(FileNotFoundError):
        os.unlink(draft)
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "wb") as file:
            file.write(state.content)
            file.flush()
            os.fchown(descriptor, state.uid, state.gid)
            if state.attributes is not None:
                copy_attributes(state.attributes, descriptor, state.mode)
            os.fchmod(descriptor, state.mode)
            os.fsync(descriptor)
        os.replace(draft, path)
    except OSError:
        os.unlink(draft)
        raise


def write_in_place(path: str, old: State, new: State) -> None:
    """Overwrite the file itself.

    The file is never emptied first, so that a reader finds it whole at almost every moment.
    """
    with open(os.open(path, os.O_WRONLY | os.O_NOFOLLOW), "wb", buffering=0) as file:
        if (old.uid, old.gid) != (new.uid, new.gid):
            os.fchown(file.fileno(), new.uid, new.gid)
        if old.mode != new.mode:
            os.fchmod(file.fileno(), new.mode)
        if len(new.content) > len(old.content) and hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), 0, len(new.content))  # a full disk must fail before any byte changes
            except OSError:
                file.truncate(len(old.content))
                raise
        rest = new.content
        while rest:
            rest = rest[file.write(rest) :]
        file.truncate()
        os.fsync(file.fileno())


def read_start(path: str, size: int = MAX_FILE_BYTES) -> bytes:
    """The first bytes of any kind of file, as in /proc. It does not wait for a pipe."""
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return file.read(size) or b""


def read_start_or_none(path: str, size: int = MAX_FILE_BYTES) -> bytes | None:
    """The same, or None if the file cannot be read, as when its process has ended."""
    try:
        return read_start(path, size)
    except OSError:
        return None
