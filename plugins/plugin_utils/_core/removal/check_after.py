# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check after a removal, and what follows when a consumer fails it.

A key that the role has disabled is enabled at the first failure. The consumer is restarted, and the key is disabled
once more. Where the key cannot come back, the restart is all that can be done.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from ....module_utils._model.observation import Observation
from ....module_utils._model.operations import Operation, Outcome, RecordRemoval, Run, Settle
from ....module_utils._model.receipt import Place
from ....module_utils._model.service_states import FAILED, RUNNING
from ....module_utils._reconcile.periods import ASKED, RESTORED
from ....module_utils._reconcile.plan import ENABLE, Step
from ..api_requests import RESTORE
from ..config.actions import Handlers, actions_of
from ..config.consumer import TOPIC
from ..config.definitions import Definition
from ..rollout.host_plan import Delivery, HostPlan, TaskDelivery
from ..run.run_state import CheckBefore, Removal
from ..state.disabled_keys import DisabledKey, to_stored
from ..state.host_receipts import HostView, digest_of
from .candidates import Candidate, candidates
from .evidence import Evidence
from .findings import can_verify, verify_id
from .host_checks import CheckRequest, inspections, runs_of
from .owed_checks import can_be_checked, place_label


@dataclass(frozen=True)
class LostKeys:
    """The fingerprints of the keys that a role call has taken from their consumers."""

    gone: frozenset[str] = frozenset()  # deleted or disabled
    in_doubt: frozenset[str] = frozenset()
    restored: frozenset[str] = frozenset()  # since a consumer has failed
    records: Mapping[str, DisabledKey] = field(default_factory=dict)  # of those that it has disabled
    is_second_try: bool = False

    def after(self, removal: Removal) -> LostKeys:
        """These, and what one more request has done. The keys of state: absent are meant to be missed."""
        done, in_doubt = (
            frozenset(digest_of(step.key) for step in steps if step.action not in ("delete", RESTORE))
            for steps in (removal.api_result.done, removal.api_result.in_doubt)
        )
        restored = {digest_of(step.key) for step in removal.api_result.done if step.action == RESTORE}
        records = {digest: record for digest, record in removal.disabled_keys.items() if record.state != RESTORED}
        return replace(
            self,
            gone=self.gone | done,
            in_doubt=self.in_doubt | in_doubt,
            restored=self.restored | restored,
            records={**self.records, **records},
        )

    def missed_by(self, request: CheckRequest) -> set[str]:
        """The keys without which the host is to be checked now."""
        lost = self.gone | self.in_doubt
        if self.is_second_try:
            return {*request.old_keys, *request.owed} & lost
        return {*request.owed, *lost.intersection(request.old_keys)}


def record_after(request: CheckRequest, lost: LostKeys) -> list[RecordRemoval]:
    """What the host records first: which keys were disabled, and which were deleted or left as they were."""
    changes: dict[str, DisabledKey | None] = {}
    for digest, record in request.records.items():
        was_left = record and record.state == ASKED and digest not in lost.in_doubt and not lost.is_second_try
        if digest in lost.records:
            changes[digest] = lost.records[digest]
        elif digest in lost.gone or (was_left and digest in request.old_keys):
            changes[digest] = None
    return [RecordRemoval(disabled_keys=to_stored(changes))] if changes else []


def keys_to_restore(request: CheckRequest, lost: LostKeys, failed: Collection[Definition] | None = None) -> set[str]:
    """The keys that the role may enable again for this host. Given definitions, only the keys that those succeed."""
    names = {item.name for item in failed or ()}
    restorable = lost.missed_by(request) & request.restorable.keys()
    return {digest for digest in restorable if failed is None or names.intersection(request.restorable[digest].names)}


def verifications_after(
    request: CheckRequest, check_before: CheckBefore, lost: LostKeys
) -> dict[tuple[object, ...], Run]:
    """Each verify that passed while an old key still worked, in this run or in an earlier one."""
    missed = lost.missed_by(request)
    passed = {name for name, outcome in check_before.verified.items() if not outcome.problem}
    # A service may have failed for want of its key.
    services = {name: outcome for name, outcome in check_before.services.items() if outcome.state != FAILED}
    due = [
        item
        for item in request.definitions
        if (verify_id(item) in passed and missed.intersection(request.old_keys))
        or (_is_owed(item, request, missed) and can_verify(item.consumer, services))
    ]
    runs = runs_of(request, due)
    if keys_to_restore(request, lost):  # no second try, while the consumer is cut off
        return {name: replace(run, retry_for=0) for name, run in runs.items()}
    return runs


def settling_after(request: CheckRequest, check_before: CheckBefore, lost: LostKeys) -> Settle | None:
    """The watch of the services that must still be up, now that a key is disabled."""
    missed, seconds = keys_to_restore(request, lost), dict[str, float]()
    for item in request.definitions:
        was_up = (RUNNING, FAILED) if _is_owed(item, request, missed) else (RUNNING,)
        for name in item.consumer.services:
            outcome = check_before.services.get(name)
            if outcome and outcome.state in was_up and not outcome.prepares:
                seconds[name] = max(item.consumer.settle, seconds.get(name, 0))
    return Settle(sorted(seconds), max(seconds.values())) if missed and seconds else None


