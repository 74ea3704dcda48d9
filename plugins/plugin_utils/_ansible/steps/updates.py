# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Driving a host's turn. It pauses where Ansible must run tasks or handlers, and _move then takes it up again."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ansible.errors import AnsibleConnectionFailure

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import UNKNOWN, Outcome
from ....module_utils._model.token import redact
from ..._core.config.definitions import Connection
from ..._core.rollout import progress as named
from ..._core.rollout.host_plan import HostPlan
from ..._core.rollout.progress import Progress, UpdateStep
from ..._core.rollout.update import advance, failure_message, next_steps
from ..._core.run.run_state import CheckAfter
from ..action import Result, RoleAction
from ..host.hosts import Host
from ..internals.values import plain
from ..storage.store import Store
from .records import Call, clock


@dataclass(frozen=True)
class NextTaskFile:
    file: str  # of the role's tasks, which runs the step
    step: UpdateStep | None = None  # without one, the turn only needs a new task, for its timeout
    ignored: int = 0  # the host's ignored failures before the step
    rescued: int = 0  # and its rescued ones
    was_rescued: bool = False  # there were more after the step
    failed_task: str | None = None  # ansible_failed_task's name before the step
    outcome: Outcome | None = None  # of the user's tasks, once it is known


@dataclass(frozen=True)
class OpenUpdate:
    connection: Connection
    plan: HostPlan
    progress: Progress
    next_file: NextTaskFile | None = None
    check: CheckAfter | None = None  # that the turn belongs to, if it mends


def open_updates() -> Store[OpenUpdate]:
    """By the host whose task goes on with it."""
    return Store("paused turns", str(Call.present().number))


def drive(action: RoleAction, update: OpenUpdate, may_run_tasks: bool = True) -> Result:
    """Take the turn as far as one task can."""
    driver = _Driver(action, update)
    try:
        next_file = driver.run()
    except AnsibleConnectionFailure:
        driver.progress = replace(driver.progress, unreachable=True)
        raise
    finally:
        open_updates().discard(action.host)
        _save(update, driver.progress)
    if next_file and may_run_tasks:
        open_updates().put(action.host, replace(update, progress=driver.progress, next_file=next_file))
    result = _result(action, update, driver.progress)
    if next_file and may_run_tasks and next_file.step and next_file.step.notify and not driver.has_notified:
        action.play.notify(list(next_file.step.notify))
        result["changed"] = True
    return result


def note_outcome(action: RoleAction, succeeded: bool) -> None:
    """Of the user's tasks. They count as run only if the task after them says so."""
    update = open_updates().get(action.host)
    if update and update.next_file and update.next_file.step:
        outcome = Outcome(None if succeeded else _failure_of(action, update.next_file, update.next_file.step))
        next_file = replace(
            update.next_file, outcome=outcome, was_rescued=action.play.failures("rescued") > update.next_file.rescued
        )
        open_updates().put(action.host, replace(update, next_file=next_file))


