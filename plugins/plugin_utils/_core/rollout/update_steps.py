# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What each named step of a turn consists of. rollout.py puts them in order.

A step that has not been taken yet counts as going the usual way, so that all which the host can do by itself is
known at once, and costs one module call.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

from ....module_utils._model import operations as host
from ....module_utils._model.key import Key
from ....module_utils._model.operations import FAILED, MISSING, PASSING, RUNNING, UNKNOWN, Outcome
from ....module_utils._model.receipt import BEHIND, MOVING, OWED, WAIVED, Place, Receipt, service_of
from ....module_utils._model.times import format_time
from ....module_utils._reconcile.report import describe
from ..config.actions import TASKS, is_handlers
from ..config.consumer import DEFAULT_SETTLE, Consumer
from ..config.service_names import in_start_order, listed_after
from ..state.receipt_states import Begun, Ended, behind, transition
from . import progress as named
from .host_plan import Delivery, HostPlan, TaskDelivery
from .progress import Progress, UpdateStep

Steps = Iterator[UpdateStep]
UNDECIDED = (UNKNOWN, PASSING)


class Update:
    """One direction of a turn. Forward, its deliveries are the plan's; back, they are some of those, reversed."""

    def __init__(self, plan: HostPlan, progress: Progress, now: datetime) -> None:
        self.plan = plan
        self.progress = progress
        self.rollback = False
        self._now = format_time(now)
        self._outcomes = {item.step.id: item.outcome for item in progress.done}
        self._asked = [item for item in plan.deliveries if item.is_locked_out or not progress.is_held]
        self.deliveries = [item for item in self._asked if not self._is_idle(item)]
        self._forward = self.deliveries

    @cached_property
    def _begun(self) -> dict[Place, Receipt]:
        return {item.receipt.place: self._begin(item) for item in self._forward}

    def roll_back(self, deliveries: Sequence[Delivery]) -> None:
        self.rollback = True
        self.deliveries = list(map(_reversed, deliveries))

    def was_written(self, delivery: Delivery) -> bool:
        outcome = self._outcomes.get((False, named.WRITE, delivery.receipt.where))
        return outcome is not None and outcome.problem is None

    def inspect(self) -> Steps:
        for name, verb in self._verbs(self._asked).items():
            # Where verify shows which token the consumer has, it does not matter what a reload can do.
            files = self._files(name, [item for item in self._asked if not _proves_token(item)])
            operation = host.Inspect(
                name, None if self.rollback else verb, files, self.plan.services, self._after(name)
            )
            yield self._step(
                named.INSPECT, name, operation, failing=f"Cannot {verb} {name}: {{}}", may_fail=self.rollback
            )

    def begin(self) -> Steps:
        watched = self._task_places()
        if self.deliveries or watched:
            seen = [receipt for receipt in self.plan.stored if receipt.place in self._begun or receipt.place in watched]
            yield self._step(named.BEGIN, "", host.Record(seen, list(self._begun.values())))

    def drain(self) -> Steps:
        if files := tuple(dict.fromkeys(item.drain.path for item in self._consumers() if item.drain)):
            yield self._step(named.DRAIN, files=files, line="drain")
            yield self._step(named.HANDLERS, named.DRAIN)
            yield from self.confirm()

    def confirm(self) -> Steps:
        yield self._step(named.CONFIRM, "", host.Record(self._seen()))

    def write(self) -> Steps:
        for item in self.deliveries:
            if not (item.write and item.file and item.file_state):
                continue
            what = f"the token of {describe(item.key.public())}" if item.key else "the token is removed"
            seen = [*item.file_state.fingerprints, *filter(None, (other.token for other in self._forward))]
            operation = host.Write(item.file, seen, item.key.token if item.key else None, list(item.remove))
            if item.file_state.not_there_yet:  # in check mode
                yield self._step(named.WRITE, item.receipt.where, host.Record([]), line=f"{item.file['dest']}: {what}")
            else:
                yield self._step(named.WRITE, item.receipt.where, operation, line=f"{item.file['dest']}: {what}")

    def tasks(self) -> Steps:
        moved = {item.receipt.place: item for item in self.deliveries}
        runs: list[tuple[TaskDelivery, bool]] = []
        for run in self.plan.task_deliveries:
            delivery = moved.get(run.place)
            if delivery and delivery.key:
                runs.append((replace(run, key=delivery.key, previous=None) if self.rollback else run, True))
            elif not (self.rollback or self.progress.is_held):
                runs.append((run, False))
        lines = [
            f"the tasks of {moved[run.place].receipt.tasks}: the token of {describe(run.key.public())}"
            for run, changed in runs
            if changed
        ]
        if runs:
            yield self._step(named.TASKS, deliveries=tuple(runs), line="; ".join(lines) or None)

    def restart(self) -> Steps:
        for name, verb in self._verbs(self.deliveries).items():
            if self._found_state(name) != MISSING:
                force = self._ran(name) or (self.rollback and self._is_up(name, rollback=False))
                files = self._files(name, self.deliveries)
                is_locked_out = any(item.is_locked_out for item in self.deliveries if name in item.services)
                operation = host.Restart(name, verb, force, self.plan.services, files, self._after(name), is_locked_out)
                failing, may_fail = f"Could not {verb} {name}: {{}}", self._had_failed(name)
                line = f"{verb} {name}"
                yield self._step(named.RESTART, name, operation, line=line, failing=failing, may_fail=may_fail)

    def command(self) -> Steps:
        for item in self.deliveries:
            commands = {consumer.command: consumer.command_timeout for consumer in item.consumers if consumer.command}
            for argv, timeout in commands.items():
                name, operation = (
                    item.receipt.name,
                    host.Run(list(argv), command_variables(item.key, item.receipt), timeout),
                )
                line, failing = f"run the command of {name}", f"The command of {name} {{}}"
                yield self._step(named.COMMAND, f"{item.receipt.where} {argv}", operation, line=line, failing=failing)

    def handlers(self) -> Steps:
        if self.plan.needs_ansible:
            notify = tuple(dict.fromkeys(name for item in self.deliveries for name in item.notify))
            yield self._step(named.HANDLERS, notify=notify, line=f"notify {', '.join(notify)}" if notify else None)

    def settle(self) -> Steps:
        restarted = [name for name in self._verbs(self.deliveries) if self._was_restarted(name, self.rollback)]
        for name in filter(self._had_failed, restarted):  # it must show that it lives before verify is asked
            seconds = self._settle_seconds([name]) or DEFAULT_SETTLE
            yield self._step(named.SETTLE, name, host.Settle([name], seconds), failing="The service {}", may_fail=True)
        if names := [name for name in restarted if not self._had_failed(name)]:
            operation = host.Settle(names, self._settle_seconds(names))
            yield self._step(named.SETTLE, "", operation, failing="After its restart, the service {}")

    def verify(self) -> Steps:
        verified = False
        for item in self.deliveries:
            for consumer in item.consumers:
                services = [
                    name for name in consumer.services if not self._outcome(named.INSPECT, name, False).prepares
                ]
                is_up = any(self._is_up(name, self.rollback) for name in services)
                if consumer.verify and (is_up or consumer.command or not services):
                    name, seconds = item.receipt.name, consumer.verify_timeout
                    operation = host.Run(
                        list(consumer.verify), command_variables(item.key, item.receipt), seconds, seconds
                    )
                    subject, failing = f"{item.receipt.where} {consumer.verify}", f"The verify of {name} {{}}"
                    yield self._step(named.VERIFY, subject, operation, line=f"verify {name}", failing=failing)
                    verified = True
        names = [name for name in self._verbs(self.deliveries) if self._is_up(name, self.rollback)]
        if verified and names:
            yield self._step(named.SETTLE_AGAIN, "", host.Settle(names, 0), failing="After verify, the service {}")

    def resume(self) -> Steps:
        if files := tuple(dict.fromkeys(item.resume.path for item in self._consumers() if item.resume)):
            yield self._step(named.RESUME, files=files, line="resume")
            yield self._step(named.HANDLERS, named.RESUME)

    def record(self) -> Steps:
        ended = [(item, self._end(item)) for item in self.deliveries]
        keep = {receipt.place: receipt for item, receipt in ended if item.key or receipt.is_unsettled}
        drop = {receipt.place: receipt for item, receipt in ended if receipt.place not in keep}
        if not (self.rollback or self.progress.is_held):
            stored = {receipt.place: receipt for receipt in self.plan.stored}
            after = self.plan.after
            keep.update((p, new) for p, new in after.items() if p not in self._begun and stored.get(p) != new)
            drop.update((p, old) for p, old in stored.items() if p not in self._begun and p not in after)
        if keep or drop or self._task_places():
            operation = host.Record(self._seen(*keep, *drop), list(keep.values()), list(drop.values()), self._now)
            warnings = tuple(_nothing_restarted(receipt) for item, receipt in ended if _is_owed(item, receipt))
            # Receipts that only needed tidying can be left to the run that came between.
            may_fail = not (self.deliveries or self._task_places())
            yield self._step(named.RECORD, "", operation, may_fail=may_fail, warnings=warnings)

    def restore(self) -> Steps:
        """For a turn that failed before it touched any consumer. A file that it could not put back stays unsettled."""
        put_back = {item.receipt.place for item in self.deliveries}
        keep = [item.receipt for item in self._forward if item.receipt.place in put_back or not self.was_written(item)]
        yield self._step(named.RECORD, "", host.Record(self._seen(), keep))

    def _step(self, name: str, subject: str = "", operation: host.Operation | None = None, **more: Any) -> UpdateStep:
        return UpdateStep(name, subject, self.rollback, operation, **more)

    def _outcome(self, name: str, subject: str, rollback: bool) -> Outcome:
        return self._outcomes.get((rollback, name, subject)) or _USUAL

    def _consumers(self) -> list[Consumer]:
        return [consumer for item in self._forward for consumer in item.consumers]

    def _task_places(self) -> set[Place]:
        """Those whose tasks would hand out a stale token, had another run rotated it while this host waited."""
        if self.rollback or self.progress.is_held or not self.plan.may_wait:
            return set()
        return {run.place for run in self.plan.task_deliveries}

    def _seen(self, *more: Place) -> list[Receipt]:
        """The stored ones too, since receipts that cannot be written stay as they were."""
        places = {*self._begun, *self._task_places(), *more}
        return [*self._begun.values(), *(receipt for receipt in self.plan.stored if receipt.place in places)]

    def _verbs(self, deliveries: Sequence[Delivery]) -> dict[str, str]:
        restart = {name for item in deliveries for consumer in item.consumers for name in consumer.restart}
        names = in_start_order((name for item in deliveries for name in item.services), self.plan.units)
        return {name: "restart" if name in restart else "reload" for name in names}

    def _files(self, name: str, deliveries: Sequence[Delivery]) -> list[str]:
        return [item.receipt.dest for item in deliveries if item.receipt.dest and name in item.services]

    def _after(self, name: str) -> list[str]:
        return listed_after(name, (consumer for item in self._asked for consumer in item.consumers))

    def _settle_seconds(self, names: Sequence[str]) -> float:
        return max(consumer.settle for consumer in self._consumers() if set(names) & set(consumer.services))

    def _found_state(self, name: str) -> str:
        return self._outcome(named.INSPECT, name, False).state

    def _ran(self, name: str) -> bool:
        """Whether it is meant to run. A turn that was killed in the middle of a restart may have left it stopped."""
        return self._found_state(name) == RUNNING or any(name in item.receipt.running for item in self._asked)

    def _had_failed(self, name: str) -> bool:
        return self._found_state(name) == FAILED and not self._ran(name)

    def _was_restarted(self, name: str, rollback: bool) -> bool:
        outcome = self._outcome(named.RESTART, name, rollback)
        return self._found_state(name) != MISSING and outcome.state == RUNNING and not outcome.problem

    def _is_up(self, name: str, rollback: bool) -> bool:
        was_reached = rollback == self.rollback or (rollback, named.RESTART, name) in self._outcomes
        return (
            was_reached
            and self._was_restarted(name, rollback)
            and not self._outcome(named.SETTLE, name, rollback).problem
        )

    def _is_idle(self, delivery: Delivery) -> bool:
        """Whether all that is left to do is to restart a service whose state still cannot be told."""
        receipt = delivery.receipt
        if delivery.write or receipt.state == MOVING or receipt.fingerprint != delivery.token:
            return False
        services = [
            service_of(action) for source, action in behind(receipt, (BEHIND, WAIVED)) if action in delivery.actions
        ]
        return bool(services) and all(name and self._found_state(name) in UNDECIDED for name in services)

    def _begin(self, delivery: Delivery) -> Receipt:
        previous = delivery.previous.fingerprint if delivery.previous else None
        running = list(filter(self._ran, delivery.services))
        found = delivery.file_state
        parts_link = delivery.write and found and found.has_hard_link and not _proves_token(delivery)
        linked = found.token if found and parts_link else None
        event = Begun(
            delivery.token, previous, delivery.maybe_on, delivery.actions, running, self.plan.update_id, linked
        )
        return transition(delivery.receipt, event)

    def _end(self, delivery: Delivery) -> Receipt:
        verbs = self._verbs(self.deliveries)
        restarted = [f"{verbs[name]} {name}" for name in delivery.services if self._was_restarted(name, self.rollback)]
        if any(consumer.command for consumer in delivery.consumers):
            restarted.append(f"run the command of {delivery.receipt.name}")
        done = [action for action in delivery.actions if self._was_carried_out(action, delivery)]
        event = Ended(delivery.token, done, [*restarted, *delivery.notify], self._now, delivery.left_at)
        return transition(self._begun[delivery.receipt.place], event)

    def _was_carried_out(self, action: str, delivery: Delivery) -> bool:
        """A service that is not running needs no restart: it reads the file when it starts."""
        if name := service_of(action):
            return self._outcome(named.RESTART, name, self.rollback).state not in UNDECIDED
        notifies = action.startswith(TASKS) and any(item.tasks and item.tasks.notifies for item in delivery.consumers)
        return (
            not (notifies or is_handlers(action)) or self._outcome(named.HANDLERS, "", self.rollback).state == RUNNING
        )


