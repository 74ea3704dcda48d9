# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Taking a host through its update. That stops where Ansible must run a task file, and goes on in the task after it."""

from __future__ import annotations

from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import Outcome
from ....module_utils._model.service_states import UNKNOWN
from ....module_utils._model.token import redact
from ..._core.output.history import delivery_events
from ..._core.rollout import progress as named
from ..._core.rollout.progress import Progress, UpdateStep
from ..._core.rollout.update import advance, failure_message, next_steps
from ..._core.run.run_state import CheckAfter
from ..clock import clock
from ..internals.action import Result, RoleAction
from ..internals.values import plain
from ..storage.call_records import Call, NextTaskFile, OpenUpdate, check_name
from ..storage.history_file import append_history
from ..storage.withheld_variables import withhold_variables
from .hosts import Host
from .known_tokens import provisioning_tokens


def drive(action: RoleAction, update: OpenUpdate, may_run_tasks: bool = True) -> Result:
    """Take the update as far as one task can, and give that task's result."""
    call, driver, next_file = Call.present(), _Driver(action, update), None
    try:
        next_file = driver.run()
    except AnsibleConnectionFailure:
        driver.progress = replace(driver.progress, unreachable=True)
        raise
    finally:
        _save(call, update, driver.progress)
        if may_run_tasks and (next_file or update.next_file):
            still_open = replace(update, progress=driver.progress, next_file=next_file) if next_file else None
            call.set_tasks(action.host, open_update=still_open)
    if next_file and next_file.file == "run_user_tasks":
        withhold_variables(action.host, action.provisioning_variables(provisioning_tokens(action.host)))
    result = _result(action, update, driver.progress)
    notify = next_file.step.notify if next_file and next_file.step else ()
    if notify and may_run_tasks and not driver.has_notified:
        action.play.notify(list(notify))
        result["changed"] = True
    return result


def note_outcome(action: RoleAction, succeeded: bool) -> None:
    """Note how the user's tasks have ended. They count as run only if the task after them says so."""
    call = Call.present()
    update = call.tasks_of(action.host).open_update
    if update and (before := update.next_file) and before.step:
        outcome = Outcome(None if succeeded else _failure_of(action, before, before.step))
        has_failed_task = not succeeded or action.play.failures("rescued") > before.rescued
        next_file = replace(before, outcome=outcome, has_failed_task=has_failed_task)
        call.set_tasks(action.host, open_update=replace(update, next_file=next_file))


class _Driver:
    """The loop that takes an update's steps and records their outcomes."""

    def __init__(self, action: RoleAction, update: OpenUpdate) -> None:
        self._action, self._open_update, self._plan = action, update, update.plan
        self._host = Host(action, update.connection)
        self.progress = update.progress
        self.has_notified = False

    def run(self) -> NextTaskFile | None:
        """Take steps until the update ends or needs a task file, and return that file."""
        next_file = self._open_update.next_file
        if next_file and next_file.step:
            # A handler can notify one that has already run.
            if next_file.step.name == named.HANDLERS and self._has_pending_handlers():
                self.has_notified = True
                return next_file
            self._advance([(next_file.step, self._outcome_of(next_file, next_file.step))])
        while steps := next_steps(self._plan, self.progress, clock() + self._plan.clock_offset):
            if steps[0].operation:
                had_failed = self.progress.failed_step() is not None
                self._advance(list(zip(steps, self._execute(steps))))
                if self._action.timeout and self.progress.failed_step() and not had_failed and not self.progress.ended:
                    return NextTaskFile("update_host_in_parts")
            elif next_file := self._task_file_for(steps[0]):
                return next_file
            else:
                self._advance([(steps[0], Outcome())])
        self._advance([])
        return None

    def _execute(self, steps: list[UpdateStep]) -> list[Outcome]:
        try:
            return self._host.execute([step.operation for step in steps if step.operation])
        except CloudonixError as error:  # the module itself has failed, and may have got anywhere
            return [Outcome(str(error))]

    def _advance(self, taken: list[tuple[UpdateStep, Outcome]]) -> None:
        before = len(self.progress.done)
        self.progress = advance(self._plan, self.progress, taken, clock() + self._plan.clock_offset)
        events = delivery_events(self._plan, self.progress.done[before:])
        append_history(self._plan.history, events, self._action.warn)

    def _task_file_for(self, step: UpdateStep) -> NextTaskFile | None:
        if step.name == named.HANDLERS:
            is_needed = step.notify or self._has_pending_handlers()
            return NextTaskFile("run_handlers", step, self._action.play.failures("ignored")) if is_needed else None
        # In check mode a key that is yet to be made has no token to hand over.
        step = replace(step, deliveries=tuple(item for item in step.deliveries if item[0].key.token))
        if step.deliveries or step.files:
            rescued = self._action.play.failures("rescued")
            return NextTaskFile("run_user_tasks", step, rescued=rescued, failed_task=_failed_task(self._action))
        return None

    def _outcome_of(self, next_file: NextTaskFile, step: UpdateStep) -> Outcome:
        if step.name == named.HANDLERS:
            return Outcome(state=UNKNOWN) if self._action.play.failures("ignored") > next_file.ignored else Outcome()
        return next_file.outcome or Outcome(f"The {step.name} tasks did not come to their end")

    def _has_pending_handlers(self) -> bool:
        return self._action.host in self._action.play.hosts_with_pending_handlers()


def _save(call: Call, update: OpenUpdate, progress: Progress) -> None:
    if request := update.failed_check:
        after = CheckAfter(call.number, request.environment, request.connection, plan=update.plan, progress=progress)
        call.checks.put(check_name(request), replace(call.checks[check_name(request)], after=after))
    else:
        call.progress.put(update.plan.host, (update.plan.host, progress))


def _result(action: RoleAction, update: OpenUpdate, progress: Progress) -> Result:
    """The task's result, from the steps that it has taken."""
    plan, new = update.plan, progress.done[len(update.progress.done) :]
    for warning in dict.fromkeys(warning for item in new for warning in item.warnings):
        action.warn(warning)
    lines = replace(progress, done=new).lines
    if any(item.step.rollback for item in new) and not any(item.step.rollback for item in update.progress.done):
        first_of_rollback = sum(len(item.lines) for item in new if not item.step.rollback)
        lines.insert(first_of_rollback, "rolling back")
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
    """The failure of one of the user's tasks, in words.

    Ansible does not say which task it was after run_once, or after an include that is missing.
    """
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
