# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The stages of a host's update. Each yields its steps, and update.py puts the stages in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ....module_utils._files.destination import read_destination
from ....module_utils._model.key import Key
from ....module_utils._model.operations import Inspect, Operation, Record, Restart, Run, Settle, Write
from ....module_utils._model.receipt import OWED, Receipt
from ....module_utils._model.service_states import MISSING
from ....module_utils._reconcile.report import describe
from ..config.consumer import DEFAULT_SETTLE, Consumer
from ..config.service_names import listed_after
from . import progress as named
from .host_plan import Delivery, TaskDelivery
from .progress import UpdateStep
from .update_receipts import begun_receipts, ended_receipts, expected_receipts, places_of_waiting_tasks
from .update_state import (
    Update,
    edits_to_undo,
    had_failed,
    inspected,
    is_up,
    outcome_of,
    service_verbs,
    was_restarted,
    was_running,
    was_written,
)

Steps = Iterator[UpdateStep]


def inspect(update: Update) -> Steps:
    """Find each service's state, and fail before any change if it cannot be restarted."""
    # Where verify shows which token the consumer has, it does not matter what a reload can do.
    unproved = [item for item in update.allowed if not item.proves_token]
    for name, verb in service_verbs(update, update.allowed).items():
        asked = None if update.rollback else verb
        operation = Inspect(name, asked, _files_of(name, unproved), update.plan.services, _listed_after(update, name))
        failing = f"Cannot {verb} {name}: {{}}"
        yield _step(update, named.INSPECT, name, operation, failing=failing, may_fail=update.rollback)


def begin(update: Update) -> Steps:
    """Note in the receipts that an update is under way, so that the next run goes on if this one is killed."""
    begun, waiting = begun_receipts(update), places_of_waiting_tasks(update)
    if update.deliveries or waiting:
        seen = [receipt for receipt in update.plan.stored if receipt.place in begun or receipt.place in waiting]
        yield _step(update, named.BEGIN, "", Record(seen, list(begun.values())))


def drain(update: Update) -> Steps:
    """Run the user's tasks that take the host out of service."""
    if files := tuple(dict.fromkeys(item.drain.path for item in _consumers(update) if item.drain)):
        yield _step(update, named.DRAIN, files=files, line="drain")
        yield _step(update, named.HANDLERS, named.DRAIN)
        yield from confirm(update)


def confirm(update: Update) -> Steps:
    """Fail if another run has been at the host meanwhile."""
    yield _step(update, named.CONFIRM, "", Record(expected_receipts(update)))


def write(update: Update) -> Steps:
    """Put each token into its file, or take it out. A rollback undoes those edits."""
    own_tokens = [item.token for item in update.forward if item.token]
    has_several_edits = sum(item.file is not None for item in update.forward) > 1
    for item in edits_to_undo(update) if update.rollback else update.deliveries:
        if not (item.write and item.file and item.file_state):
            continue
        seen, token = [*item.file_state.fingerprints, *own_tokens], item.key.token if item.key else None
        if update.rollback:
            undo = outcome_of(update, named.WRITE, item.receipt.where, rollback=False).undo
            edit = Write(item.file, seen, token, undo=undo)
        else:
            needs_undo = bool(item.fallback) or (item.is_first_token and has_several_edits)
            edit = Write(item.file, seen, token, list(item.remove), needs_undo)
        # Check mode cannot try a file whose directory an earlier task is yet to make.
        operation = Record([]) if item.file_state.not_there_yet else edit
        what = f"the token of {describe(item.key.public())}" if item.key else "the token is removed"
        if item.keeps_token and not update.rollback:
            what = f"rewritten to change its {_new_form(item)}; it keeps {what}"
        yield _step(update, named.WRITE, item.receipt.where, operation, line=f"{item.file['dest']}: {what}")


def _new_form(item: Delivery) -> str:
    """What changes in a file that keeps its token. Only the host can compare an owner or a group."""
    wanted, found = read_destination(item.file or {}), item.file_state.options if item.file_state else {}
    if not (wanted and found):
        return "layout"
    mode = int(found["mode"], 8)
    differs = {
        "newline": not wanted.variable and wanted.newline != found["newline"],
        "mode": mode & 0o007 if wanted.mode is None else wanted.mode != mode,
    }
    otherwise = "owner or group" if wanted.owner or wanted.group else "layout"
    return " and ".join(name for name in differs if differs[name]) or otherwise