_USUAL = Outcome()


def command_variables(key: Key | None, receipt: Receipt) -> dict[str, str]:
    return {
        "CLOUDONIX_KEY_NAME": receipt.name,
        "CLOUDONIX_KEY_FINGERPRINT": (key.fingerprint if key else None) or "",
        "CLOUDONIX_KEY_DEST": receipt.dest or "",
    }


def _reversed(delivery: Delivery) -> Delivery:
    """The delivery that puts back the token, the mode and the owner that the file had."""
    file = delivery.file and delivery.file_state and {**delivery.file, **delivery.file_state.permissions}
    write = delivery.file_state is not None
    return replace(delivery, key=delivery.fallback, file=file or None, write=write, remove=(), left_at=None)


def _proves_token(delivery: Delivery) -> bool:
    return all(consumer.proves_token for consumer in delivery.consumers)


def _is_owed(delivery: Delivery, ended: Receipt) -> bool:
    return ended.state == OWED and delivery.key is not None and delivery.replaces_token and not delivery.actions


def _nothing_restarted(receipt: Receipt) -> str:
    return (
        f"The token of {receipt.name} has changed, but nothing was restarted. A service that read the old one at its "
        "start fails when that is retired. Add restart to the definition, or run a playbook with a handler in time. "
        "For a service that rereads its file, write restart: []."
    )
