# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading one file in pieces, so that memory stays flat."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator

from .._model.search import MAX_FILE_BYTES
from .matching import REACH, Match, find_tokens

PIECE_BYTES = 96 * 1024  # small enough for the processor's cache, and for malloc to reuse


class OpenFile:
    """A file that the walk has seen to be a regular one. It is read as far as it went when it was opened."""

    def __init__(self, path: str) -> None:
        # If a pipe or a terminal has taken its place since, these flags keep that harmless.
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        self._counted_to, self._line = 0, 1
        self.size = 0

    def close(self) -> None:
        os.close(self._descriptor)

    def tokens(self) -> Iterator[Match]:
        """The tokens in the file, in order. A file that is too large raises the error EFBIG."""
        status = os.fstat(self._descriptor)
        if status.st_size > MAX_FILE_BYTES:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else 0
        for start in range(0, self.size, PIECE_BYTES):
            first = max(0, start - REACH)
            piece = self._read(first, min(self.size, start + PIECE_BYTES + REACH))
            for match in find_tokens(piece, start - first, start - first + PIECE_BYTES):
                yield Match(first + match.position, match.token, match.is_likely)

    def line_at(self, position: int) -> int:
        """The number of the line at a position, which is not before the last one asked for.

        Lines are counted only on request, since hardly any file has a token.
        """
        for start in range(self._counted_to, position, PIECE_BYTES):
            self._line += self._read(start, min(position, start + PIECE_BYTES)).count(b"\n")
        self._counted_to = position
        return self._line

    def _read(self, start: int, end: int) -> bytes:
        data = os.pread(self._descriptor, end - start, start)
        # Some file systems give less than was asked for, before the file's end.
        while len(data) < end - start and (
            more := os.pread(self._descriptor, end - start - len(data), start + len(data))
        ):
            data += more
        return data


def is_public(real_path: str) -> bool:
    """Whether the modes of the file and of each directory above it let every user read it."""
    path, needed = real_path, stat.S_IROTH
    try:
        while os.stat(path).st_mode & needed:
            if path == "/":
                return True
            path, needed = os.path.dirname(path), stat.S_IXOTH
    except OSError:
        pass
    return False
