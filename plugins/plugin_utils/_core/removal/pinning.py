# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The pins that hold an old key, though the definitions that want it gone have none."""

from __future__ import annotations

from collections.abc import Iterator

from ..pins import keys_of
from .candidates import Candidate
from .evidence import Evidence


def pinning_sources(candidate: Candidate, evidence: Evidence) -> Iterator[tuple[str, str]]:
    """Each host and source that pins this key, or another key of its definition."""
    digest, results = candidate.key.fingerprint, [call.api_result for call in evidence.state.calls]
    # One name can have keys in many scopes, so a receipt's pin is told by its fingerprint.
    related = {digest} | {
        key.fingerprint
        for result in results
        for succession in candidate.successions
        if succession.wanted in result.matches.families
        for key in keys_of(succession.wanted, result.matches)
    }
    receipts = evidence.receipts_about(candidate)
    # A host's former name keeps its receipt, and no run would take a pin on the newest key out of that.
    for old in related - {succession.key.fingerprint for succession in candidate.successions}:
        others = evidence.other_receipts.get(old or "", ())
        receipts += [(host, item.receipt) for host, item in others if old in item.receipt.pins.values()]
    for host, receipt in receipts:
        for source, pinned in receipt.pins.items():
            if pinned == digest or (pinned in related and receipt.name in candidate.successor_names):
                yield host, source
    pinning = {
        wanted
        for result in results
        for wanted in result.pins
        if wanted.pin and any(key.fingerprint == digest for key in keys_of(wanted, result.matches))
    }
    for record in evidence.state.records if pinning else ():
        yield from ((record.host, item.source) for item in record.definitions if item.wanted in pinning)
