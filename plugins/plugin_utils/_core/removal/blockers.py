# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What holds a key back: a chain of small checks over the evidence. A key goes only when none of them objects."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from ....module_utils._model.receipt import MOVING, Receipt, service_of
from ....module_utils._model.times import NEVER, format_time, later, parse_time
from ....module_utils._model.verdict import Verdict
from ..config.actions import UNKNOWN, in_words
from ..config.play import ANY_KEY
from ..rollout.progress import UNREACHABLE
from ..run import unfinished_hosts
from ..run.unfinished_hosts import absent_hosts
from ..state.host_receipts import may_be_on
from ..state.receipt_states import behind
from ..words import some
from . import findings
from .candidates import Candidate
from .evidence import Evidence
from .findings import Finding, removal_of


@dataclass(frozen=True)
class Blocker:
    reason: str
    remedy: str
    hosts: tuple[str, ...] = ()
    until: datetime | None = None  # it ends by itself then
    clears_in_this_run: bool = False  # it ends by itself later in this run
    needs_person: bool = False  # no run will clear it
    check: str = ""  # the name of the one that found it

    def __str__(self) -> str:
        return f"{some(self.hosts)} ({self.reason})" if self.hosts else self.reason


# For a key that no check objects to, and that this run does not remove.
NEXT_RUN = Blocker("the next run, which looks at the hosts first", "Run the playbook", check="next_run")


class Case(Evidence):
    """The evidence, with what the last look has shown."""

    @cached_property
    def findings(self) -> dict[str | None, list[Finding]]:
        """By the name of the key that they are about, or by the fingerprint that a process has."""
        found: dict[str | None, list[Finding]] = {}
        for item in findings.findings(self):
            found.setdefault(item.definition.name if item.definition else item.fingerprint, []).append(item)
        return found

    @cached_property
    def absences(self) -> list[Blocker]:
        return _grouped(_absence(host, reason) for host, reason in self.missing.items())

    @cached_property
    def has_checked(self) -> bool:
        return all(connection in self.checks_before for connection in self.connections)

    @cached_property
    def unseen(self) -> list[Blocker]:
        """A host that is given nothing need not be reachable, unless it is known to hold the key."""
        found = []
        for connection, check_before in self.checks_before.items():
            if check_before.problem and self.delivered_by(connection) and connection.host not in self.missing:
                reason = f"the last look failed: {check_before.problem}"
                found.append(Blocker(reason, "Run again once it can be read", (connection.host,), needs_person=True))
        return _grouped(found)


Blockers = Iterator[Blocker]


def in_use(candidate: Candidate, evidence: Case) -> Blockers:
    """The key is the provisioning token of this environment, of another one, or of a later play."""
    digest = candidate.key.fingerprint
    for environment in sorted(evidence.provisioning_tokens.get(digest, ())):
        if environment == evidence.environment:
            yield Blocker("this run to use another token", "Switch api_keys_api_token to the successor")
        else:
            remedy = f"Switch the api_keys_api_token of {environment} to the successor"
            yield Blocker(f"{environment} to be provisioned with another token", remedy)
    if digest in evidence.state.play.later_plays.tokens and digest not in evidence.provisioning_tokens:
        yield Blocker("a later play to use another token", "Switch that play's api_keys_api_token to the successor")


def overlap(candidate: Candidate, evidence: Case) -> Blockers:
    """The grace period runs from the successor's making, and again from each consumer's move."""
    ends = [succession.grace_end for succession in candidate.successions]
    if candidate.grace_period:
        moves: list[str | None] = [*evidence.noted_moves.get(candidate.key.fingerprint, ())]
        for receipt in (receipt for host, receipt in evidence.receipts_about(candidate)):
            found = receipt.since if receipt.name in candidate.successor_names else None
            moves.append(receipt.left.get(candidate.key.fingerprint or "") or found)
        ends += [later(left, candidate.grace_period) for left in map(parse_time, moves) if left]
    end = max(ends, default=evidence.now)
    if end > evidence.now:
        when = "for ever" if end == NEVER else f"until {format_time(end)}"
        yield Blocker(f"the overlap, which lasts {when}", "Run again after that", until=end)


def attendance(candidate: Candidate, evidence: Case) -> Iterable[Blocker]:
    return evidence.absences


