# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The recovery period: where each old key stands in it, and what is to be recorded of that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from ....module_utils._model.key import Key
from ....module_utils._model.times import later
from ....module_utils._reconcile.periods import ASKED, DISABLED, RESTORED
from ....module_utils._reconcile.plan import REMOVALS, Step
from ....module_utils._reconcile.wanted import Wanted
from ..api_requests import ApiResult
from ..config.definitions import Connection, is_named
from ..state.disabled_keys import ORDER, OTHER, ROLE, UNKNOWN, DisabledKey, to_stored
from ..state.host_receipts import digest_of
from .candidates import Candidate, candidates
from .evidence import Evidence


def record_of(candidate: Candidate, evidence: Evidence) -> DisabledKey | None:
    """The key's record, brought up to date with Cloudonix. None before its recovery period, or if it gets none."""
    record = evidence.disabled_keys.get(digest_of(candidate.key))
    if candidate.step.action == "delete" or candidate.has_leaked:
        return None
    if evidence.is_active(candidate.key):
        return replace(record, state=RESTORED) if record and record.state != ASKED else None
    if record and record.state == DISABLED:
        is_sure = not _may_be_outdated(digest_of(candidate.key), evidence)
        return record if is_sure else new_record(candidate, evidence, DISABLED, record.by)
    # Nothing says since when it has been disabled, so the period starts anew.
    if record is None:
        return new_record(candidate, evidence, DISABLED, UNKNOWN) if candidate.recovery_period else None
    return new_record(candidate, evidence, DISABLED, record.by if record.state == ASKED else OTHER)


def _may_be_outdated(digest: str, evidence: Evidence) -> bool:
    """Whether the notes and a host's receipts are both lost. They may have told of a period that other hosts missed."""
    if digest in evidence.notes.disabled_keys or any(digest in item.disabled_keys for item in evidence.removals):
        return False
    seen = (record.observation for record in evidence.records if record.observation)
    return any(not item.receipts and any(file.token for file in item.declared) for item in seen)


def new_record(candidate: Candidate, evidence: Evidence, state: str, by: str | None = None) -> DisabledKey:
    """The record of a recovery period that begins now."""
    since, period = evidence.now.replace(microsecond=0), candidate.recovery_period
    if earlier := evidence.disabled_keys.get(digest_of(candidate.key)):
        since = max(since, earlier.since + timedelta(seconds=1))  # so that it is the later of the two
        period = period or earlier.until - earlier.since
    names = sorted({succession.wanted.name or "" for succession in candidate.successions} or {candidate.key.name or ""})
    by = by or (ORDER if is_ordered(candidate, evidence) else ROLE)
    return DisabledKey(state, since, later(since, period), by, tuple(names))


def is_ordered(candidate: Candidate, evidence: Evidence) -> bool:
    """Whether api_keys_retire names the key. A pruned one can be named only once it has been restored."""
    orders = tuple(name for call in evidence.calls for name in call.settings.retire)
    was_disabled = digest_of(candidate.key) in evidence.disabled_keys
    is_pruned_by_name = candidate.pruning and is_named(Wanted(candidate.key.name), evidence.environment, orders)
    return candidate.is_forced or bool(was_disabled and is_pruned_by_name)


def disabled_until(candidate: Candidate, evidence: Evidence) -> datetime | None:
    """When the key's recovery period ends, if it is disabled for one."""
    record = record_of(candidate, evidence)
    if record is None or record.state != DISABLED:
        return None
    return max(record.until, later(record.since, candidate.recovery_period))


def is_unrecorded(candidate: Candidate, evidence: Evidence) -> bool:
    """Whether the key is disabled, and nothing that this run has read says since when."""
    return record_of(candidate, evidence) is not None and digest_of(candidate.key) not in evidence.disabled_keys


def next_step(candidate: Candidate, evidence: Evidence) -> Step:
    """What is done to the key once nothing holds it."""
    step = candidate.step
    has_period = candidate.recovery_period or record_of(candidate, evidence)
    if has_period and evidence.is_active(candidate.key) and not candidate.has_leaked:
        return replace(step, action="disable", instead_of=step.action)
    return step


def asked_records(evidence: Evidence, items: Iterable[Candidate]) -> dict[str, DisabledKey]:
    """What is recorded before these keys are disabled. A restored key keeps its record until that is done."""
    first = (item for item in items if next_step(item, evidence).instead_of and not record_of(item, evidence))
    return {digest_of(item.key): new_record(item, evidence, ASKED) for item in first}


def disabling_records(evidence: Evidence, items: Iterable[Candidate], api_result: ApiResult) -> dict[str, DisabledKey]:
    """What is recorded after the request that was to disable some of these keys."""
    done = {step.key.id for step in api_result.done if step.instead_of}
    in_doubt = {step.key.id for step in api_result.in_doubt if step.instead_of}
    return {
        digest_of(item.key): new_record(item, evidence, DISABLED if item.key.id in done else ASKED)
        for item in items
        if item.key.id in done | in_doubt
    }


def outdated_hosts(evidence: Evidence) -> list[Connection]:
    """The hosts of the present role call that lack the latest record of a disabled key."""
    records = {} if evidence.state.check_mode else to_stored(records_to_keep(evidence))
    return [
        record.connection
        for record in evidence.records
        if record.call == evidence.state.call and record.observation
        if any(record.observation.disabled_keys.get(digest) != entry for digest, entry in records.items())
    ]


def records_to_keep(evidence: Evidence) -> dict[str, DisabledKey | None]:
    """What the hosts and the notes are to have of the environment's keys. None for one that they are to forget."""
    state, known = evidence.state, evidence.disabled_keys
    deleted = [step.key for removal in state.removals for step in removal.api_result.done if step.action in REMOVALS]
    # A key that was pruned, and that is declared and works again, has started a new life.
    declared = [key for call in evidence.calls for key in call.api_result.plan.keys.values() if key.active]
    revived = [key for key in declared if (record := known.get(digest_of(key))) and _is_newest(key, evidence, record)]
    records: dict[str, DisabledKey | None] = {digest_of(key): None for key in (*deleted, *revived)}
    in_doubt = {step.key.id for removal in state.removals for step in removal.api_result.in_doubt}
    for candidate in candidates(state, evidence.environment):
        digest = digest_of(candidate.key)
        records[digest] = known.get(digest) if candidate.key.id in in_doubt else record_of(candidate, evidence)
    return {digest: record for digest, record in records.items() if record or digest in known}


def _is_newest(key: Key, evidence: Evidence, record: DisabledKey) -> bool:
    families = (family for call in evidence.calls for family in call.api_result.matches.families.values())
    # By id, since the family has the key as it was before this run enabled it.
    own = (family for family in families if any(item.id == key.id for item in family))
    generations = [other.generation for family in own for other in family]
    return key.name in record.names and key.generation == max(generations, default=0)


def recovery_warnings(evidence: Evidence) -> list[str]:
    """A warning for each recovery period that starts anew for want of a record."""
    return [
        f"{item.key} is disabled, and nothing says since when, so its recovery period starts now. If that happens on "
        "every run, neither the hosts' receipts nor the controller's notes last. Then delete the key yourself: "
        f"{deletion_command(item)}"
        for item in candidates(evidence.state, evidence.environment)
        if is_unrecorded(item, evidence)
    ]


def deletion_command(candidate: Candidate) -> str:
    return f"ansible localhost -m cpaas.cloudonix.api_key -a 'id={candidate.key.id} state=absent'"
