# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Doing work in a child process that can be given up, since a read from a mount that hangs cannot be interrupted."""

from __future__ import annotations

import math
import mmap
import os
import select
import signal
import struct
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import Callable, NoReturn

from .._model.errors import CloudonixError

Send = Callable[[str], None]

_FAILED = "!"  # begins the line with the child's traceback
_HEADER = struct.Struct("QQH")
_MAX_PATH_BYTES = 4096


class SearchProgress:
    """How far the child has come, in memory that it shares with its parent."""

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, _HEADER.size + _MAX_PATH_BYTES)

    def note(self, files: int, size: int, path: str) -> None:
        name = path.encode(errors="surrogatepass")
        name = name if len(name) <= _MAX_PATH_BYTES else b""
        self._memory[: _HEADER.size + len(name)] = _HEADER.pack(files, size, len(name)) + name

    def read(self) -> tuple[int, int, str]:
        """The files and bytes that were read, and the path of the file that is being read, if any."""
        files, size, length = _HEADER.unpack_from(self._memory)
        name = self._memory[_HEADER.size : _HEADER.size + length]
        try:
            return files, size, name.decode(errors="surrogatepass")
        except UnicodeDecodeError:  # the child was ended in the middle of a note
            return files, size, ""


def lines_from_child(work: Callable[[Send], None], seconds: float) -> Iterator[str]:
    """The lines that the work sends, until it ends or the time is over. Then the child is ended."""
    end = time.monotonic() + seconds
    reading, writing = os.pipe()
    try:
        pid = os.fork()
    except OSError as error:
        raise CloudonixError(f"The search could not start: {error.strerror}.") from None
    if pid == 0:
        _be_the_child(work, writing, seconds)
    os.close(writing)
    try:
        rest = b""
        while (left := end - time.monotonic()) > 0 and select.select([reading], [], [], left)[0]:
            data = os.read(reading, 2**16)
            if not data:
                raise CloudonixError("The search was ended from outside, as for want of memory.")
            *lines, rest = (rest + data).split(b"\n")
            for line in map(bytes.decode, lines):
                if line.startswith(_FAILED):
                    raise CloudonixError(f"Unexpected error in the search. Please report it. {line[1:]}")
                if not line:
                    return
                yield line
    finally:
        os.close(reading)
        _end(pid)


def _be_the_child(work: Callable[[Send], None], writing: int, seconds: float) -> NoReturn:
    try:
        pipe = _keep_only(writing)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(seconds) + 5)  # in case that the parent is killed

        def send(line: str) -> None:
            data = f"{line}\n".encode()
            while data:
                data = data[os.write(pipe, data) :]

        try:
            work(send)
            send("")
        except Exception as error:  # its message could quote a file
            send(f"{_FAILED}{type(error).__name__} at {traceback.format_tb(error.__traceback__)[-1]!a}")
    finally:
        os._exit(0)


def _keep_only(descriptor: int) -> int:
    """Close all else, since SSH and Ansible wait for whoever has the module's output open. Returns its new number."""
    kept, nothing = 3, os.open(os.devnull, os.O_RDWR)
    for standard in range(kept):
        os.dup2(nothing, standard)
    os.dup2(descriptor, kept)
    os.closerange(kept + 1, 1024)
    return kept


def _end(pid: int) -> None:
    """Kill the child, and wait only a moment for it: one that hangs in the kernel may stay."""
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(pid, signal.SIGKILL)
        end = time.monotonic() + 0.2
        while not os.waitpid(pid, os.WNOHANG)[0] and time.monotonic() < end:
            time.sleep(0.001)
