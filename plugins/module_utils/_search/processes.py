# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The tokens that processes were handed: in their environment, their arguments and their systemd credentials."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from .._files.disk import read_start, read_start_or_none
from .._model.search import ARGUMENTS, CREDENTIALS, ENVIRONMENT
from .._model.token import TOKEN_VARIABLE
from .matching import Match, find_tokens

_CREDENTIALS = re.compile(rb"(?:^|\0)CREDENTIALS_DIRECTORY=(/[^\0]*)")
_PROVISIONING = re.compile(rb"(?:^|\0)" + TOKEN_VARIABLE.encode() + rb"=([^\0]*)")
_ANSIBLE = re.compile(rb"(?:[^\0]*\0){0,3}?(?:[^\0]*/)?ansible(?:-playbook|-pull|-console)?\0")
_MAX_BYTES = 8 * 2**20  # more than Linux lets a process start with


class Handed(NamedTuple):
    """A token that a process was handed."""

    pid: int
    where: str
    match: Match


class Processes:
    """The host's processes, as far as Linux lets this user see them. Their memory is never read."""

    def __init__(self) -> None:
        self.has_hidden = not os.path.exists("/proc/1/environ")  # whole only once `tokens` has ended
        self._own_run = _OwnRun()

    def tokens(self) -> Iterator[Handed]:
        """The tokens of each process, from the lowest PID."""
        for pid in sorted(int(name) for name in _listing("/proc") if name.isdigit()):
            for where, content in self._contents(pid):
                for match in find_tokens(content, 0, len(content)):
                    if not self._own_run.explains(pid, where, match.token):
                        yield Handed(pid, where, match)

    def _contents(self, pid: int) -> Iterator[tuple[str, bytes]]:
        arguments = _read(f"/proc/{pid}/cmdline")
        yield ARGUMENTS, arguments
        try:
            environment = read_start(f"/proc/{pid}/environ", _MAX_BYTES)
        except OSError as error:
            # A thread of the kernel has no arguments, and no environment to hide.
            self.has_hidden |= isinstance(error, PermissionError) and bool(arguments)
            return
        yield ENVIRONMENT, environment
        for path in _CREDENTIALS.findall(environment):
            directory = f"/proc/{pid}/root{os.fsdecode(path)}"  # a unit can have mounts of its own
            for name in _listing(directory):
                if os.path.isfile(f"{directory}/{name}"):
                    yield CREDENTIALS, _read(f"{directory}/{name}")


class _OwnRun:
    """The processes that have a token only because of this search.

    Those are the scanner and its module. On the controller they are also Ansible, its workers and whatever has started
    it, but only for the tokens that Ansible itself was given.
    """

    def __init__(self) -> None:
        self._scanner = (os.getpid(), os.getppid())
        self._ancestors = list(_ancestors(os.getpid()))
        of_ansible = [pid for pid in self._ancestors if _ANSIBLE.match(_read(f"/proc/{pid}/cmdline"))]
        self._ansible = of_ansible[-1] if of_ansible else None
        environment = _read(f"/proc/{self._ansible}/environ")
        self._inherited = _tokens_in(environment)
        self._provisioning = _tokens_in(b"\0".join(_PROVISIONING.findall(environment)))
        self._arguments = _tokens_in(_read(f"/proc/{self._ansible}/cmdline"))

    def explains(self, pid: int, where: str, token: str) -> bool:
        if pid in self._scanner:
            return True
        if self._ansible is None or where == CREDENTIALS:
            return False
        is_argument = where == ARGUMENTS and token in self._arguments
        if pid == self._ansible or self._ansible in _ancestors(pid):
            return is_argument or token in self._inherited
        return pid in self._ancestors and (is_argument or token in self._provisioning)


def program_of(pid: int) -> str:
    """The name of the process's systemd service, or else of its program."""
    units = re.findall(rb"/([^/\n]+\.service)(?=/|$)", _read(f"/proc/{pid}/cgroup"), re.MULTILINE)
    name = os.fsdecode(units[-1] if units else _read(f"/proc/{pid}/comm").strip())
    return re.sub(r"XI[0-9A-Z]{8,}\Z", "<token>", name)  # Linux cuts a program's name to 15 characters


def _ancestors(pid: int) -> Iterator[int]:
    """The process's parent, that one's parent, and so on."""
    while parent := re.search(rb"^PPid:\s*([1-9][0-9]*)$", _read(f"/proc/{pid}/status"), re.MULTILINE):
        pid = int(parent[1])
        yield pid


def _tokens_in(content: bytes) -> set[str]:
    return {match.token for match in find_tokens(content, 0, len(content))}


def _listing(directory: str) -> list[str]:
    with suppress(OSError):
        return os.listdir(directory)
    return []


def _read(path: str) -> bytes:
    return read_start_or_none(path, _MAX_BYTES) or b""
