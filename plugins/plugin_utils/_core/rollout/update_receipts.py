# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The receipts that an update stores, as it begins and as it ends."""

from __future__ import annotations

from ....module_utils._model.receipt import Place, Receipt, service_of
from ....module_utils._model.service_states import RUNNING
from ..config.actions import TASKS, is_handlers
from ..state.receipt_states import Begun, Ended, transition
from .host_plan import Delivery
from .progress import HANDLERS, RESTART
from .update_state import UNDECIDED, Update, outcome_of, service_verbs, was_restarted, was_running


def begun_receipts(update: Update) -> dict[Place, Receipt]:
    """The receipt of each delivery while the update is under way."""
    return {item.receipt.place: _begun(update, item) for item in update.forward}


def ended_receipts(update: Update) -> list[tuple[Delivery, Receipt]]:
    """Each delivery of this direction, with its receipt once that has come to its end."""
    begun = begun_receipts(update)
    return [(item, transition(begun[item.receipt.place], _ended(update, item))) for item in update.deliveries]


def places_of_waiting_tasks(update: Update) -> set[Place]:
    """The places whose tasks would hand out a stale token, had another run rotated it while this host waited."""
    if update.rollback or update.progress.is_held or not update.plan.may_wait:
        return set()
    return {run.place for run in update.plan.task_deliveries}


def expected_receipts(update: Update, *more: Place) -> list[Receipt]:
    """What the host may have stored for the update's places, unless another run has been there.

    That includes the receipts from before the update, since those that cannot be written stay as they were.
    """
    begun = begun_receipts(update)
    places = {*begun, *places_of_waiting_tasks(update), *more}
    return [*begun.values(), *(receipt for receipt in update.plan.stored if receipt.place in places)]


def _begun(update: Update, delivery: Delivery) -> Receipt:
    """The delivery's receipt while the update is under way."""
    file = delivery.file_state
    parts_hard_link = delivery.write and not delivery.proves_token and file is not None and file.has_hard_link
    event = Begun(
        token=delivery.token,
        previous=delivery.previous.fingerprint if delivery.previous else None,
        maybe_on=delivery.maybe_on,
        actions=delivery.actions,
        running=[name for name in delivery.services if was_running(update, name)],
        update_id=update.plan.update_id,
        hard_linked=file.token if file and parts_hard_link else None,
    )
    return transition(delivery.receipt, event)


def _ended(update: Update, delivery: Delivery) -> Ended:
    verbs = service_verbs(update, update.deliveries)
    restarted = [f"{verbs[name]} {name}" for name in delivery.services if was_restarted(update, name, update.rollback)]
    if any(consumer.command for consumer in delivery.consumers):
        restarted.append(f"run the command of {delivery.receipt.name}")
    done = [action for action in delivery.actions if _has_moved(update, action, delivery)]
    return Ended(delivery.token, done, [*restarted, *delivery.notify], update.now, delivery.left_at)


def _has_moved(update: Update, action: str, delivery: Delivery) -> bool:
    """Whether the consumer of this action is on the token. A stopped service is: it reads the file when it starts."""
    if service := service_of(action):
        return outcome_of(update, RESTART, service, update.rollback).state not in UNDECIDED
    tasks_notify = action.startswith(TASKS) and any(item.tasks and item.tasks.notifies for item in delivery.consumers)
    if tasks_notify or is_handlers(action):
        return outcome_of(update, HANDLERS, "", update.rollback).state == RUNNING
    return True
