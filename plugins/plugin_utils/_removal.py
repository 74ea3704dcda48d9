# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Whether a key may be removed: one pure function of the evidence."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ..module_utils._model.key import Key
from ..module_utils._model.receipt import AWAITED, MOVING, Receipt
from ..module_utils._model.times import later, parse_time
from ..module_utils._reconcile.plan import Step


@dataclass(frozen=True)
class Candidate:
    """A key that would go if only the service were asked. One that two keys replace is a candidate twice."""

    step: Step
    grace_period: timedelta
    successor: Key | None = None
    not_before: datetime | None = None  # the end of the overlap by the successor's age, if that is still to come


@dataclass(frozen=True)
class Evidence:
    now: datetime
    missing: Mapping[str, str]  # the hosts that have not come through, with the reason
    play_hosts: Collection[str]
    receipts: Mapping[str, Sequence[Receipt]]  # of the hosts that have
    claims: Mapping[str, Collection[str]]  # by key name, the sources that declare it and have not been heard
    more_to_declare: bool = False  # the play uses the role again


@dataclass
class Verdict:
    step: Step
    until: datetime | None = None  # the end of its overlap, while that lasts
    hosts: dict[str, str] = field(default_factory=dict)  # that stand in the way, with the reason
    sources: set[str] = field(default_factory=set)  # that declare it
    postponed: bool = False

    @property
    def goes(self) -> bool:
        return not (self.until or self.hosts or self.sources or self.postponed)


def decide(candidates: Sequence[Candidate], evidence: Evidence) -> list[Verdict]:
    related: dict[str | None, list[tuple[str, Receipt]]] = {}
    for host, receipts in evidence.receipts.items():
        for receipt in receipts:
            for label in {receipt.name, receipt.fingerprint, receipt.previous, *receipt.left} - {None}:
                related.setdefault(label, []).append((host, receipt))
    verdicts: dict[int | None, Verdict] = {}
    for candidate in candidates:
        key, action = candidate.step.key, candidate.step.action
        verdict = verdicts.setdefault(key.id, Verdict(candidate.step))
        if action == "delete":  # the operator's own word, so it waits only for the hosts that this play is to serve
            verdict.hosts.update({host: why for host, why in evidence.missing.items() if host in evidence.play_hosts})
            continue
        verdict.hosts.update(evidence.missing)
        verdict.postponed = evidence.more_to_declare
        if action == "prune":
            verdict.sources.update(evidence.claims.get(key.name or "", ()))
        name = candidate.successor.name if candidate.successor else None
        ends = [candidate.not_before]
        for host, receipt in (*related.get(key.fingerprint, ()), *related.get(name, ())):
            if reason := _still_on(key, candidate, receipt):
                verdict.hosts.setdefault(host, reason)
            left = parse_time(
                receipt.left.get(key.fingerprint or "") or (receipt.since if receipt.name == name else None)
            )
            if left and candidate.grace_period and later(left, candidate.grace_period) > evidence.now:
                ends.append(later(left, candidate.grace_period))
        verdict.until = max(filter(None, (verdict.until, *ends)), default=None)
    return list(verdicts.values())


def _still_on(key: Key, candidate: Candidate, receipt: Receipt) -> str | None:
    if receipt.state in (MOVING, AWAITED):
        if receipt.previous == key.fingerprint or (candidate.successor and candidate.successor.name == receipt.name):
            return f"the consumer of {receipt.where} has not been restarted"
    if receipt.fingerprint != key.fingerprint:
        return None
    if receipt.sources:
        return f"{receipt.where}, from {' and '.join(receipt.sources)}, has the old token"
    # A copy that nobody declares any more goes down with a key that nobody declares, but not with a rotation.
    return f"{receipt.where} still holds the old token; delete that copy" if candidate.successor else None