def attendance_in_play(candidate: Candidate, evidence: Case) -> Blockers:
    """The play is the one that has declared the key absent, though a later one may come to remove it."""
    in_play = {host for play in evidence.deleting_plays[candidate.key.id].values() for host in play.hosts}
    for blocker in evidence.absences:
        if hosts := tuple(host for host in blocker.hosts if host in in_play):
            yield replace(blocker, hosts=hosts, needs_person=False)


def later_call(candidate: Candidate, evidence: Case) -> Blockers:
    """A later call of the role may declare the key, or have another consumer of it."""
    comes = evidence.state.play.calls_later(evidence.environment)
    if comes is Verdict.YES:
        remedy = "If that call does not come, take it out of the play or give it a condition"
        yield Blocker("the play's next call of the role", remedy, clears_in_this_run=True)
    if comes is Verdict.UNKNOWN and not (candidate.is_forced or _has_waited(candidate, evidence)):
        remedy = "If none comes, the next run on this controller goes on"
        yield Blocker("a later call of the role, which may come", remedy, clears_in_this_run=True)
    # No receipt knows the consumers of a key that was made by hand, until their own play has come.
    is_replaced = any(item.is_replacement and item.wanted.identity in evidence.made for item in candidate.successions)
    if is_replaced and evidence.state.play.is_last is not Verdict.YES:
        remedy = "The last play's call of the role goes on with it, or else the next run"
        yield Blocker("the later plays, which may replace that key too", remedy)


def _has_waited(candidate: Candidate, evidence: Case) -> bool:
    """Whether an earlier run has left the key to the later calls. Those that came have put their claims on record."""
    if candidate.successions:
        return evidence.rolled_out.isdisjoint(candidate.successor_names)
    return candidate.key.id in evidence.notes.waited.get(evidence.state.play.name, ())


def declared(candidate: Candidate, evidence: Case) -> Blockers:
    """Another definition wants the key: in this run, for another environment of the inventory, or of another source."""
    key = candidate.key
    picks = evidence.state.inventory.picks if evidence.state.inventory else ()
    picking = {name for pick, name in picks if pick in (str(key.id), key.fingerprint, ANY_KEY)} - {evidence.environment}
    if key.id in evidence.current_keys:
        yield Blocker(
            f"a definition of {evidence.current_keys[key.id]} to give it up", "Remove replaces, or that definition"
        )
    elif picking := {name for name in picking if absent_hosts(evidence.state, name)}:
        remedy = "Remove that definition or, if it picks another key, run on that environment's hosts too"
        yield Blocker(f"declared by {' and '.join(sorted(picking))}, by its id or token", remedy, needs_person=True)
    elif key.name not in candidate.successor_names and (sources := evidence.claims.get(key.name or "")):
        remedy = "If that source is gone or renamed, remove the key yourself"
        yield Blocker(f"declared by {' and '.join(sorted(sources))}", remedy, needs_person=True)


def damaged_notes(candidate: Candidate, evidence: Case) -> Blockers:
    """A note that cannot be read may have named a consumer of the key or, for pruning, a source that declares it."""
    files = [*(() if candidate.successions else evidence.notes.damaged_sources), *evidence.notes.damaged_locations]
    if files:
        command = shlex.join(["rm", *files])
        remedy = f"Run each playbook that has keys of {evidence.environment} once. Then, on the controller: {command}"
        yield Blocker("the controller's notes, which could not be read, to be made anew", remedy, needs_person=True)


def nameless_source(candidate: Candidate, evidence: Case) -> Blockers:
    if candidate.pruning and any(
        record.declaration and record.declaration.has_nameless_source for record in evidence.records
    ):
        reason = "a name for this playbook, without which it cannot be told from others"
        yield Blocker(reason, "Write the playbook in YAML: this ansible-core does not keep the name of one in JSON")


def platform(candidate: Candidate, evidence: Case) -> Blockers:
    if setting := evidence.platform.get(candidate.key.id):
        reason = f"Cloudonix itself, which has the token as {setting}"
        yield Blocker(reason, "Put another token into that domain's profile, and run again", needs_person=True)


