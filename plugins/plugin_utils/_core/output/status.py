# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where an environment stands. The closing line, the report, the audit and the metrics all read this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from ....module_utils._model.key import Key
from ....module_utils._model.operations import IDLE
from ....module_utils._model.times import NEVER
from ....module_utils._reconcile.plan import Step
from ....module_utils._reconcile.report import to_action, to_lines
from ....module_utils._reconcile.wanted import Wanted
from ..config.definitions import is_named
from ..removal.blockers import NEXT_RUN, Blocker, Case
from ..removal.findings import can_verify
from ..removal.removable import weigh
from ..run.run_state import Failure, HostRecord
from ..run.unfinished_hosts import open_troubles
from ..state.host_receipts import digest_of, may_be_on

CURRENT, KEPT, REMOVED = "current", "kept", "removed"


@dataclass(frozen=True)
class KeyStatus:
    key: Key
    state: str
    due: datetime | None = None  # for rotation or, if it is kept, for removal
    consumers: tuple[str, ...] = ()  # hosts
    removal: Step | None = None  # that it waits for, or that it got
    blockers: list[Blocker] = field(default_factory=list)
    overridden: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class HostStatus:
    trouble: str | None = None
    took_part: bool = True
    changed: bool = False
    actions: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    drained: bool = False


@dataclass(frozen=True)
class Status:
    environment: str
    check_mode: bool
    now: datetime
    keys: list[KeyStatus]
    hosts: dict[str, HostStatus]
    steps: list[Step]  # taken on the service
    errors: list[str]  # of the environment as a whole
    beyond_limit: list[Key]  # due, but held back by api_keys_rotate_limit
    unfinished: list[Key]  # due, but their last rotation is not through
    nothing_to_retire: list[Key]  # named in api_keys_retire
    unread: dict[str, str]  # the hosts that are given nothing, and that the last look could not read
    unchecked: dict[str, str]  # the hosts that could not be checked after a removal
    unverified: dict[str, str]  # the hosts on which verify was not run for a retired key, since nothing runs there


def status(case: Case) -> Status:
    calls = [call for call in case.calls if not call.answer.error]
    current = {wanted.identity: (wanted, key) for call in calls for wanted, key in call.answer.plan.keys.items()}
    declarers: dict[object, dict[str, None]] = {}
    for record in case.records:
        for item in record.definitions:
            declarers.setdefault(item.wanted.identity, {})[record.host] = None
    old = [*_kept(case), *_removed(case)]
    predecessors: dict[object, list[KeyStatus]] = {}
    for entry in old:
        if entry.removal and entry.removal.wanted:
            predecessors.setdefault(entry.removal.wanted.identity, []).append(entry)
    keys = [
        _current(case, wanted, key, declarers.get(identity, {}), predecessors.get(identity, []))
        for identity, (wanted, key) in current.items()
    ]
    answers = (*(call.answer for call in case.calls), *(removal.answer for removal in case.removals))
    errors = [answer.error for answer in answers if answer.error]
    ordered = [
        (wanted, key) for call in calls for wanted, key in call.answer.plan.keys.items()
        if is_named(wanted, case.environment, call.settings.retire)
    ]  # fmt: skip
    return Status(
        environment=case.environment,
        check_mode=case.state.check_mode,
        now=case.now,
        keys=[*keys, *old],
        hosts=_hosts(case),
        steps=distinct_steps(step for answer in answers for step in answer.done),
        errors=errors or [failure.message for failure in _failures(case) if failure.host is None],
        beyond_limit=list({key.id: key for call in calls for key in call.answer.plan.waiting.values()}.values()),
        unfinished=list({key.id: key for call in calls for key in call.answer.unfinished.values()}.values()),
        nothing_to_retire=list({w.identity: key for w, key in ordered if w.identity not in predecessors}.values()),
        unread={
            login.host: look.problem
            for login, look in case.looks.items()
            if look.problem and not case.delivered_by(login) and login.host not in case.missing
        },
        unchecked={
            check.login.host: check.unchecked
            for check in case.state.checks
            if check.environment == case.environment and check.unchecked
        },
        unverified=_unverified(case),
    )


def distinct_steps(steps: Iterable[Step]) -> list[Step]:
    """Check mode plans the same again in each role call."""
    return list({(*to_lines([to_action(step)]), step.key.id): step for step in steps}.values())


