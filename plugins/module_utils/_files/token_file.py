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
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

from .._model.errors import CloudonixError, Overtaken
from .._model.token import BEARER_SYNTAX, TOKEN_SHAPE, fingerprint
from . import disk, obstacles
from .attributes import ACL
from .destination import FileDestination
from .disk import State
from .locks import lock_directory
from .ownership import check_no_other_secret, check_replaceable, sole_word
from .placeholders import is_placeholder
from .undo import Undo, replacement_undone, undo_of_replacement

if TYPE_CHECKING:
    from .env_file import EnvFile

_SAMPLE = "XI" + "0" * 32  # stands for a token that is yet to be made
_ENV_FILE_NAME = re.compile(r"(.*\.)?env|\.envrc|\.env[.-](?!.*(token|key)\Z).+", re.IGNORECASE)


class NotThereYet(CloudonixError):
    """A directory, user or group is missing, which an earlier task may make, though not in check mode."""


class TokenFile:
    """A token's file, read as the object is made. That fails if no token can be put into it."""

    def __init__(self, destination: FileDestination, present: bool, is_rollback: bool = False) -> None:
        self.destination = destination
        self.present = present
        with self._explained():
            self.path = _resolve(destination.path)
            self._uid = _account(destination.owner, "owner", pwd.getpwnam) if present else -1
            self._gid = _account(destination.group, "group", grp.getgrnam) if present else -1
            self._found = disk.read(self.path)
            if present:
                if not is_rollback:
                    self._with_token(self._found, _SAMPLE)
                if not os.path.isdir(directory := os.path.dirname(self.path)):
                    raise NotThereYet(f"the directory {directory} does not exist. Create it first")
            self.values = self._values(self._found)

    @property
    def tokens(self) -> list[str]:
        return [token for value in self.values for token in TOKEN_SHAPE.findall(value)]

    @property
    def lines(self) -> tuple[int, ...]:
        """The numbers of the lines that a delivery would change. Only a line feed ends a line."""
        if not (self._found and self._found.content):
            return ()
        content = self._found.content
        if self.destination.variable and not (self.present and _is_bare_token(content)):
            file = self._env_file(content)
            return file.lines_to_set(_SAMPLE) if self.present else file.lines_with(self.tokens)
        is_replaced = self.present or sole_word(content) in self.tokens
        return tuple(range(1, content.rstrip(b"\n").count(b"\n") + 2)) if is_replaced else ()

    def as_absent(self) -> TokenFile:
        """The same reading of the file, for a key that is not to be in it."""
        file = copy(self)
        file.present = False
        return file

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
            if old and not self.present:
                self._without(old, self.tokens)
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

    def write(self, token: str, seen: Collection[str] | None = None) -> Undo | None:
        """Put the token into the file. Given the fingerprints that were seen in it, fail if it now holds another.

        What is returned takes the edit back. It is None if writing the previous token does that.
        """

        def with_token(old: State | None) -> State:
            if seen is not None:
                self._check_not_overtaken(old, {*seen, fingerprint(token)})
            return self._with_token(old, token)

        if not BEARER_SYNTAX.fullmatch(token):
            raise CloudonixError(f"Cannot write dest {self.destination.path}: the token has characters that none has.")
        old, new = self._change(with_token)
        before, after = old.content if old else b"", new.content if new else b""
        with suppress(CloudonixError):  # the file has changed by now, so this must not fail
            if any(self._content_with(after, previous) == before for previous in self._tokens(old)[-1:]):
                return None
        if self.destination.variable and not _is_bare_token(before):
            return Undo(False, self._env_file(before).reversals_of_setting(token), is_new_file=not old)
        return undo_of_replacement(before, after)._replace(is_new_file=not old)

    def remove(self, tokens: Collection[str]) -> Undo | None:
        """Take the tokens out of the file. What is returned takes that back."""
        old, new = self._change(lambda old: old and self._without(old, tokens))
        if not old or new == old:
            return None
        if self.destination.variable:
            return Undo(False, self._env_file(old.content).reversals_of_removal(tokens))
        return undo_of_replacement(old.content, b"")

    def roll_back(self, undo: Undo | None, token: str | None, seen: Collection[str]) -> None:
        """Take an edit back, unless its lines have changed since. Then see that a reader gets the token, if given."""

        def rolled_back(old: State | None) -> State | None:
            self._check_not_overtaken(old, {*seen, fingerprint(token or "")})
            content = self._undone(old.content if old else b"", undo) if undo else None
            if content is None:
                if not token:
                    return old
                if not self._tokens(old) and not all(map(is_placeholder, self._values(old))):
                    raise CloudonixError("it now holds something other than a token, which would be lost")
                return self._with_token(old, token)
            state = self._with_content(old, content)
            if token and token not in (*self._tokens(state)[-1:], sole_word(content)):
                return self._with_token(state, token)
            return None if undo and undo.is_new_file and not content else state

        self._change(rolled_back)

    def _check_not_overtaken(self, found: State | None, expected: set[str]) -> None:
        if not set(map(fingerprint, self._tokens(found))) <= expected:
            raise Overtaken("another run has put a different token there since this one looked")

    def _without(self, old: State, tokens: Collection[str]) -> State | None:
        if self.destination.variable:
            return replace(old, content=self._env_file(old.content).without(tokens))
        return None if sole_word(old.content) in tokens else old

    def _undone(self, content: bytes, undo: Undo) -> bytes | None:
        if undo.is_whole_file:
            return replacement_undone(content, undo)
        return self._env_file(content).reversed_by(undo.reversals)

    def _tokens(self, found: State | None) -> list[str]:
        return [token for value in self._values(found) for token in TOKEN_SHAPE.findall(value)]

    def _env_file(self, content: bytes) -> EnvFile:
        from .env_file import EnvFile

        return EnvFile(content, self.destination.variable or "", os.path.basename(self.destination.path))

    def _values(self, found: State | None) -> list[str]:
        """The variable's values, or the raw file's text."""
        if not found:
            return []
        if self.destination.variable:
            return [value for value in self._env_file(found.content).values() if value]
        word = sole_word(found.content)
        return [found.content.decode("latin-1")] if word is None else [word] if word else []

    def _with_token(self, found: State | None, token: str) -> State:
        """The file as it would be with this token."""
        return self._with_content(found, self._content_with(found.content if found else b"", token))

    def _content_with(self, content: bytes, token: str) -> bytes:
        if self.destination.variable:
            # A shell would run the bare token of a file that was raw, and print it as a command not found.
            return self._env_file(b"" if _is_bare_token(content) else content).with_value(token)
        if not self.destination.overwrite:
            check_replaceable(content)
        return token.encode() + (b"\n" if self.destination.newline else b"")

    def _with_content(self, found: State | None, content: bytes) -> State:
        old, wanted = found or State(b""), self.destination
        mode = old.mode
        if wanted.mode is not None:
            mode = wanted.mode
        elif mode & 0o007:  # with an ACL, the group's bits are the mask that lets its named readers in
            mode = mode & 0o770 if ACL in (old.attributes or {}) else 0o600 | mode & stat.S_IXUSR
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

    def _change(self, change: Callable[[State | None], State | None]) -> tuple[State | None, State | None]:
        """Read the file again under its directory's lock, and write what `change` makes of it. Both are returned."""
        with self._explained(), lock_directory(os.path.dirname(self.path)) as directory:
            old = disk.read(self.path)  # read again: another key may share the file
            new = change(old)
            if new == old:
                return old, new
            if old and self._in_place(old):
                disk.write_in_place(self.path, old, new or replace(old, content=b""))
            elif new:
                disk.replace_atomically(self.path, new)
            else:
                os.unlink(self.path)
            with suppress(OSError):  # not every file system can, and the file has changed by now
                os.fsync(directory)
        return old, new

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CloudonixError) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            kind = type(error) if isinstance(error, (NotThereYet, Overtaken)) else CloudonixError
            raise kind(f"Cannot write dest {self.destination.path}: {cause}.") from None


def inspect(destinations: Sequence[tuple[str, FileDestination, bool]]) -> list[TokenFile | None]:
    """The file for each (key's label, destination, present). None for an absent key whose place another key takes."""
    files = [TokenFile(destination, present) for dummy, destination, present in destinations]
    sharing: dict[str, list[tuple[str, FileDestination]]] = {}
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


def _is_bare_token(content: bytes) -> bool:
    return bool(TOKEN_SHAPE.fullmatch(sole_word(content) or ""))


def _overlap(one: FileDestination, other: FileDestination) -> bool:
    return None in (one.variable, other.variable) or one.variable == other.variable


def _check_sharing(both: str, one: FileDestination, other: FileDestination) -> None:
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
