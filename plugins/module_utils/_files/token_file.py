# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A token's file on this machine: what it holds, whether it can be changed, and changing it."""

from __future__ import annotations

import grp
import os
import pwd
import re
import stat
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

from .._model.errors import CloudonixError, Overtaken
from .._model.token import BEARER_SYNTAX, TOKEN_SHAPE, fingerprint
from . import disk, obstacles
from .attributes import ACL
from .destination import Destination
from .disk import State
from .locks import lock_directory
from .ownership import check_no_other_secret, check_replaceable, sole_word

if TYPE_CHECKING:
    from .env_file import EnvFile

_SAMPLE = "X" * 34  # stands for a token that is yet to be made
_ENV_FILE_NAME = re.compile(r"(.*\.)?env|\.envrc|\.env[.-](?!.*(token|key)\Z).+", re.IGNORECASE)


class NotThereYet(CloudonixError):
    """A directory, user or group is missing, which an earlier task may make, though not in check mode."""


class TokenFile:
    """A token's file, read as the object is made. That fails if no token can be put into it."""

    def __init__(self, destination: Destination, present: bool) -> None:
        self.destination = destination
        self.present = present
        with self._explained():
            self.path = _resolve(destination.path)
            self._uid = _account(destination.owner, "owner", pwd.getpwnam) if present else -1
            self._gid = _account(destination.group, "group", grp.getgrnam) if present else -1
            self._found = disk.read(self.path)
            if present:
                self._with_token(self._found, _SAMPLE)
                if not os.path.isdir(directory := os.path.dirname(self.path)):
                    raise NotThereYet(f"the directory {directory} does not exist. Create it first")
            self.values = self._values(self._found)

    @property
    def tokens(self) -> list[str]:
        return [token for value in self.values for token in TOKEN_SHAPE.findall(value)]

    def holds(self, token: str) -> bool:
        """Whether the file, as it was found, needs no change. It never holds a planned key's empty token."""
        return token in self.values and token != "" and self._found == self._with_token(self._found, token)

    def new_permissions(self) -> tuple[State, State] | None:
        """The file as it is and as it would be, if writing a token changes its mode, owner or group."""
        old = self._found
        if not (old and self.present):
            return None
        new = self._with_token(old, _SAMPLE)
        return None if (old.mode, old.uid, old.gid) == (new.mode, new.uid, new.gid) else (old, new)

    @property
    def options_as_found(self) -> dict[str, Any]:
        """The options that would give a file this one's mode, owner, group and final newline."""
        old = self._found
        if not old:
            return {}
        permissions = {"mode": f"{old.mode & 0o777:04o}", "owner": str(old.uid), "group": str(old.gid)}
        return {**permissions, "newline": old.content.endswith(b"\n")}

    @property
    def parts_hard_link(self) -> bool:
        """Whether a write would leave another name of the file with its present content."""
        is_in_place = self.destination.unsafe_writes and os.access(self.path, os.W_OK)
        return self._found is not None and os.stat(self.path).st_nlink > 1 and not is_in_place

    def check_change(self, own: Collection[str] = ()) -> list[str]:
        """Fail on all that can be known to stop a write. What is returned are warnings about it.

        The tokens in `own` may be replaced even if they are not shaped like one.
        """
        old = self._found
        writes_raw = self.present and not self.destination.variable
        with self._explained():
            if old and writes_raw and not self.destination.overwrite:
                check_no_other_secret(old.content, own)
            new = self._with_token(old, _SAMPLE) if self.present else old
            in_place = self._in_place(old)
            if new and not in_place and len(new.content) > disk.MAX_FILE_BYTES:
                raise CloudonixError("it would grow beyond the limit of 1 MiB")
            if new and (self.present or self.destination.variable):
                self._check_rights(old, new, in_place)
            warnings = []
            if old and not in_place and (other := obstacles.other_name(self.path)):
                warnings.append(f"{other}, which keeps the old token. To change both, set unsafe_writes: true")
        if writes_raw and not self.tokens and _ENV_FILE_NAME.fullmatch(os.path.basename(self.destination.path)):
            warnings.append(
                "is named like an env file, but gets the bare token. For a line such as CLOUDONIX_API_TOKEN=..., "
                "set format: env and variable"
            )
        if old and new and self.destination.mode is None and old.mode != new.mode:
            warnings.append(
                f"goes from mode {old.mode:04o} to {new.mode:04o}, since a token should not be readable by all. "
                "If its reader is not its owner, set owner, group and mode to let it in"
            )
        return [f"{self.destination.path} {warning}." for warning in warnings]

    def write(self, token: str, seen: Collection[str] | None = None) -> None:
        """Put the token into the file. Given the fingerprints that were seen in it, fail if it now holds another."""

        def with_token(old: State | None) -> State:
            held = {fingerprint(other) for value in self._values(old) for other in TOKEN_SHAPE.findall(value)}
            if seen is not None and not held <= {*seen, fingerprint(token)}:
                raise Overtaken("another run has put a different token there since this one looked")
            return self._with_token(old, token)

        if not BEARER_SYNTAX.fullmatch(token):
            raise CloudonixError(f"Cannot write dest {self.destination.path}: the token has characters that none has.")
        self._change(with_token)

    def remove(self, tokens: Collection[str]) -> None:
        def without(old: State | None) -> State | None:
            if old and self.destination.variable:
                return replace(old, content=_env_file(old.content, self.destination.variable).without(tokens))
            return None if old and sole_word(old.content) in tokens else old

        self._change(without)

    def _values(self, found: State | None) -> list[str]:
        """The variable's values, or the raw file's text."""
        if not found:
            return []
        if self.destination.variable:
            return [value for value in _env_file(found.content, self.destination.variable).values() if value]
        word = sole_word(found.content)
        return [found.content.decode("latin-1")] if word is None else [word] if word else []

    def _with_token(self, found: State | None, token: str) -> State:
        """The file as it would be with this token."""
        old, wanted = found or State(b""), self.destination
        if wanted.variable:
            # A shell would run the bare token of a file that was raw, and print it as a command not found.
            was_raw = TOKEN_SHAPE.fullmatch(sole_word(old.content) or "")
            content = _env_file(b"" if was_raw else old.content, wanted.variable).with_value(token)
        else:
            content = token.encode() + (b"\n" if wanted.newline else b"")
            if not wanted.overwrite:
                check_replaceable(old.content)
        mode = old.mode
        if wanted.mode is not None:
            mode = wanted.mode
        elif mode & 0o007:  # with an ACL, the group's bits are the mask that lets its named readers in
            mode = mode & 0o770 if ACL in (old.attributes or {}) else 0o600
        uid, gid = (old.uid if self._uid == -1 else self._uid), (old.gid if self._gid == -1 else self._gid)
        return State(content, mode, uid, gid, old.attributes)

    def _in_place(self, old: State | None) -> bool:
        """Whether to write into the file rather than replace it. Fails if neither can work."""
        if old and obstacles.is_locked(self.path):
            raise CloudonixError("it is immutable or append-only. See chattr")
        obstacle = obstacles.against_renaming(self.path, exists=bool(old))
        writable = bool(old) and os.access(self.path, os.W_OK)
        if obstacle and not (writable and self.destination.unsafe_writes):
            raise CloudonixError(obstacle + (". Or set unsafe_writes: true to write it in place" if writable else ""))
        return writable and self.destination.unsafe_writes and bool(obstacle or obstacles.other_name(self.path))

    def _check_rights(self, old: State | None, new: State, in_place: bool) -> None:
        """Fail if this user could not write the file, or give it its owner."""
        directory = os.path.dirname(self.path)
        if len(os.fsencode(os.path.basename(disk.beside(self.path, "pending")))) > os.pathconf(
            directory, "PC_NAME_MAX"
        ):
            raise CloudonixError("its name is too long")
        if os.geteuid() == 0 or (in_place and old and replace(old, content=new.content) == new):
            return
        groups, holder = {-1, os.getegid(), *os.getgroups()}, os.stat(directory)
        if holder.st_mode & stat.S_ISGID or sys.platform != "linux":  # a new file then has its directory's group
            groups.add(holder.st_gid)
        if new.uid not in (-1, os.geteuid()) or new.gid not in groups:
            raise CloudonixError("only root can give it its owner and group. Use become")

    def _change(self, change: Callable[[State | None], State | None]) -> None:
        """Read the file again under its directory's lock, and write what `change` makes of it."""
        with self._explained(), lock_directory(os.path.dirname(self.path)) as directory:
            old = disk.read(self.path)  # read again: another key may share the file
            new = change(old)
            if new == old:
                return
            if old and self._in_place(old):
                disk.write_in_place(self.path, old, new or replace(old, content=b""))
            elif new:
                disk.replace_atomically(self.path, new)
            else:
                os.unlink(self.path)
            with suppress(OSError):  # not every file system can, and the file has changed by now
                os.fsync(directory)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CloudonixError) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            kind = type(error) if isinstance(error, (NotThereYet, Overtaken)) else CloudonixError
            raise kind(f"Cannot write dest {self.destination.path}: {cause}.") from None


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


def _env_file(content: bytes, variable: str) -> EnvFile:
    from .env_file import EnvFile

    return EnvFile(content, variable)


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
        raise NotThereYet(f"its {option} '{name}' does not exist on this machine") from None