def failing_consumers(
    execute: Callable[[Sequence[Operation]], list[Outcome]], request: CheckRequest, before: CheckBefore, lost: LostKeys
) -> tuple[list[Definition], str]:
    """The definitions whose consumers fail the check, and the first problem. `execute` carries it out on the host."""
    first, runs = record_after(request, lost), verifications_after(request, before, lost)
    outcomes = execute([*first, *runs.values()])[len(first) :]
    if problems := {name: outcome.problem for name, outcome in zip(runs, outcomes) if outcome.problem}:
        failed = [item for item in request.definitions if verify_id(item) in problems]
        return failed, f"verify {next(iter(problems.values()))}"
    watch = settling_after(request, before, lost)
    if watch and (problem := execute([watch])[0].problem):
        each = execute([Settle([name], 0) for name in watch.services])
        down = {name for name, outcome in zip(watch.services, each) if outcome.problem} or {*watch.services}
        return [item for item in request.definitions if down & {*item.consumer.services}], f"the service {problem}"
    return [], ""


def record_passed(request: CheckRequest, lost: LostKeys) -> list[RecordRemoval]:
    """The record that the host has passed its check. That counts only for a key which was gone all the while."""
    is_watched = bool(request.restorable or request.owed)
    checked = [item for item in request.definitions if (can_be_checked(item) if is_watched else item.consumer.verify)]
    made = sorted(lost.missed_by(request) - lost.in_doubt - lost.restored)
    return [RecordRemoval(sorted(set(map(place_label, checked))), made=made)] if checked and made else []


def steps_to_restore(evidence: Evidence, fingerprints: Collection[str]) -> list[Step]:
    """The steps that enable these keys, unless this run has already."""
    done = [step for removal in evidence.state.removals for step in removal.api_result.done]
    restored = {step.key.id for step in done if step.action == RESTORE and evidence.is_active(step.key)}
    return [
        Step(RESTORE, ENABLE, replace(item.key, active=False), item.step.wanted)
        for item in candidates(evidence.state, evidence.environment)
        if item.key.fingerprint in fingerprints and item.key.id not in restored
    ]


def keys_to_disable_again(evidence: Evidence) -> list[Candidate]:
    """The keys that this role call has enabled for a failed check, if each of those consumers has been restarted."""
    state = evidence.state
    checks = [
        item for item in state.checks_after if (item.call, item.environment) == (state.call, evidence.environment)
    ]
    if not (checks and all(check.progress and not check.progress.failure for check in checks)):
        return []
    done = [step for removal in evidence.removals if removal.call == state.call for step in removal.api_result.done]
    restored = {step.key.id for step in done if step.action == RESTORE}
    return [item for item in candidates(state, evidence.environment) if item.key.id in restored]


def _is_owed(definition: Definition, request: CheckRequest, missed: Collection[str]) -> bool:
    return any(place_label(definition) in places for digest, places in request.owed.items() if digest in missed)


def restart_plan(
    request: CheckRequest,
    check_before: CheckBefore,
    failed: list[Definition],
    handlers: Handlers,
    update_id: str,
    now: datetime,
    is_key_back: bool,
) -> HostPlan:
    """An update that restarts the consumers that have failed the check. Their files are right, so there is no drain."""
    observation = check_before.observation or Observation("")
    view = HostView(observation, None, False, now)
    receipts = view.receipts()
    deliveries: dict[Place, Delivery] = {}
    tasks = []
    for item in failed:
        key, actions = request.keys[item.wanted.identity], actions_of(item.consumer, handlers, is_unsettled=True)
        receipt = receipts.get(item.place) or replace(
            item.blank_receipt(check_before.environment), fingerprint=key.fingerprint
        )
        consumer = replace(item.consumer, drain=None, resume=None)
        other = deliveries.get(item.place) or Delivery(key, receipt, (), frozenset())
        # The topic is for consumers that name no restart of their own.
        wants_topic = not consumer.has_restart or TOPIC in consumer.notify
        notify = [name for name in actions.notify if name != TOPIC or wants_topic]
        deliveries[item.place] = replace(
            other,
            consumers=(*other.consumers, consumer),
            actions=other.actions | actions.possible,
            notify=tuple(dict.fromkeys((*other.notify, *notify))),
        )
        if consumer.tasks:
            tasks.append(TaskDelivery(consumer.tasks.path, key, None, item.place, receipt.dest))
    stored = {receipt.place: receipt for receipt in observation.receipts}
    return HostPlan(
        request.connection.host,
        update_id,
        clock_offset=request.clock_offset,
        deliveries=list(deliveries.values()),
        task_deliveries=tasks,
        stored=observation.receipts,
        before=receipts,
        after=stored,
        services=[operation.service for operation in inspections(failed)],
        units=observation.units,
        is_after_removal=True,
        is_key_back=is_key_back,
    )
