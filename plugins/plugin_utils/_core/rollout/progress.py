# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""How far one host's update has come: the steps that were taken, each with its outcome. All else follows from those."""

from __future__ import annotations

from dataclasses import dataclass

from ....module_utils._model.operations import Operation, Outcome, Record
from ....module_utils._model.receipt import Place, Receipt
from .host_plan import HostPlan, TaskDelivery

INSPECT, BEGIN, DRAIN, CONFIRM, WRITE, TASKS, RESTART = (
    "inspect", "begin", "drain", "confirm", "write", "tasks", "restart",
)  # fmt: skip
COMMAND, HANDLERS, SETTLE, VERIFY, SETTLE_AGAIN, RESUME, RECORD = (
    "command", "handlers", "settle", "verify", "look again", "resume", "record",
)  # fmt: skip

UNFINISHED = "its update did not finish"
UNREACHABLE = "unreachable"
OVERTAKEN = "another run has been there meanwhile"
_CAUSES = {
    INSPECT: "a service could not be restarted",
    WRITE: "a file could not be written",
    TASKS: "its tasks failed",
    RESTART: "a restart failed",
    SETTLE: "a service did not stay up",
    SETTLE_AGAIN: "a service did not stay up",
    **{name: f"{name} failed" for name in (DRAIN, COMMAND, VERIFY, RESUME)},
}

StepId = tuple[bool, str, str]


@dataclass(frozen=True)
class UpdateStep:
    """One thing that an update does: an operation on the host, a file of the user's tasks, or the handlers."""

    name: str
    subject: str = ""  # tells the steps of one name apart
    rollback: bool = False
    operation: Operation | None = None  # for the host; without one, the step is for Ansible
    files: tuple[str, ...] = ()  # of the tasks that drain or resume
    deliveries: tuple[tuple[TaskDelivery, bool], ...] = ()  # each with whether its token has changed
    notify: tuple[str, ...] = ()
    line: str | None = None  # for the operator
    failing: str = "{}"  # how to say that it failed, around the problem
    may_fail: bool = False  # then that is only a warning
    warnings: tuple[str, ...] = ()

    @property
    def id(self) -> StepId:
        return self.rollback, self.name, self.subject


@dataclass(frozen=True)
class Done:
    """A step that has been taken, with its outcome and what the run says of it."""

    step: UpdateStep
    outcome: Outcome
    failure: str | None = None
    line: str | None = None
    warnings: tuple[str, ...] = ()
    changed: bool = False

    @property
    def lines(self) -> list[str]:
        """Its line, after one for each oneshot that the host has found and run first."""
        return [*(f"restart {name}" for name in self.outcome.ran_first), *filter(None, [self.line])]


@dataclass(frozen=True)
class Progress:
    """The steps that a host's update has taken so far."""

    stopped_at: str | None = None  # the host at which the rollout had stopped when this update came
    is_held: bool = False  # so that some of its deliveries were left out
    done: tuple[Done, ...] = ()
    ended: bool = False
    unreachable: bool = False

    def failed_step(self, rollback: bool = False) -> Done | None:
        return next((item for item in self.done if item.failure and item.step.rollback == rollback), None)

    @property
    def rolled_back(self) -> bool:
        return any(item.step.id == (True, RECORD, "") and not item.failure for item in self.done)

    @property
    def is_drained(self) -> bool:
        steps = [
            item for item in self.done if item.step.name == DRAIN or (item.step.name == RESUME and not item.failure)
        ]
        return bool(steps) and steps[-1].step.name == DRAIN and self.failure is not None

    @property
    def failure(self) -> str | None:
        """Why the host has not finished, if it has not."""
        failure = self.failed_step()
        if self.unreachable:
            return UNREACHABLE
        if failure and failure.outcome.overtaken:
            return OVERTAKEN
        if failure:
            return self._in_words(failure)
        if not self.ended:
            return UNFINISHED
        return f"left untouched, since the rollout stopped at {self.stopped_at}" if self.is_held else None

    def _in_words(self, failure: Done) -> str:
        """What has failed, and whether the host has been rolled back."""
        cause, second = _CAUSES.get(failure.step.name, UNFINISHED), self.failed_step(rollback=True)
        if second and second.step.name in (RESTART, COMMAND, SETTLE, VERIFY, SETTLE_AGAIN):
            return f"rolled back, since {cause}; it fails on its previous token too"
        if self.rolled_back and failure.step.name not in (DRAIN, WRITE):
            return f"rolled back, since {cause}"
        return cause

    @property
    def lines(self) -> list[str]:
        return [line for item in self.done for line in item.lines]

    @property
    def changed(self) -> bool:
        return any(item.changed for item in self.done)


def receipts_after(plan: HostPlan, progress: Progress | None) -> dict[Place, Receipt]:
    """The host's receipts as the update has left them, whether or not they could be stored."""
    if progress is None:
        return plan.before if plan.has_update else plan.after
    receipts = dict(plan.before if progress.failure else plan.after)
    for item in progress.done:
        if isinstance(item.step.operation, Record) and not item.outcome.problem:
            receipts.update((receipt.place, receipt) for receipt in item.step.operation.keep)
            for receipt in item.step.operation.drop:
                receipts.pop(receipt.place, None)
    return receipts
