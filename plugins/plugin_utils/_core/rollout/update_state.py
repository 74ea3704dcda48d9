# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where one host's update stands, and what its steps so far have shown of its services.

A step that has not been taken yet counts as going the usual way. So all that the host can do by itself is known at
once, and costs one module call.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from ....module_utils._model.operations import Outcome
from ....module_utils._model.receipt import BEHIND, MOVING, WAIVED, service_of
from ....module_utils._model.service_states import FAILED, MISSING, PASSING, RUNNING, UNKNOWN
from ....module_utils._model.times import format_time
from ..config.service_names import in_start_order
from ..state.receipt_states import behind
from .host_plan import Delivery, HostPlan
from .progress import DRAIN, INSPECT, RESTART, SETTLE, WRITE, Progress, StepId

UNDECIDED = (UNKNOWN, PASSING)  # the states of a service in which the role does not touch it


@dataclass(frozen=True)
class Update:
    """One host's update, either on its way forward or rolling back."""

    plan: HostPlan
    progress: Progress
    now: str
    outcomes: Mapping[StepId, Outcome]  # of the steps that have been taken
    allowed: Sequence[Delivery]  # the plan's deliveries, less those that a stopped rollout holds back
    forward: Sequence[Delivery] = ()  # of those, the ones that have something to do
    deliveries: Sequence[Delivery] = ()  # those of this direction: `forward`, or some of them reversed
    rollback: bool = False


def forward_update(plan: HostPlan, progress: Progress, now: datetime) -> Update:
    outcomes = {item.step.id: item.outcome for item in progress.done}
    allowed = [item for item in plan.deliveries if item.is_locked_out or not progress.is_held]
    update = Update(plan, progress, format_time(now), outcomes, allowed)
    forward = [item for item in allowed if not _waits_for_undecided_service(update, item)]
    return replace(update, forward=forward, deliveries=forward)


def rollback_of(update: Update, deliveries: Sequence[Delivery]) -> Update:
    """The update that undoes these of its deliveries."""
    return replace(update, rollback=True, deliveries=list(map(_reversed, deliveries)))


def edits_to_undo(update: Update) -> list[Delivery]:
    """The deliveries whose files a rollback puts back, the last edit first, since keys may share a file.

    Once consumers have been reached, they are restarted and need their previous token, even if the file had lost it.
    A first token may be in use by then. It is taken out only of a file that is rolled back anyway.
    """
    failure = update.progress.failed_step()
    has_reached_consumers = failure is not None and failure.step.name not in (DRAIN, WRITE)
    rolled_back = {item.receipt.place for item in update.deliveries}
    paths = {item.file_state.path for item in update.deliveries if item.file_state}
    edits = []
    for item in reversed(update.forward):
        if item.file_state is None:
            continue
        has_undo = bool(outcome_of(update, WRITE, item.receipt.where, rollback=False).undo)
        if item.receipt.place in rolled_back:
            needs_token = has_reached_consumers or bool(item.file_state.fingerprints) or not has_undo
            edits.append(_reversed(item) if needs_token else replace(_reversed(item), key=None))
        elif item.is_first_token and has_undo and (item.file_state.path in paths or not has_reached_consumers):
            edits.append(_reversed(item))
    return edits


def outcome_of(update: Update, step: str, subject: str, rollback: bool) -> Outcome:
    """How a step has gone, or the usual outcome if it has not been taken."""
    return update.outcomes.get((rollback, step, subject)) or Outcome()


def was_written(update: Update, delivery: Delivery) -> bool:
    outcome = update.outcomes.get((False, WRITE, delivery.receipt.where))
    return outcome is not None and outcome.problem is None


def service_verbs(update: Update, deliveries: Sequence[Delivery]) -> dict[str, str]:
    """Each service of these deliveries, in the order of their restarts, with `restart` or `reload`."""
    restart = {name for item in deliveries for consumer in item.consumers for name in consumer.restart}
    names = in_start_order((name for item in deliveries for name in item.services), update.plan.units)
    return {name: "restart" if name in restart else "reload" for name in names}


def inspected(update: Update, service: str) -> Outcome:
    """How the service was found as the update began."""
    return outcome_of(update, INSPECT, service, rollback=False)


def was_running(update: Update, service: str) -> bool:
    """Whether it ran as this update began, or as one began that was killed, which may have left it stopped."""
    return inspected(update, service).state == RUNNING or any(
        service in item.receipt.running for item in update.allowed
    )


def had_failed(update: Update, service: str) -> bool:
    """Whether it had failed before the role touched it."""
    return inspected(update, service).state == FAILED and not was_running(update, service)


def was_restarted(update: Update, service: str, rollback: bool) -> bool:
    outcome = outcome_of(update, RESTART, service, rollback)
    return inspected(update, service).state != MISSING and outcome.state == RUNNING and not outcome.problem


def is_up(update: Update, service: str, rollback: bool) -> bool:
    """Whether it was restarted in that direction, and has stayed up."""
    was_reached = rollback == update.rollback or (rollback, RESTART, service) in update.outcomes
    has_settled = not outcome_of(update, SETTLE, service, rollback).problem
    return was_reached and was_restarted(update, service, rollback) and has_settled


def _waits_for_undecided_service(update: Update, delivery: Delivery) -> bool:
    """Whether all that is left to do is to restart services whose state still cannot be told."""
    receipt = delivery.receipt
    if delivery.write or receipt.state == MOVING or receipt.fingerprint != delivery.token:
        return False
    owed = [action for source, action in behind(receipt, (BEHIND, WAIVED)) if action in delivery.actions]
    return bool(owed) and all(name and inspected(update, name).state in UNDECIDED for name in map(service_of, owed))


def _reversed(delivery: Delivery) -> Delivery:
    """The delivery that puts back the token, the mode, the owner and the final newline that the file had."""
    before = delivery.file_state
    file = {**delivery.file, **before.options} if delivery.file and before else None
    return replace(delivery, key=delivery.fallback, file=file, write=before is not None, remove=(), left_at=None)