def copy(candidate: Candidate, evidence: Case) -> Blockers:
    """A file that this run does not deliver to has the token.

    One that nobody declares holds a rotation. It holds pruning only while a service that it was made for still runs.
    """
    if not candidate.successions:
        yield from _found(findings.LEFT_RUNNING)(candidate, evidence)
    for host, receipt in evidence.receipts_about(candidate):
        if candidate.key.fingerprint in receipt.hard_linked and receipt.fingerprint != candidate.key.fingerprint:
            reason = f"another hard link of {receipt.dest} had the old token when the file was replaced"
            remedy = "See that nothing reads that link. With unsafe_writes: true, later rotations change both"
            yield Blocker(reason, remedy, (host,), needs_person=True)
    for host, receipt in evidence.receipts_on(candidate.key.fingerprint):
        if receipt.fingerprint != candidate.key.fingerprint or host in evidence.missing:
            continue
        if receipt.sources:
            reason = f"{receipt.where}, from {' and '.join(receipt.sources)}, has the old token"
            remedy = "Run the playbook that delivers it" + (", or delete that copy" if receipt.dest else "")
            yield Blocker(reason, remedy, (host,), needs_person=True)
        elif candidate.successions or any(other.is_unsettled for other in evidence.receipts_of(host)):
            remedy = f"Once nothing reads it, remove it there: {removal_of(receipt)}"
            yield Blocker(f"{receipt.where} still holds the old token", remedy, (host,))


def unmoved(candidate: Candidate, evidence: Case) -> Blockers:
    for host, receipt in evidence.receipts_about(candidate):
        is_declared = bool(receipt.sources) and receipt.name in candidate.successor_names
        is_related = is_declared or candidate.key.fingerprint in may_be_on(receipt)
        if receipt.is_unsettled and is_related and host not in evidence.missing:
            yield _unmoved(host, receipt)


def unmoved_to_replacement(candidate: Candidate, evidence: Case) -> Blockers:
    """An absent key waits only where another key has taken its place."""
    for host, receipt in evidence.receipts_on(candidate.key.fingerprint):
        is_replaced = receipt.fingerprint not in (None, candidate.key.fingerprint)
        if is_replaced and candidate.key.fingerprint in may_be_on(receipt):
            yield _unmoved(host, receipt)


def last_seen(candidate: Candidate, evidence: Case) -> Blockers:
    for host, location in evidence.noted_about(candidate.key):
        has_service = any(map(service_of, location.actions))
        if (location.sources or has_service or candidate.successions) and host not in evidence.missing:
            reason = f"{location.where} had the old token when a run last saw it"
            yield Blocker(reason, "Run the playbook that delivers it, on that host", (host,), needs_person=True)


def last_look(candidate: Candidate, evidence: Case) -> Iterable[Blocker]:
    return evidence.unseen


def look_due(candidate: Candidate, evidence: Case) -> Blockers:
    if not evidence.has_checked:
        yield Blocker("a last look at the hosts", "A run makes it once nothing else holds the key")


def _found(kind: str) -> Check:
    def check(candidate: Candidate, evidence: Case) -> Blockers:
        left = [receipt.name for host, receipt in evidence.receipts_on(candidate.key.fingerprint)]
        for label in dict.fromkeys((candidate.key.fingerprint, *candidate.successor_names, *left)):
            for item in evidence.findings.get(label, ()):
                if item.kind == kind:
                    yield Blocker(item.reason, item.remedy, (item.host,), needs_person=True)

    return check


def _at_replacement(check: Check) -> Check:
    """For an absent key: the check, as far as it concerns the hosts on which another key has taken its place."""

    def limited(candidate: Candidate, evidence: Case) -> Blockers:
        digest = candidate.key.fingerprint
        replaced = {
            host
            for host, item in evidence.receipts_on(digest)
            if item.sources and item.fingerprint not in (None, digest)
        }
        for blocker in check(candidate, evidence) if replaced else ():
            hosts = tuple(host for host in blocker.hosts if host in replaced)
            if hosts or not blocker.hosts:
                yield replace(blocker, hosts=hosts)

    return limited


def refusal(candidate: Candidate, evidence: Case) -> Blockers:
    for removal in evidence.removals:
        if removal.call == evidence.state.call and removal.api_result.error:
            yield Blocker("a run in which the removal does not fail", "See the error above")


Check = Callable[[Candidate, Case], Iterable[Blocker]]

