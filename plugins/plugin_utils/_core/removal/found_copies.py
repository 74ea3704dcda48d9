# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the search of the hosts has found, as findings. Check mode leaves out what the run would replace."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from ....module_utils._model.search import ARGUMENTS, TokenCopy, escaped
from ....module_utils._model.service_states import RUNNING
from ..config.definitions import Definition
from ..state.host_receipts import may_be_on
from .findings import COPY, PROCESS, Finding

if TYPE_CHECKING:
    from .evidence import Evidence

_FOR_A_DEST = "Put the new token on that line or delete the line, and restart what reads it"
_FOR_ANOTHER_FILE = (
    "Put the new token there, or have that file read it from dest, and restart what reads it. If nothing uses the "
    "copy, delete it, or add its path to api_keys_search_ignore, as in [DEFAULT, /the/path]"
)


def find_copies(evidence: Evidence) -> Iterator[Finding]:
    """A finding for each file and process in which this role call has found a token."""
    dests = {
        escaped(receipt.dest)
        for host in evidence.receipts
        for receipt in evidence.receipts_of(host)
        if receipt.dest and receipt.sources
    }
    preview = _Preview(evidence)
    for connection, result in evidence.searches.items():
        for copy in (copy for copy in result.copies if not preview.would_replace(connection.host, copy)):
            if copy.path is None:
                yield _of_process(connection.host, copy, evidence.delivered_by(connection))
            else:
                remedy = _FOR_A_DEST if copy.real_path in dests else _FOR_ANOTHER_FILE
                reason = f"{place_of(copy)} has the old token"
                yield Finding(COPY, connection.host, reason, remedy, fingerprint=copy.fingerprint)


def place_of(copy: TokenCopy) -> str:
    """The file and line, or the process."""
    return f"{copy.path}:{copy.line}" if copy.path else f"PID {copy.pid} ({copy.program})"


def _of_process(host: str, copy: TokenCopy, definitions: Sequence[Definition]) -> Finding:
    remedy = "Restart or end that process"
    if any(_is_unit_of(copy, item.consumer.reload) for item in definitions):
        remedy = f"A reload does not replace it: restart {copy.program}, and write restart in place of reload"
    reason = f"{place_of(copy)} has the old token" + (" in its arguments" if copy.where == ARGUMENTS else "")
    return Finding(PROCESS, host, reason, remedy, fingerprint=copy.fingerprint)


def _is_unit_of(copy: TokenCopy, services: Collection[str]) -> bool:
    return copy.program in services or (copy.program or "").removesuffix(".service") in services


class _Preview:
    """What the deliveries would change that check mode has only named.

    Those of any host count, since several hosts can be one machine.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._lines: set[tuple[str | None, int | None]] = set()
        self._units: set[str] = set()
        self._restarted: set[str] = set()  # the tokens whose processes a command or a handler may end
        self._rendered: set[tuple[str, str]] = set()  # by host, the tokens that its tasks may overwrite anywhere
        services = {
            (connection.host, name): outcome
            for connection, check in evidence.checks_before.items()
            for name, outcome in check.services.items()
        }
        for host, item in ((host, item) for host, deliveries in evidence.unmade.items() for item in deliveries):
            had = {*may_be_on(item.receipt), *item.receipt.left, *item.maybe_on}
            names = [name for consumer in item.consumers for name in consumer.restart]
            outcomes = [services[host, name] for name in names if (host, name) in services]
            self._units.update(names, (start.unit for outcome in outcomes for start in outcome.starts if start.follows))
            has_no_unit = any(item.state == RUNNING and not (item.starts or item.prepares) for item in outcomes)
            if has_no_unit or item.may_restart_anything:
                self._restarted |= had
            if any(consumer.tasks for consumer in item.consumers):
                self._rendered |= {(host, digest) for digest in had}
            if item.file_state:
                self._lines |= {(escaped(item.file_state.path), line) for line in item.file_state.lines}

    def would_replace(self, host: str, copy: TokenCopy) -> bool:
        if copy.path is None:
            return _is_unit_of(copy, self._units) or copy.fingerprint in self._restarted
        return (copy.real_path, copy.line) in self._lines or (host, copy.fingerprint) in self._rendered
