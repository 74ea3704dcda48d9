# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Turning what was found into what may leave the host: fingerprints and escaped names, and not too many of them."""

from __future__ import annotations

import errno
from collections import Counter
from dataclasses import replace
from typing import Callable, Union

from .._model.search import (
    DENIED,
    PROCESSES,
    TOO_LARGE,
    TOO_MANY,
    UNREADABLE,
    SearchRequest,
    TokenCopy,
    Unsearched,
    escaped,
)
from .._model.token import fingerprint
from .globs import Ignored
from .matching import Match
from .processes import Handed, program_of
from .reading import OpenFile, is_public

Finding = Union[TokenCopy, Unsearched]

MAX_LINES = 10  # of one token in one file
MAX_OTHERS_IN_FILE = 100  # copies of tokens that were not asked for by fingerprint
MAX_OTHERS = 1000  # the same, on the host
MAX_COPIES = 5000  # of tokens that were asked for; the first copy of each is listed even beyond that
MAX_UNSEARCHED = 100  # for each reason

_NOT_THERE = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
_REASONS = {errno.EACCES: DENIED, errno.EPERM: DENIED, errno.EFBIG: TOO_LARGE}


class Reporter:
    """The one way by which a search tells what it has found."""

    def __init__(self, request: SearchRequest, send: Callable[[Finding], None]) -> None:
        self.delivered: set[tuple[str, str | None]] = set()  # the real path and the fingerprint of each receipt
        self.subject = ""  # the path of the request that is being searched
        self._send = send
        self._asked_for = frozenset(request.fingerprints or ())
        self._wants_all, self._wants_likely = request.fingerprints is None, request.other_tokens
        self._listed: Counter[str] = Counter()  # the copies, by fingerprint
        self._copies, self._others = 0, 0
        self._files: set[tuple[str, bool]] = set()  # each real path, and whether it was ignored
        self._ignored = Ignored(request.ignore if request.shows_ignored else ())
        self._programs: set[tuple[str, str, str]] = set()
        self._unsearched: set[Unsearched] = set()
        self._reasons: Counter[str] = Counter()

    def has_listed(self, real_path: str) -> bool:
        """Whether the file's copies have been reported, under a name that is not ignored."""
        return (real_path, False) in self._files

    def file(self, path: str, real_path: str, file: OpenFile, may_ignore: bool) -> None:
        """Report the copies in a file."""
        lines: dict[str, list[int]] = {}
        others, is_cut_short, is_ignored = 0, False, None
        for match in file.tokens():
            digest = self._fingerprint_if_wanted(match)
            if digest is None:
                continue
            if is_ignored is None:  # asked this late, since hardly any file has a token
                is_ignored = may_ignore and self._ignored.has(path, real_path)
                if (real_path, is_ignored) in self._files:
                    return
            is_other, listed = digest not in self._asked_for, lines.get(digest, [])
            if len(listed) >= MAX_LINES or (is_other and others >= MAX_OTHERS_IN_FILE) or not self._has_room(digest):
                if not is_cut_short:
                    self.unsearched(path, TOO_MANY)
                is_cut_short = True
            elif (line := file.line_at(match.position)) not in listed:
                lines[digest] = [*listed, line]
                others += is_other
                self._files.add((real_path, is_ignored))
                copy = TokenCopy(digest, escaped(path), escaped(real_path), line, is_public=is_public(real_path))
                self._list(replace(copy, is_ignored=is_ignored, is_delivered=(real_path, digest) in self.delivered))

    def process(self, handed: Handed, is_visible_to_all: bool) -> None:
        """Report a process's token, unless another process of that program has it in the same place."""
        digest = self._fingerprint_if_wanted(handed.match)
        if digest is None:
            return
        if not self._has_room(digest):
            self.unsearched(PROCESSES, TOO_MANY)
            return
        program = escaped(program_of(handed.pid))
        if (digest, program, handed.where) not in self._programs:
            self._programs.add((digest, program, handed.where))
            self._list(
                TokenCopy(digest, pid=handed.pid, program=program, is_public=is_visible_to_all, where=handed.where)
            )

    def error(self, path: str, error: OSError) -> None:
        """Report what could not be read. What is not there, or is no longer, is empty."""
        if error.errno in _REASONS:
            self.unsearched(path, _REASONS[error.errno])
        elif error.errno not in _NOT_THERE:
            self.unsearched(path, UNREADABLE, error.strerror or "")

    def unsearched(self, path: str, reason: str, detail: str = "") -> None:
        if self._reasons[reason] >= MAX_UNSEARCHED:
            path, detail = self.subject or path, "in more places than are listed"
        entry = Unsearched(escaped(path), reason, detail)
        if entry not in self._unsearched:
            self._unsearched.add(entry)
            self._reasons[reason] += 1
            self._send(entry)

    def _fingerprint_if_wanted(self, match: Match) -> str | None:
        digest = fingerprint(match.token)
        is_wanted = digest in self._asked_for or self._wants_all or (self._wants_likely and match.is_likely)
        return digest if is_wanted else None

    def _has_room(self, digest: str) -> bool:
        if digest in self._asked_for:
            return self._copies < MAX_COPIES or not self._listed[digest]
        return self._others < MAX_OTHERS

    def _list(self, copy: TokenCopy) -> None:
        self._listed[copy.fingerprint] += 1
        if copy.fingerprint in self._asked_for:
            self._copies += 1
        else:
            self._others += 1
        self._send(copy)
