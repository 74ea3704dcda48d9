# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where an environment stands. The summary, the report, the audit and the metrics all read this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from ....module_utils._model.key import Key
from ....module_utils._model.search import OTHER_FILE_SYSTEM, TOO_LARGE
from ....module_utils._model.service_states import IDLE
from ....module_utils._model.times import NEVER
from ....module_utils._reconcile.plan import REMOVALS, Step
from ....module_utils._reconcile.report import to_action, to_lines
from ....module_utils._reconcile.wanted import Wanted
from ..config.definitions import is_named
from ..pins import Pin
from ..removal.blocker import Blocker
from ..removal.blockers import NEXT_RUN
from ..removal.evidence import Evidence
from ..removal.findings import can_verify
from ..removal.recovery import disabled_until, next_step, record_of
from ..removal.removable import with_blockers
from ..run.other_pins import standing_pins
from ..run.run_state import Failure, HostRecord
from ..run.unfinished_hosts import open_failures
from ..state.host_receipts import digest_of, may_be_on

CURRENT, KEPT, REMOVED = "current", "kept", "removed"


@dataclass(frozen=True)
class KeyStatus:
    """One key: its state, its consumers, and what holds it."""

    key: Key
    state: str
    due: datetime | None = None  # for rotation or, if it is kept, for removal
    consumers: tuple[str, ...] = ()  # hosts
    removal: Step | None = None  # that it waits for, or that it got
    blockers: list[Blocker] = field(default_factory=list)
    overridden: list[str] = field(default_factory=list)
    disabled_since: datetime | None = None  # its recovery period
    disabled_until: datetime | None = None
    is_disabled_first: bool = False  # it has a recovery period before it


@dataclass(frozen=True)
class HostStatus:
    """How the run went for one host."""

    failure: str | None = None
    took_part: bool = True
    changed: bool = False
    actions: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    drained: bool = False


@dataclass(frozen=True)
class Status:
    """One environment's keys and hosts, after a role call."""

    environment: str
    check_mode: bool
    now: datetime
    keys: list[KeyStatus]
    hosts: dict[str, HostStatus]
    steps: list[Step]  # taken in Cloudonix
    in_doubt: list[Step]  # that may have been
    errors: list[str]  # of the environment as a whole
    failed_rotations: list[Step]  # of those steps, the rotations for which a host has not got its new token
    beyond_limit: list[Key]  # due, but held back by api_keys_rotate_limit
    unfinished: list[Key]  # due, but their last rotation is not finished
    nothing_to_retire: list[Key]  # named in api_keys_retire
    done_replacing: list[Key]  # this run has retired the last key in their `replaces`
    unread: dict[str, str]  # the hosts that are given nothing, and that the check before removal could not read
    passed_over: dict[str, str]  # by host, what its search has left out without holding a key for that
    unchecked: dict[str, str]  # the hosts that could not be checked after a removal
    unverified: dict[str, str]  # the hosts on which verify was not run for a retired key, since nothing runs there
    pins: list[Pin] = field(default_factory=list)


