# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""When an old key's grace period ends."""

from __future__ import annotations

from datetime import datetime, timedelta

from ....module_utils._model.times import format_time, later, parse_time
from ....module_utils._reconcile.plan import grace_end
from .candidates import Candidate
from .evidence import Evidence


def end_of_grace(candidate: Candidate, evidence: Evidence) -> datetime:
    """The end of the grace period. It runs from the successor's making, and again from each consumer's move."""
    period = max(candidate.grace_period, _period_of_other_sources(candidate, evidence))
    ends = [succession.grace_end for succession in candidate.successions]
    if period > candidate.grace_period:
        ends += [grace_end(succession.younger, period, evidence.now) for succession in candidate.successions]
    if period:
        ends += [later(time, period) for time in _moves(candidate, evidence)]
    return max(ends, default=evidence.now)


def _moves(candidate: Candidate, evidence: Evidence) -> list[datetime]:
    """The times at which consumers have left the key. A late namesake counts as left when the role first saw it."""
    digest = candidate.key.fingerprint or ""
    moves: list[str | None] = [*evidence.noted_moves.get(digest, ())]
    for receipt in (receipt for host, receipt in evidence.receipts_about(candidate)):
        found = receipt.since if receipt.name in candidate.successor_names else None
        moves.append(receipt.left.get(digest) or found)
    moves += [item.receipt.left.get(digest) for host, item in evidence.other_receipts.get(digest, ())]
    if candidate.is_late and not any(digest in receipt.left for host, receipt in evidence.receipts_on(digest)):
        moves.append(evidence.notes.first_seen.get(digest) or format_time(evidence.now))
    return list(filter(None, map(parse_time, moves)))


def _period_of_other_sources(candidate: Candidate, evidence: Evidence) -> timedelta:
    """The longest grace period that the receipts have from a playbook which is not part of this run.

    It does not delay the end of a key that may have leaked, or overrule a period given on the command line.
    """
    has_leaked = any(succession.wanted.is_distrusted(candidate.key) for succession in candidate.successions)
    if has_leaked or evidence.overrides_grace_period:
        return timedelta()
    successors = {succession.key.fingerprint for succession in candidate.successions}
    periods = [
        seconds
        for host, receipt in evidence.receipts_about(candidate)
        if receipt.fingerprint in successors or receipt.fingerprint == candidate.key.fingerprint
        for source, seconds in receipt.grace_periods.items()
        if candidate.successions and source not in evidence.sources_seen
    ]
    return timedelta(seconds=max(periods, default=0))