def _holders(case: Case, key: Key) -> set[str]:
    digest = digest_of(key)
    read = {host for host, receipt in case.receipts_on(digest) if digest in may_be_on(receipt)}
    return read | {host for host, holding in case.noted.get(digest, ())}


def _current(case: Case, wanted: Wanted, key: Key, declarers: Iterable[str], older: list[KeyStatus]) -> KeyStatus:
    """A host that declares the key counts as its consumer, unless it is known to be on an older one."""
    behind = {host for entry in older for host in entry.consumers}
    hosts = _holders(case, key) | {host for host in declarers if host not in behind and not _lacks(case, host, key)}
    due = wanted.due_by_age(key) if key.active else None
    return KeyStatus(key, CURRENT, None if due == NEVER else due, tuple(sorted(hosts)))


def _lacks(case: Case, host: str, key: Key) -> bool:
    """Whether the host's receipts show that it has not been given the key."""
    own = [receipt for receipt in case.receipts_of(host) if receipt.name == key.name]
    return bool(own) and not any(digest_of(key) in may_be_on(receipt) for receipt in own)


def _kept(case: Case) -> list[KeyStatus]:
    kept = []
    for item in weigh(case):
        # The look is no reason of its own: it is only made once there is no other.
        blockers = [blocker for blocker in item.blockers if blocker.check != "look_due"] or item.blockers or [NEXT_RUN]
        until = max((blocker.until for blocker in blockers if blocker.until), default=None)
        ends = [succession.overlap_end for succession in item.candidate.successions]
        due = until or max(ends, default=None)
        holders = tuple(sorted(_holders(case, item.candidate.key)))
        kept.append(
            KeyStatus(item.candidate.key, KEPT, None if due == NEVER else due, holders, item.candidate.step, blockers)
        )
    return kept


def _removed(case: Case) -> list[KeyStatus]:
    return [
        KeyStatus(step.key, REMOVED, removal=step, overridden=list(removal.overridden.get(step.key.id, ())))
        for removal in case.removals
        for step in removal.answer.done
    ]


def _hosts(case: Case) -> dict[str, HostStatus]:
    hosts = {host: HostStatus(reason, took_part=False) for host, reason in case.missing.items()}
    for record in case.records:
        hosts[record.host] = _with_record(hosts.get(record.host) or HostStatus(), record)
    for check in case.state.checks:
        if check.environment == case.environment and check.plan and check.progress and check.login.host in hosts:
            mended = HostRecord(check.call, "", check.login, plan=check.plan, progress=check.progress)
            hosts[check.login.host] = _with_record(hosts[check.login.host], mended)
    for failure in _failures(case):
        if failure.host is not None:
            host = hosts.get(failure.host) or HostStatus()
            hosts[failure.host] = replace(host, errors=[*host.errors, failure.message])
    return dict(sorted(hosts.items()))


def _failures(case: Case) -> list[Failure]:
    """The environment's failures, less those that a second try has made good, as in a rescue."""
    troubled = {(record.call, record.host) for record in case.records if record.trouble}
    made_good = troubled - {(record.call, record.host) for record in open_troubles(case.state, case.environment)}
    own = (failure for failure in case.state.failures if failure.environment == case.environment)
    return [failure for failure in own if (failure.call, failure.host) not in made_good]


def _unverified(case: Case) -> dict[str, str]:
    steps = (step for removal in case.removals if removal.call == case.state.call for step in removal.answer.done)
    retired, found = {step.wanted.identity for step in steps if step.wanted and step.action == "retire"}, {}
    for login, look in case.looks.items():
        for item in case.delivered_by(login):
            consumer = item.consumer
            is_idle = any(look.services[name].state == IDLE for name in consumer.services if name in look.services)
            is_skipped = consumer.verify and not is_idle and not can_verify(consumer, look.services)
            if is_skipped and item.wanted.identity in retired:
                found[login.host] = f"{' and '.join(consumer.services)} is not running"
    return found


def _with_record(host: HostStatus, record: HostRecord) -> HostStatus:
    progress = record.progress
    return replace(
        host,
        took_part=True,
        changed=host.changed or bool(progress and progress.changed and not progress.trouble),
        actions=[*host.actions, *(progress.lines if progress else ())],
        drained=progress.is_drained if progress and progress.done else host.drained,
    )