CHECKS: dict[str, Check] = {
    "in_use": in_use,
    "overlap": overlap,
    "attendance": attendance,
    "later_call": later_call,
    "declared": declared,
    "nameless_source": nameless_source,
    "damaged_notes": damaged_notes,
    "platform": platform,
    "copy": copy,
    "unmoved": unmoved,
    "last_seen": last_seen,
    "look_due": look_due,
    "last_look": last_look,
    **{
        kind: _found(kind)
        for kind in (findings.FILE, findings.SERVICE_DOWN, findings.STALE_SERVICE, findings.PROCESS, findings.VERIFY)
    },
    "refusal": refusal,
}
# state: absent is the operator's own word, so it waits for less.
CHECKS_FOR_ABSENT: dict[str, Check] = {
    "attendance": attendance_in_play,
    "unmoved": unmoved_to_replacement,
    **{name: _at_replacement(CHECKS[name]) for name in ("look_due", "last_look", findings.STALE_SERVICE)},
    "refusal": refusal,
}
_BEYOND_ORDERS = ("in_use", "look_due", "refusal")


def blockers(candidate: Candidate, evidence: Case) -> list[Blocker]:
    checks = CHECKS_FOR_ABSENT if candidate.step.action == "delete" else CHECKS
    found = [
        replace(blocker, check=name)
        for name, check in checks.items()
        for blocker in _grouped(check(candidate, evidence))
    ]
    return [_with_command(blocker, candidate) if blocker.needs_person else blocker for blocker in found]


def is_overridden(blocker: Blocker, candidate: Candidate) -> bool:
    """api_keys_retire still lets the rest of this run serve its hosts first."""
    return candidate.is_forced and not blocker.clears_in_this_run and blocker.check not in _BEYOND_ORDERS


def _grouped(found: Iterable[Blocker]) -> list[Blocker]:
    """One for each reason, with all its hosts."""
    first: dict[str, Blocker] = {}
    hosts: dict[str, list[tuple[str, ...]]] = {}
    for blocker in found:
        first.setdefault(blocker.reason, blocker)
        hosts.setdefault(blocker.reason, []).append(blocker.hosts)
    return [
        first[reason] if len(groups) == 1 else replace(first[reason], hosts=tuple(sorted(set().union(*groups))))
        for reason, groups in hosts.items()
    ]


def _absence(host: str, reason: str) -> Blocker:
    if reason == unfinished_hosts.LATER_BATCH:
        return Blocker(reason, "The last batch finishes the job", (host,), clears_in_this_run=True)
    if reason == UNREACHABLE:
        remedy = "Run again once it can be reached. A host that is gone for good must leave the inventory"
        return Blocker(reason, remedy, (host,), needs_person=True)
    if reason in (unfinished_hosts.NOT_IN_PLAY, unfinished_hosts.SKIPPED):
        return Blocker(reason, "Bring all of the environment's hosts through in one run", (host,))
    return Blocker(reason, "Mend what is named, and run again", (host,))


def _unmoved(host: str, receipt: Receipt) -> Blocker:
    waiting = behind(receipt)
    reason = f"the consumer of {receipt.where} has not been restarted"
    if not receipt.sources:
        return Blocker(reason, f"Restart it, or remove its token: {removal_of(receipt)}", (host,), needs_person=True)
    if receipt.state == MOVING or not waiting:
        return Blocker(reason, "Run the playbook that delivers it", (host,), needs_person=True)
    what = " and ".join(f"{in_words(action)}, from {source}" for source, action in waiting)
    remedy = "Run the playbook that has that"
    if any(action == UNKNOWN for source, action in waiting):
        remedy += ". For a consumer that rereads its file, write restart: []"
    return Blocker(f"{reason}: it waits for {what}", remedy, (host,), needs_person=True)


def _with_command(blocker: Blocker, candidate: Candidate) -> Blocker:
    if not candidate.successions:
        command = f"ansible localhost -m cpaas.cloudonix.api_key -a 'id={candidate.key.id} state=absent'"
        return replace(blocker, remedy=f"{blocker.remedy}. To delete the key all the same: {command}")
    name = candidate.successions[0].wanted.name or ""
    is_plain = re.fullmatch(r"[\w:.+@/-]+", name, re.ASCII)
    order = f"api_keys_retire={name}" if is_plain else shlex.quote(json.dumps({"api_keys_retire": [name]}))
    return replace(blocker, remedy=f"{blocker.remedy}. To retire the key all the same, run again with -e {order}")