def status(evidence: Evidence) -> Status:
    """The environment's status, from the evidence."""
    calls = [call for call in evidence.calls if not call.api_result.error]
    current = {wanted.identity: (wanted, key) for call in calls for wanted, key in call.api_result.plan.keys.items()}
    declarers: dict[object, dict[str, None]] = {}
    for record in evidence.records:
        for item in record.definitions:
            declarers.setdefault(item.wanted.identity, {})[record.host] = None
    old = [*_kept(evidence), *_removed(evidence)]
    predecessors: dict[object, list[KeyStatus]] = {}
    for entry in old:
        if entry.removal and entry.removal.wanted:
            predecessors.setdefault(entry.removal.wanted.identity, []).append(entry)
    pins = {identity: pin for identity, pin in standing_pins(evidence.state).items() if identity in current}
    keys = [
        _current(evidence, wanted, key, declarers.get(identity, {}), predecessors.get(identity, []))
        for identity, (wanted, key) in current.items()
    ]
    keys = [replace(entry, due=None) if identity in pins else entry for identity, entry in zip(current, keys)]
    api_results = (
        *(call.api_result for call in evidence.calls),
        *(removal.api_result for removal in evidence.removals),
    )
    errors = [api_result.error for api_result in api_results if api_result.error]
    named_to_retire = [
        (wanted, key) for call in calls for wanted, key in call.api_result.plan.keys.items()
        if is_named(wanted, evidence.environment, call.settings.retire) and wanted.identity not in pins
    ]  # fmt: skip
    steps = distinct_steps(step for api_result in api_results for step in api_result.done)
    failed = open_failures(evidence.state, evidence.environment)
    undelivered = {item.wanted.identity for record in failed for item in record.definitions if item.is_delivered}
    return Status(
        environment=evidence.environment,
        check_mode=evidence.state.check_mode,
        now=evidence.now,
        keys=[*keys, *old],
        hosts=_hosts(evidence),
        steps=steps,
        in_doubt=[step for api_result in api_results for step in api_result.in_doubt],
        errors=errors or [failure.message for failure in _failures(evidence) if failure.host is None],
        failed_rotations=[
            step for step in steps if step.action == "rotate" and step.wanted and step.wanted.identity in undelivered
        ],
        beyond_limit=list({key.id: key for call in calls for key in call.api_result.plan.waiting.values()}.values()),
        unfinished=list({key.id: key for call in calls for key in call.api_result.unfinished.values()}.values()),
        nothing_to_retire=list(
            {w.identity: key for w, key in named_to_retire if w.identity not in predecessors}.values()
        ),
        done_replacing=_done_replacing(evidence),
        unread={
            connection.host: check_before.problem
            for connection, check_before in evidence.checks_before.items()
            if check_before.problem
            and not evidence.delivered_by(connection)
            and connection.host not in evidence.missing
            and connection.host not in evidence.search_hosts
        },
        passed_over=_passed_over(evidence),
        unchecked={
            check.connection.host: check.unchecked
            for check in evidence.state.checks_after
            if check.environment == evidence.environment and check.unchecked
        },
        unverified=_unverified(evidence),
        pins=list(pins.values()),
    )


def distinct_steps(steps: Iterable[Step]) -> list[Step]:
    """Check mode plans the same again in each role call."""
    return list({(*to_lines([to_action(step)]), step.key.id): step for step in steps}.values())


def _done_replacing(evidence: Evidence) -> list[Key]:
    gone = evidence.state.deleted_keys
    keys = {
        wanted.identity: call.api_result.plan.keys[wanted]
        for call in evidence.calls
        for wanted, replaced in call.api_result.matches.replaced.items()
        if replaced and wanted in call.api_result.plan.keys and all(key.id in gone for key in replaced)
    }
    return [] if evidence.state.check_mode else list(keys.values())


def _passed_over(evidence: Evidence) -> dict[str, str]:
    words = {TOO_LARGE: "over 64 MiB", OTHER_FILE_SYSTEM: "another file system"}
    found = {}
    for connection, check in evidence.checks_before.items():
        entries = check.search.unsearched if check.search else []
        if left_out := [f"{entry.path}, {words[entry.reason]}" for entry in entries if entry.reason in words]:
            found[connection.host] = "; ".join(left_out[:5]) + (" and more" if left_out[5:] else "")
    return found


def _holders(evidence: Evidence, key: Key) -> set[str]:
    digest = digest_of(key)
    read = {host for host, receipt in evidence.receipts_on(digest) if digest in may_be_on(receipt)}
    return read | {host for host, location in evidence.noted.get(digest, ())}


def _current(
    evidence: Evidence, wanted: Wanted, key: Key, declarers: Iterable[str], older: list[KeyStatus]
) -> KeyStatus:
    """The status of each current key.

    A host that declares the key counts as its consumer, unless it is known to be on an older one.
    """
    behind = {host for entry in older for host in entry.consumers}
    hosts = _holders(evidence, key) | {
        host for host in declarers if host not in behind and not _lacks(evidence, host, key)
    }
    due = wanted.issued_after if wanted.is_distrusted(key) else wanted.due_by_age(key)
    return KeyStatus(key, CURRENT, due if key.active and due != NEVER else None, tuple(sorted(hosts)))


