# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The search of this host: first the request's files, then the processes, and then its paths."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable
from dataclasses import asdict

from .._files.receipts import read_receipts
from .._files.records import record_path
from .._model.search import (
    ARGUMENTS,
    HIDDEN_PROCESSES,
    OTHER_FILE_SYSTEM,
    PROCESSES,
    TIMED_OUT,
    SearchRequest,
    SearchResult,
    TokenCopy,
    Unsearched,
    escaped,
)
from .child import SearchProgress, Send, lines_from_child
from .globs import Ignored
from .mounts import read_mounts
from .processes import Processes
from .reading import OpenFile
from .reporting import Finding, Reporter
from .walking import Names, Walk

_DONE = "Done"  # with one of the request's files, its processes, or one of its paths


def search(request: SearchRequest) -> SearchResult:
    """What the host has of tokens. When the time is over, it is what was found by then, and names what is left."""
    start, progress = time.monotonic(), SearchProgress()
    copies, unsearched = [], []
    left = [
        *request.files,
        *filter(None, [_receipts_path(request)]),
        *([PROCESSES] if request.processes else []),
        *request.paths,
    ]
    for line in lines_from_child(lambda send: _Scan(request, send, progress).run(), request.timeout):
        kind, fields = json.loads(line)
        if kind == _DONE:
            del left[0]
        elif kind == TokenCopy.__name__:
            copies.append(TokenCopy(**fields))
        else:
            unsearched.append(Unsearched(**fields))
    files, size, last_file = progress.read()
    copies.sort(key=lambda copy: (copy.path is None, copy.path or "", copy.line or 0, copy.pid or 0))
    unsearched.sort(key=lambda entry: (entry.path, entry.reason))
    for number, path in enumerate(left):
        detail = f"at {escaped(last_file)}" if last_file and number == 0 else ""
        unsearched.append(Unsearched(escaped(path), TIMED_OUT, detail))
    return SearchResult(copies, unsearched, files, size, round(time.monotonic() - start, 3))


def _receipts_path(request: SearchRequest) -> str | None:
    return request.receipts_of and record_path(request.state_dir, "receipts", request.receipts_of)


class _Scan:
    """The work of the child process, which sends each finding at once."""

    def __init__(self, request: SearchRequest, send: Send, progress: SearchProgress) -> None:
        self._request, self._send, self._progress = request, send, progress
        self._reporter = Reporter(request, self._send_finding)
        self._mounts = read_mounts()
        self._files, self._bytes = 0, 0

    def run(self) -> None:
        request, reporter = self._request, self._reporter
        walk = Walk(
            Ignored(request.ignore if request.paths and not request.shows_ignored else ()), self._mounts, reporter.error
        )
        for path in request.files:
            self._read(path, walk.file(path))
        if receipts_path := _receipts_path(request):
            receipts = read_receipts(receipts_path)
            reporter.delivered = {(receipt.dest, receipt.fingerprint) for receipt in receipts if receipt.dest}
            dests = sorted({dest for dest, digest in reporter.delivered})
            self._read(receipts_path, (names for dest in dests for names in walk.file(dest)))
        if request.processes:
            self._read_processes()
        for path in request.paths:
            self._read(path, walk.below(path), may_ignore=True)
        reporter.subject = "/"
        for path in walk.other_file_systems():
            reporter.unsearched(path, OTHER_FILE_SYSTEM)

    def _read(self, subject: str, files: Iterable[Names], may_ignore: bool = False) -> None:
        self._reporter.subject = subject
        for path, real_path in files:
            if self._reporter.has_listed(real_path):
                continue
            self._progress.note(self._files, self._bytes, path)
            try:
                file = OpenFile(path)
                try:
                    self._reporter.file(path, real_path, file, may_ignore)
                finally:
                    file.close()
            except OSError as error:
                self._reporter.error(path, error)
            else:
                self._files, self._bytes = self._files + 1, self._bytes + file.size
        self._done()

    def _read_processes(self) -> None:
        self._reporter.subject = PROCESSES
        processes, mount = Processes(), self._mounts.get(PROCESSES)
        shows_arguments = not (mount and "hidepid=" in mount.options)
        for handed in processes.tokens():
            self._reporter.process(handed, shows_arguments and handed.where == ARGUMENTS)
        if processes.has_hidden:
            self._reporter.unsearched(PROCESSES, HIDDEN_PROCESSES)
        self._done()

    def _done(self) -> None:
        self._progress.note(self._files, self._bytes, "")
        self._send(json.dumps([_DONE, None]))

    def _send_finding(self, finding: Finding) -> None:
        self._send(json.dumps([type(finding).__name__, asdict(finding)]))