class _Driver:
    def __init__(self, action: RoleAction, update: OpenUpdate) -> None:
        self._action, self._open_update, self._plan = action, update, update.plan
        self._host = Host(action, update.connection)
        self.progress = update.progress
        self.has_notified = False

    def run(self) -> NextTaskFile | None:
        next_file = self._open_update.next_file
        if next_file and next_file.step:
            # A handler can notify one that has had its turn.
            if next_file.step.name == named.HANDLERS and self._has_pending_handlers():
                self.has_notified = True
                return next_file
            self._advance([(next_file.step, self._outcome_of(next_file, next_file.step))])
        while steps := next_steps(self._plan, self.progress, clock() + self._plan.clock_offset):
            if steps[0].operation:
                had_failed = self.progress.failed_step() is not None
                self._advance(list(zip(steps, self._carry_out(steps))))
                if self._action.timeout and self.progress.failed_step() and not had_failed and not self.progress.ended:
                    return NextTaskFile("turn")
            elif next_file := self._task_file_for(steps[0]):
                return next_file
            else:
                self._advance([(steps[0], Outcome())])
        self._advance([])
        return None

    def _carry_out(self, steps: list[UpdateStep]) -> list[Outcome]:
        try:
            return self._host.execute([step.operation for step in steps if step.operation])
        except CloudonixError as error:  # the module itself has failed, and may have got anywhere
            return [Outcome(str(error))]

    def _advance(self, taken: list[tuple[UpdateStep, Outcome]]) -> None:
        self.progress = advance(self._plan, self.progress, taken, clock() + self._plan.clock_offset)

    def _task_file_for(self, step: UpdateStep) -> NextTaskFile | None:
        if step.name == named.HANDLERS:
            is_needed = step.notify or self._has_pending_handlers()
            return NextTaskFile("handlers", step, self._action.play.failures("ignored")) if is_needed else None
        # In check mode a key that is yet to be made has no token to hand over.
        step = replace(step, deliveries=tuple(item for item in step.deliveries if item[0].key.token))
        if step.deliveries or step.files:
            file, rescued = "tasks" if step.deliveries else "draining", self._action.play.failures("rescued")
            return NextTaskFile(file, step, rescued=rescued, failed_task=_failed_task(self._action))
        return None

    def _outcome_of(self, next_file: NextTaskFile, step: UpdateStep) -> Outcome:
        if step.name == named.HANDLERS:
            return Outcome(state=UNKNOWN) if self._action.play.failures("ignored") > next_file.ignored else Outcome()
        return next_file.outcome or Outcome(f"The {step.name} tasks did not come to their end")

    def _has_pending_handlers(self) -> bool:
        return self._action.host in self._action.play.hosts_with_pending_handlers()


def _save(update: OpenUpdate, progress: Progress) -> None:
    call = Call.present()
    if update.check:
        call.checks_after.put(
            repr((update.check.environment, update.connection)),
            replace(update.check, plan=update.plan, progress=progress),
        )
    else:
        call.progress.put(update.plan.host, (update.plan.host, progress))


def _result(action: RoleAction, update: OpenUpdate, progress: Progress) -> Result:
    plan, new = update.plan, progress.done[len(update.progress.done) :]
    for warning in dict.fromkeys(warning for item in new for warning in item.warnings):
        action.warn(warning)
    lines = replace(progress, done=new).lines
    if any(item.step.rollback for item in new) and not any(item.step.rollback for item in update.progress.done):
        first_of_rollback = len([item for item in new if item.line and not item.step.rollback])
        lines.insert(first_of_rollback, "going back")
    result: Result = {"changed": any(item.changed for item in new)}
    if lines:
        result.update(actions=lines, diff={"prepared": "\n".join(lines)}, _ansible_verbose_always=True)
    if lines and plan.batch.position:
        result["msg"] = plan.batch.position
    if progress.ended and (errors := list(filter(None, (failure_message(plan, progress), *plan.errors)))):
        result.update(failed=True, msg=redact(" ".join(errors)))
    elif progress.ended and progress.is_held:
        result.update(
            msg=f"Left untouched, since the rollout stopped at {progress.stopped_at}.", _ansible_verbose_always=True
        )
    return result


def _failed_task(action: RoleAction) -> str | None:
    task = action.variables.get("ansible_failed_task") or {}
    return str(plain(task.get("name") or task.get("action"))) if task else None


def _failure_of(action: RoleAction, next_file: NextTaskFile, step: UpdateStep) -> str:
    """Ansible does not say which task it was after run_once, or after an include that is missing."""
    name = _failed_task(action)
    files = " or ".join(step.files or dict.fromkeys(item.path for item, changed in step.deliveries))
    what = (
        f"The task '{name}' failed"
        if name and name != next_file.failed_task
        else f"A task of {files} failed, as shown above"
    )
    if step.name != named.TASKS:
        return f"{what} ({step.name})"
    return f"{what}. api_keys_no_log: false shows why, and can print tokens"