def tasks(update: Update) -> Steps:
    """Run the user's tasks that deliver a token. They run even where it has not changed."""
    moved = {item.receipt.place: item for item in update.deliveries}
    runs: list[tuple[TaskDelivery, bool]] = []
    lines = []
    for run in update.plan.task_deliveries:
        delivery = moved.get(run.place)
        if delivery and delivery.key:
            runs.append((replace(run, key=delivery.key, previous=None) if update.rollback else run, True))
            lines.append(f"the tasks of {delivery.receipt.tasks}: the token of {describe(delivery.key.public())}")
        elif not (update.rollback or update.progress.is_held):
            runs.append((run, False))
    if runs:
        yield _step(update, named.TASKS, deliveries=tuple(runs), line="; ".join(lines) or None)


def restart(update: Update) -> Steps:
    """Restart or reload each service."""
    verbs = service_verbs(update, update.deliveries)
    for name, verb in verbs.items():
        if inspected(update, name).state == MISSING:
            continue
        operation = Restart(
            name,
            verb,
            force=was_running(update, name) or (update.rollback and is_up(update, name, rollback=False)),
            named=update.plan.services,
            files=_files_of(name, update.deliveries),
            listed_after=_listed_after(update, name),
            is_locked_out=any(item.is_locked_out for item in update.deliveries if name in item.services),
            in_update=list(verbs),
        )
        line, failing = f"{verb} {name}", f"Could not {verb} {name}: {{}}"
        yield _step(
            update, named.RESTART, name, operation, line=line, failing=failing, may_fail=had_failed(update, name)
        )


def command(update: Update) -> Steps:
    """Run each definition's `command`."""
    for item in update.deliveries:
        name = item.receipt.name
        line, failing = f"run the command of {name}", f"The command of {name} {{}}"
        timeouts = {consumer.command: consumer.command_timeout for consumer in item.consumers if consumer.command}
        for argv, timeout in timeouts.items():
            operation = Run(list(argv), command_variables(item.key, item.receipt), timeout)
            yield _step(update, named.COMMAND, f"{item.receipt.place} {argv}", operation, line=line, failing=failing)


def handlers(update: Update) -> Steps:
    """Notify the play's handlers, and have Ansible run them."""
    if update.plan.needs_ansible:
        notify = tuple(dict.fromkeys(name for item in update.deliveries for name in item.notify))
        yield _step(update, named.HANDLERS, notify=notify, line=f"notify {', '.join(notify)}" if notify else None)


def settle(update: Update) -> Steps:
    """See that the restarted services stay up. For one that had failed before, not staying up is only a warning."""
    services = service_verbs(update, update.deliveries)
    restarted = [name for name in services if was_restarted(update, name, update.rollback)]
    revived = [name for name in restarted if had_failed(update, name)]
    for name in revived:
        seconds = _settle_seconds(update, [name]) or DEFAULT_SETTLE  # it must show that it lives before verify is asked
        yield _step(update, named.SETTLE, name, Settle([name], seconds), failing="The service {}", may_fail=True)
    if names := [name for name in restarted if name not in revived]:
        operation = Settle(names, _settle_seconds(update, names))
        yield _step(update, named.SETTLE, "", operation, failing="After its restart, the service {}")


def verify(update: Update) -> Steps:
    """Run each `verify` that has a running consumer to ask, and then look at the services once more."""
    asked = [(item, consumer) for item in update.deliveries for consumer in item.consumers]
    asked = [(item, consumer) for item, consumer in asked if _can_verify(update, consumer)]
    for item, consumer in asked:
        name, seconds = item.receipt.name, consumer.verify_timeout
        operation = Run(list(consumer.verify), command_variables(item.key, item.receipt), seconds, seconds)
        subject, failing = f"{item.receipt.place} {consumer.verify}", f"The verify of {name} {{}}"
        yield _step(update, named.VERIFY, subject, operation, line=f"verify {name}", failing=failing)
    names = [name for name in service_verbs(update, update.deliveries) if is_up(update, name, update.rollback)]
    if asked and names:
        yield _step(update, named.SETTLE_AGAIN, "", Settle(names, 0), failing="After verify, the service {}")


