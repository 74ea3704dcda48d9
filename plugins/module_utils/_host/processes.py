# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The processes that were handed a token, as far as Linux lets this user see. The others are passed over."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from .._files.obstacles import mounting
from .._model.observation import Process
from .._model.token import TOKEN_SHAPE, fingerprint, redact

_TOKENS = re.compile(f"(?=({TOKEN_SHAPE.pattern}))".encode())
_CREDENTIALS = re.compile(rb"(?:^|\0)CREDENTIALS_DIRECTORY=(/[^\0]*)")
_MAX_BYTES = 4 * 2**20


def find_processes() -> list[Process]:
    """For each token, the first process of each unit or program."""
    found: dict[tuple[str, str], Process] = {}
    for pid in sorted(int(name) for name in _listing("/proc") if name.isdigit()):
        for token in _tokens_of(pid):
            process = Process(fingerprint(token.decode()), pid, _name_of(pid))
            found.setdefault((process.fingerprint, process.name), process)
    return list(found.values())


def find_stale_mounts(path: str) -> list[str]:
    """The processes that have a version of the file mounted which has since been replaced, and so keeps its token."""
    return [str(Process("", pid, _name_of(pid))) for pid in mounting(path, replaced=True)][:5]


def _tokens_of(pid: int) -> set[bytes]:
    contents = [_read(f"/proc/{pid}/environ")]
    for path in _CREDENTIALS.findall(contents[0]):
        directory = f"/proc/{pid}/root{os.fsdecode(path)}"  # a unit can have mounts of its own
        contents += [_read(f"{directory}/{name}") for name in _listing(directory)]
    return {token for content in contents for token in _TOKENS.findall(content)}


def _name_of(pid: int) -> str:
    units = re.findall(rb"/([^/\n]+\.service)(?=/|$)", _read(f"/proc/{pid}/cgroup"), re.MULTILINE)
    name = units[-1] if units else _read(f"/proc/{pid}/comm").strip()
    return re.sub(r"[^ -~]", "?", redact(name.decode(errors="replace")))


def _listing(directory: str) -> list[str]:
    with suppress(OSError):
        return os.listdir(directory)
    return []


def _read(path: str) -> bytes:
    with suppress(OSError), open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return file.read(_MAX_BYTES) or b""
    return b""