def _lacks(evidence: Evidence, host: str, key: Key) -> bool:
    """Whether the host's receipts, or else the notes, show that it has not been given the key."""
    own = [receipt for receipt in evidence.receipts_of(host) if receipt.name == key.name]
    if own:
        return not any(digest_of(key) in may_be_on(receipt) for receipt in own)
    return evidence.is_noted_without(host, key)


def _kept(evidence: Evidence) -> list[KeyStatus]:
    """The status of each old key that is still alive."""
    kept = []
    for item in with_blockers(evidence):
        # The check is no reason of its own: it is only made once there is no other.
        blockers = (
            [blocker for blocker in item.blockers if not blocker.kind.is_pending_check] or item.blockers or [NEXT_RUN]
        )
        until = max((blocker.until for blocker in blockers if blocker.until), default=None)
        ends = [succession.grace_end for succession in item.candidate.successions]
        due = until or max(ends, default=None)
        holders = tuple(sorted(_holders(evidence, item.candidate.key)))
        record, end = record_of(item.candidate, evidence), disabled_until(item.candidate, evidence)
        kept.append(
            KeyStatus(
                replace(item.candidate.key, active=evidence.is_active(item.candidate.key)),
                KEPT,
                None if due == NEVER else due,
                holders,
                item.candidate.step,
                blockers,
                disabled_since=record.since if record and end else None,
                disabled_until=end,
                is_disabled_first=bool(next_step(item.candidate, evidence).instead_of),
            )
        )
    return kept


def _removed(evidence: Evidence) -> list[KeyStatus]:
    return [
        KeyStatus(step.key, REMOVED, removal=step, overridden=list(removal.overridden.get(step.key.id, ())))
        for removal in evidence.removals
        for step in removal.api_result.done
        if step.action in REMOVALS
    ]


def _hosts(evidence: Evidence) -> dict[str, HostStatus]:
    """By host, how the run went for it."""
    hosts = {host: HostStatus(reason, took_part=False) for host, reason in evidence.missing.items()}
    for record in evidence.records:
        hosts[record.host] = _with_record(hosts.get(record.host) or HostStatus(), record)
    for check in evidence.state.checks_after:
        if (
            check.environment == evidence.environment
            and check.plan
            and check.progress
            and check.connection.host in hosts
        ):
            restarted = HostRecord(check.call, "", check.connection, plan=check.plan, progress=check.progress)
            hosts[check.connection.host] = _with_record(hosts[check.connection.host], restarted)
    for failure in _failures(evidence):
        if failure.host is not None:
            host = hosts.get(failure.host) or HostStatus()
            hosts[failure.host] = replace(host, errors=[*host.errors, failure.message])
    return dict(sorted(hosts.items()))


def _failures(evidence: Evidence) -> list[Failure]:
    """The environment's failures, less those that a second try has made good, as in a rescue."""
    failed = {(record.call, record.host) for record in evidence.records if record.failure}
    made_good = failed - {(record.call, record.host) for record in open_failures(evidence.state, evidence.environment)}
    own = (failure for failure in evidence.state.failures if failure.environment == evidence.environment)
    return [failure for failure in own if (failure.call, failure.host) not in made_good]


def _unverified(evidence: Evidence) -> dict[str, str]:
    """By host, why its verify was not run before an old key was removed."""
    steps = (
        step for removal in evidence.removals if removal.call == evidence.state.call for step in removal.api_result.done
    )
    retired, found = (
        {step.wanted.identity for step in steps if step.wanted and step.aim == "retire" and step.key.active},
        {},
    )
    for connection, check_before in evidence.checks_before.items():
        for item in evidence.delivered_by(connection):
            consumer = item.consumer
            is_idle = any(
                check_before.services[name].state == IDLE for name in consumer.services if name in check_before.services
            )
            is_skipped = consumer.verify and not is_idle and not can_verify(consumer, check_before.services)
            if is_skipped and item.wanted.identity in retired:
                found[connection.host] = f"{' and '.join(consumer.services)} is not running"
    return found


def _with_record(host: HostStatus, record: HostRecord) -> HostStatus:
    progress = record.progress
    return replace(
        host,
        took_part=True,
        changed=host.changed or bool(progress and progress.changed and not progress.failure),
        actions=[*host.actions, *(progress.lines if progress else ())],
        drained=progress.is_drained if progress and progress.done else host.drained,
    )
