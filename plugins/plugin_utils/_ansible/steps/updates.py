# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Driving a host's turn. It pauses where Ansible must run tasks or handlers, and _move then takes it up again."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ansible.errors import AnsibleConnectionFailure

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import UNKNOWN, Outcome
from ....module_utils._model.token import redact
from ..._core.config.definitions import Login
from ..._core.rollout import progress as named
from ..._core.rollout.host_plan import HostPlan
from ..._core.rollout.progress import Progress, TurnStep
from ..._core.rollout.update import advance, failure_message, next_steps
from ..._core.run.run_state import Check
from ..action import Result, RoleAction
from ..host.hosts import Host
from ..internals.values import plain
from ..storage.store import Store
from .records import Call, clock


@dataclass(frozen=True)
class Pause:
    file: str  # of the role's tasks, which runs the step
    step: TurnStep | None = None  # without one, the turn only needs a new task, for its timeout
    ignored: int = 0  # the host's ignored failures before the step
    rescued: int = 0  # and its rescued ones
    was_rescued: bool = False  # there were more after the step
    failed_task: str | None = None  # ansible_failed_task's name before the step
    outcome: Outcome | None = None  # of the user's tasks, once it is known


@dataclass(frozen=True)
class OpenTurn:
    login: Login
    plan: HostPlan
    progress: Progress
    pause: Pause | None = None
    check: Check | None = None  # that the turn belongs to, if it mends


def paused_turns() -> Store[OpenTurn]:
    """By the host whose task goes on with it."""
    return Store("paused turns", str(Call.present().number))


def drive(action: RoleAction, turn: OpenTurn, may_pause: bool = True) -> Result:
    """Take the turn as far as one task can."""
    driver = _Driver(action, turn)
    try:
        pause = driver.run()
    except AnsibleConnectionFailure:
        driver.progress = replace(driver.progress, unreachable=True)
        raise
    finally:
        paused_turns().discard(action.host)
        _save(turn, driver.progress)
    if pause and may_pause:
        paused_turns().put(action.host, replace(turn, progress=driver.progress, pause=pause))
    result = _result(action, turn, driver.progress)
    if pause and may_pause and pause.step and pause.step.notify and not driver.has_notified:
        action.play.notify(list(pause.step.notify))
        result["changed"] = True
    return result


def note_outcome(action: RoleAction, succeeded: bool) -> None:
    """Of the user's tasks. They count as run only if the task after them says so."""
    turn = paused_turns().get(action.host)
    if turn and turn.pause and turn.pause.step:
        outcome = Outcome(None if succeeded else _failure_of(action, turn.pause, turn.pause.step))
        pause = replace(turn.pause, outcome=outcome, was_rescued=action.play.failures("rescued") > turn.pause.rescued)
        paused_turns().put(action.host, replace(turn, pause=pause))


class _Driver:
    def __init__(self, action: RoleAction, turn: OpenTurn) -> None:
        self._action, self._turn, self._plan = action, turn, turn.plan
        self._host = Host(action, turn.login)
        self.progress = turn.progress
        self.has_notified = False

    def run(self) -> Pause | None:
        pause = self._turn.pause
        if pause and pause.step:
            # A handler can notify one that has had its turn.
            if pause.step.name == named.HANDLERS and self._has_pending_handlers():
                self.has_notified = True
                return pause
            self._advance([(pause.step, self._outcome_of(pause, pause.step))])
        while steps := next_steps(self._plan, self.progress, clock() + self._plan.clock_offset):
            if steps[0].operation:
                had_failed = self.progress.failure() is not None
                self._advance(list(zip(steps, self._carry_out(steps))))
                if self._action.timeout and self.progress.failure() and not had_failed and not self.progress.ended:
                    return Pause("turn")
            elif pause := self._pause_for(steps[0]):
                return pause
            else:
                self._advance([(steps[0], Outcome())])
        self._advance([])
        return None

    def _carry_out(self, steps: list[TurnStep]) -> list[Outcome]:
        try:
            return self._host.carry_out([step.operation for step in steps if step.operation])
        except CloudonixError as error:  # the module itself has failed, and may have got anywhere
            return [Outcome(str(error))]

    def _advance(self, taken: list[tuple[TurnStep, Outcome]]) -> None:
        self.progress = advance(self._plan, self.progress, taken, clock() + self._plan.clock_offset)

    def _pause_for(self, step: TurnStep) -> Pause | None:
        if step.name == named.HANDLERS:
            is_needed = step.notify or self._has_pending_handlers()
            return Pause("handlers", step, self._action.play.failures("ignored")) if is_needed else None
        # In check mode a key that is yet to be made has no token to hand over.
        step = replace(step, deliveries=tuple(item for item in step.deliveries if item[0].key.token))
        if step.deliveries or step.files:
            file, rescued = "tasks" if step.deliveries else "draining", self._action.play.failures("rescued")
            return Pause(file, step, rescued=rescued, failed_task=_failed_task(self._action))
        return None

    def _outcome_of(self, pause: Pause, step: TurnStep) -> Outcome:
        if step.name == named.HANDLERS:
            return Outcome(state=UNKNOWN) if self._action.play.failures("ignored") > pause.ignored else Outcome()
        return pause.outcome or Outcome(f"The {step.name} tasks did not come to their end")

    def _has_pending_handlers(self) -> bool:
        return self._action.host in self._action.play.hosts_with_pending_handlers()


def _save(turn: OpenTurn, progress: Progress) -> None:
    call = Call.present()
    if turn.check:
        call.checks.put(
            repr((turn.check.environment, turn.login)), replace(turn.check, plan=turn.plan, progress=progress)
        )
    else:
        call.progress.put(turn.plan.host, (turn.plan.host, progress))


def _result(action: RoleAction, turn: OpenTurn, progress: Progress) -> Result:
    plan, new = turn.plan, progress.done[len(turn.progress.done) :]
    for warning in dict.fromkeys(warning for item in new for warning in item.warnings):
        action.warn(warning)
    lines = replace(progress, done=new).lines
    if any(item.step.back for item in new) and not any(item.step.back for item in turn.progress.done):
        first_back = len([item for item in new if item.line and not item.step.back])
        lines.insert(first_back, "going back")
    result: Result = {"changed": any(item.changed for item in new)}
    if lines:
        result.update(actions=lines, diff={"prepared": "\n".join(lines)}, _ansible_verbose_always=True)
    if lines and plan.wave.position:
        result["msg"] = plan.wave.position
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


def _failure_of(action: RoleAction, pause: Pause, step: TurnStep) -> str:
    """Ansible does not say which task it was after run_once, or after an include that is missing."""
    name = _failed_task(action)
    files = " or ".join(step.files or dict.fromkeys(item.path for item, changed in step.deliveries))
    what = (
        f"The task '{name}' failed"
        if name and name != pause.failed_task
        else f"A task of {files} failed, as shown above"
    )
    if step.name != named.TASKS:
        return f"{what} ({step.name})"
    return f"{what}. api_keys_no_log: false shows why, and can print tokens"