def resume(update: Update) -> Steps:
    """Run the user's tasks that put the host back into service."""
    if files := tuple(dict.fromkeys(item.resume.path for item in _consumers(update) if item.resume)):
        yield _step(update, named.RESUME, files=files, line="resume")
        yield _step(update, named.HANDLERS, named.RESUME)


def record(update: Update) -> Steps:
    """Store the receipts. An update that has gone well also stores those of the host's other places."""
    ended = ended_receipts(update)
    keep = {receipt.place: receipt for item, receipt in ended if item.key or receipt.is_unsettled}
    drop = {receipt.place: receipt for item, receipt in ended if receipt.place not in keep}
    if not (update.rollback or update.progress.is_held):
        delivered = {item.receipt.place for item in update.forward}
        stored = {receipt.place: receipt for receipt in update.plan.stored if receipt.place not in delivered}
        after = {place: receipt for place, receipt in update.plan.after.items() if place not in delivered}
        keep.update((place, receipt) for place, receipt in after.items() if stored.get(place) != receipt)
        drop.update((place, receipt) for place, receipt in stored.items() if place not in after)
    has_waiting_tasks = bool(places_of_waiting_tasks(update))
    if keep or drop or has_waiting_tasks:
        seen = expected_receipts(update, *keep, *drop)
        operation = Record(seen, list(keep.values()), list(drop.values()), update.now)
        warnings = tuple(_nothing_restarted(receipt) for item, receipt in ended if _is_owed(item, receipt))
        # Receipts that only needed tidying can be left to a run that has come between.
        only_tidies = not (update.deliveries or has_waiting_tasks)
        yield _step(update, named.RECORD, "", operation, may_fail=only_tidies, warnings=warnings)


def restore(update: Update) -> Steps:
    """Put the receipts back after a failure that has reached no consumer, unless their file stays changed."""
    put_back = {item.receipt.place for item in (*update.deliveries, *edits_to_undo(update))}
    keep = [item.receipt for item in update.forward if item.receipt.place in put_back or not was_written(update, item)]
    yield _step(update, named.RECORD, "", Record(expected_receipts(update), keep))


def command_variables(key: Key | None, receipt: Receipt) -> dict[str, str]:
    """The environment variables that `command` and `verify` get."""
    return {
        "CLOUDONIX_KEY_NAME": receipt.name,
        "CLOUDONIX_KEY_FINGERPRINT": (key.fingerprint if key else None) or "",
        "CLOUDONIX_KEY_DEST": receipt.dest or "",
    }


def _step(update: Update, name: str, subject: str = "", operation: Operation | None = None, **more: Any) -> UpdateStep:
    return UpdateStep(name, subject, update.rollback, operation, **more)


def _consumers(update: Update) -> list[Consumer]:
    return [consumer for item in update.forward for consumer in item.consumers]


def _files_of(service: str, deliveries: Sequence[Delivery]) -> list[str]:
    return [item.receipt.dest for item in deliveries if item.receipt.dest and service in item.services]


def _listed_after(update: Update, service: str) -> list[str]:
    return listed_after(service, (consumer for item in update.allowed for consumer in item.consumers))


def _settle_seconds(update: Update, services: Sequence[str]) -> float:
    return max(consumer.settle for consumer in _consumers(update) if set(services) & set(consumer.services))


def _can_verify(update: Update, consumer: Consumer) -> bool:
    """Whether the consumer has a verify, and something runs for it to ask."""
    services = [name for name in consumer.services if not inspected(update, name).prepares]
    has_running_service = any(is_up(update, name, update.rollback) for name in services)
    return bool(consumer.verify) and (has_running_service or bool(consumer.command) or not services)


def _is_owed(delivery: Delivery, ended: Receipt) -> bool:
    """Whether the delivery has replaced a token, and nothing says how to restart its consumer."""
    return ended.state == OWED and delivery.key is not None and delivery.replaces_token and not delivery.actions


def _nothing_restarted(receipt: Receipt) -> str:
    return (
        f"The token of {receipt.name} has changed, but nothing was restarted. A service that read the old one at its "
        "start fails when that is retired. Add restart to the definition, or run a playbook with a handler in time. "
        "For a service that rereads its file, write restart: []."
    )
