# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A token's file on this machine: whether it can be written, whether it is right, and replacing it atomically."""

from __future__ import annotations

import grp
import os
import pwd
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Callable

from .._model.errors import CloudonixError
from .._model.token import BEARER_SYNTAX, TOKEN_SHAPE
from .destination import Destination
from .env_file import has_variables, set_variable
from .locks import lock_directory

MAX_FILE_BYTES = 2**20


@dataclass(frozen=True)
class _State:
    content: bytes = field(repr=False)
    mode: int
    uid: int  # -1, like gid, where the system is to choose
    gid: int


class TokenFile:
    """Making one checks, without writing, all that can be known to stop a write. A token of None means "absent"."""

    def __init__(self, destination: Destination, present: bool) -> None:
        self.destination = destination
        self.present = present
        with self._explained():
            self.path = _resolve(destination.path)
            self._uid = _account(destination.owner, "owner", pwd.getpwnam) if present else -1
            self._gid = _account(destination.group, "group", grp.getgrnam) if present else -1
            self._found = self._read()
            if present or self._found:
                self._check_writable(self._wanted(self._found, "token" if present else None))

    def holds(self, token: str | None) -> bool:
        """Whether the file, as it was found, needs no change. It never holds a planned key's empty token."""
        return token != "" and self._found == self._wanted(self._found, token)

    def token(self) -> str | None:
        """The token for which the file, as it was found, needs no change."""
        text = (self._found.content if self._found else b"").replace(b"\0", b"").decode("latin-1")  # UTF-16 too
        return next(filter(self.holds, TOKEN_SHAPE.findall(text)), None)

    @property
    def pending(self) -> bool:
        """Whether the file has changed since its handlers last ran."""
        return os.path.lexists(self._beside("pending"))

    def set_pending(self, pending: bool) -> None:
        with self._explained(), suppress(FileExistsError if pending else FileNotFoundError):
            if pending:
                os.close(os.open(self._beside("pending"), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            else:
                os.unlink(self._beside("pending"))

    def write(self, token: str | None) -> None:
        with self._explained():
            if token is not None and not BEARER_SYNTAX.fullmatch(token):
                raise CloudonixError("the service gave a token with characters that no token has")
            with lock_directory(os.path.dirname(self.path)) as directory:
                wanted = self._wanted(self._read(), token)  # read again: another key may share the file
                if wanted is None:
                    with suppress(FileNotFoundError):
                        os.unlink(self.path)
                else:
                    self._replace(wanted)
                os.fsync(directory)

    def _beside(self, suffix: str) -> str:
        """The path of a hidden file that belongs to this one."""
        directory, name = os.path.split(self.path)
        return os.path.join(directory, f".{name}.cloudonix-{suffix}")

    def _read(self) -> _State | None:
        try:
            descriptor = os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except FileNotFoundError:
            return None
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise CloudonixError("it is not a regular file")
            if status.st_size > MAX_FILE_BYTES:
                raise CloudonixError(f"it is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
            with open(descriptor, "rb", closefd=False) as file:
                return _State(file.read(), stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid)
        finally:
            os.close(descriptor)

    def _wanted(self, found: _State | None, token: str | None) -> _State | None:
        old = found or _State(b"", 0o600, -1, -1)
        variable, mode = self.destination.variable, 0o600
        if variable is None:
            if has_variables(old.content):
                raise CloudonixError("it holds variables, which would be lost. Set format: env and variable")
            if token is None:
                return None
            content = f"{token}\n".encode()
        else:
            content = set_variable(old.content, variable, token)
            if token is None:
                return found and _State(content, old.mode, old.uid, old.gid)
            if not old.mode & 0o007:  # its service may read it through the group
                mode = old.mode
        return _State(
            content,
            mode if self.destination.mode is None else self.destination.mode,
            old.uid if self._uid == -1 else self._uid,
            old.gid if self._gid == -1 else self._gid,
        )

    def _check_writable(self, wanted: _State | None) -> None:
        directory = os.path.dirname(self.path)
        if not os.path.isdir(directory):
            raise CloudonixError(f"the directory {directory} does not exist. Create it first")
        if not os.access(directory, os.R_OK | os.W_OK | os.X_OK):
            raise CloudonixError(f"the directory {directory} is not writable. Use become, or another path")
        if len(os.fsencode(os.path.basename(self._beside("pending")))) > os.pathconf(directory, "PC_NAME_MAX"):
            raise CloudonixError("its name is too long")
        groups = {-1, os.getegid(), os.stat(directory).st_gid, *os.getgroups()}
        if wanted and os.geteuid() != 0 and (wanted.uid not in (-1, os.geteuid()) or wanted.gid not in groups):
            raise CloudonixError("only root can give it its owner and group. Use become")

    def _replace(self, wanted: _State) -> None:
        # One name for the draft, so that a killed run's leftover is cleared by the next.
        draft = self._beside("new")
        with suppress(FileNotFoundError):
            os.unlink(draft)
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with open(descriptor, "wb") as file:
                file.write(wanted.content)
                file.flush()
                os.fchown(descriptor, wanted.uid, wanted.gid)
                os.fchmod(descriptor, wanted.mode)
                os.fsync(descriptor)
            os.replace(draft, self.path)
        except OSError:
            os.unlink(draft)
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CloudonixError) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            raise CloudonixError(f"Cannot write dest {self.destination.path}: {cause}.") from None


def inspect(destinations: Sequence[tuple[str, Destination, bool]]) -> list[TokenFile | None]:
    """The file for each (key's label, destination, present). None for an absent key whose place another key takes."""
    files = [TokenFile(destination, present) for dummy, destination, present in destinations]
    sharing: dict[str, list[tuple[str, Destination]]] = {}
    for label, destination, present, path in ((*entry, file.path) for entry, file in zip(destinations, files)):
        if present:
            for other_label, other in sharing.setdefault(path, []):
                _check_sharing(f"{other_label} and {label} are both sent to {destination.path}", other, destination)
            sharing[path].append((label, destination))
    return [
        file
        if file.present or not any(_overlap(file.destination, other) for dummy, other in sharing.get(file.path, []))
        else None
        for file in files
    ]


def _overlap(one: Destination, other: Destination) -> bool:
    return None in (one.variable, other.variable) or one.variable == other.variable


def _check_sharing(both: str, one: Destination, other: Destination) -> None:
    if _overlap(one, other):
        raise CloudonixError(f"{both}. Give each its own file, or its own variable with format: env.")
    if (one.mode, one.owner, one.group) != (other.mode, other.owner, other.group):
        raise CloudonixError(f"{both}, with a different mode, owner or group. Make them agree.")


def _resolve(path: str) -> str:
    """Follow a link, unless another user could have planted it to aim our write at a file that is not theirs."""
    target = os.path.realpath(path)
    if os.path.islink(path):
        holder = target if os.path.exists(target) else os.path.dirname(target)
        if os.lstat(path).st_uid not in (0, os.geteuid(), os.stat(holder).st_uid):
            raise CloudonixError(f"it is another user's link to {target}, which that user does not own")
    return target


def _account(name: str | None, option: str, look_up: Callable[[str], Any]) -> int:
    if name is None:
        return -1
    if name.isascii() and name.isdigit():
        return int(name)
    try:
        return int(look_up(name)[2])
    except KeyError:
        raise CloudonixError(f"its {option} '{name}' does not exist on this machine") from None
