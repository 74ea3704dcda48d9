# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host's update: whether it may begin, its steps in order, and what follows when one fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from ....module_utils._model.operations import Outcome
from ....module_utils._model.service_states import DISUSED, IDLE, MISSING, RUNNING, STOPPED
from ..words import sentence
from . import progress as named
from . import update_steps as stages
from .host_plan import Delivery, HostPlan
from .progress import Done, Progress, UpdateStep
from .update_state import UNDECIDED, Update, forward_update, rollback_of, was_written
from .update_steps import Steps

Stage = Callable[[Update], Steps]

FORWARD: tuple[Stage, ...] = (
    stages.inspect,
    stages.begin,
    stages.drain,
    stages.write,
    stages.tasks,
    stages.restart,
    stages.command,
    stages.handlers,
    stages.settle,
    stages.verify,
    stages.resume,
    stages.record,
)
ROLLBACK: tuple[Stage, ...] = (
    stages.confirm,
    stages.write,
    stages.tasks,
    stages.restart,
    stages.command,
    stages.handlers,
    stages.settle,
    stages.verify,
    stages.resume,
    stages.record,
)
# After a failure that has reached no consumer.
ROLLBACK_UNTOUCHED: tuple[Stage, ...] = (stages.confirm, stages.write, stages.resume, stages.restore)

_CHANGES = (named.DRAIN, named.WRITE, named.TASKS, named.RESTART, named.COMMAND)
_LEFT_ALONE = {
    STOPPED: "is stopped, and stays so",
    DISUSED: "has failed and is not enabled, so it stays down",
    IDLE: "is between its runs, and reads the token at the next",
}


def begin_update(plan: HostPlan, batch_before: Mapping[str, Progress | None]) -> Progress:
    """The progress with which an update begins. It is held if the rollout has stopped at a host of the batch before."""
    stopped_at = plan.batch.stopped_at
    for host, progress in batch_before.items():
        if progress and progress.stopped_at:
            stopped_at = stopped_at or progress.stopped_at
        elif progress is None or progress.failure:
            stopped_at = stopped_at or host
    # A place whose token no longer works has nothing to lose.
    is_held = stopped_at is not None and not all(item.is_locked_out for item in plan.deliveries)
    return Progress(stopped_at, is_held)


def next_step(plan: HostPlan, progress: Progress, now: datetime) -> UpdateStep | None:
    return next(_remaining(plan, progress, now), None)


def next_steps(plan: HostPlan, progress: Progress, now: datetime) -> list[UpdateStep]:
    """The next step and, if that is for the host, those for the host that follow it as long as all goes as usual."""
    steps = _remaining(plan, progress, now)
    first = next(steps, None)
    if first is None or first.operation is None:
        return [first] if first else []
    return [first, *takewhile(lambda step: step.operation is not None, steps)]


def advance(plan: HostPlan, progress: Progress, taken: Sequence[tuple[UpdateStep, Outcome]], now: datetime) -> Progress:
    progress = replace(progress, done=(*progress.done, *(_judge(plan, step, outcome) for step, outcome in taken)))
    last = progress.done[-1] if progress.done else None
    is_recorded = last is not None and last.step.name == named.RECORD  # nothing follows that, either way
    return replace(progress, ended=is_recorded or next_step(plan, progress, now) is None)


def failure_message(plan: HostPlan, progress: Progress) -> str | None:
    """For an update that has ended: what failed, and how that has left the host."""
    failure = progress.failed_step()
    if failure is None:
        return None
    if plan.is_key_back:
        return f"{plan.host} fails without the old key, which is enabled again. Its restart failed. {failure.failure}"
    if plan.is_after_removal:
        return f"verify fails on {plan.host} without the old key, and no restart fixes it. {failure.failure}"
    parts = [str(failure.failure), _aftermath(plan, progress, failure)]
    parts.append(_advice_for_absent_key(plan, failure))
    if progress.is_drained:
        parts.append(f"{plan.host} stays drained until a run updates it.")
    return " ".join(filter(None, parts))


def _remaining(plan: HostPlan, progress: Progress, now: datetime) -> Iterator[UpdateStep]:
    """The steps that are still to be taken, if each goes as usual."""
    if progress.ended:
        return iter(())
    update, order = forward_update(plan, progress, now), FORWARD
    if failure := progress.failed_step():
        deliveries, order = _rollback_after(update, failure)
        update = rollback_of(update, deliveries)
    return (step for stage in order for step in stage(update) if step.id not in update.outcomes)


def _rollback_after(update: Update, failure: Done) -> tuple[list[Delivery], tuple[Stage, ...]]:
    """The deliveries to undo after this failure, and the stages that do so."""
    name = failure.step.name
    reversible = [item for item in update.forward if item.fallback]
    if update.plan.check_mode or name in (named.INSPECT, named.BEGIN, named.RESUME, named.RECORD):
        return [], ()
    if second_failure := update.progress.failed_step(rollback=True):
        return [], () if second_failure.outcome.overtaken else (stages.inspect,)  # to say how things stand
    if failure.outcome.overtaken:
        return [], (stages.resume,)
    if name in (named.DRAIN, named.WRITE):
        # An earlier update that did not end may have left the host broken.
        is_healthy = not any(item.receipt.running for item in update.forward)
        written = [item for item in reversible if was_written(update, item)]
        return written, _resuming_only_if(is_healthy, ROLLBACK_UNTOUCHED)
    if not reversible:
        return [], ()
    is_healthy = all(item.fallback or not item.joins_rollout for item in update.forward)
    return reversible, _resuming_only_if(is_healthy, ROLLBACK)


def _resuming_only_if(is_healthy: bool, order: tuple[Stage, ...]) -> tuple[Stage, ...]:
    return tuple(stage for stage in order if is_healthy or stage is not stages.resume)


def _judge(plan: HostPlan, step: UpdateStep, outcome: Outcome) -> Done:
    """The step as it is recorded, given its outcome."""
    warnings = (*step.warnings, *(f"{plan.host}: {text}" for text in outcome.warnings))
    if outcome.problem:
        return _judge_problem(plan, step, outcome)
    if step.name == named.INSPECT and not step.rollback:
        return _judge_state(plan, step, outcome, warnings)
    if step.name == named.RESTART and outcome.state != RUNNING:
        line = f"{step.subject} {_LEFT_ALONE[outcome.state]}" if outcome.state in _LEFT_ALONE else None
        return Done(step, outcome, line=line, warnings=warnings)
    if step.name == named.RECORD and plan.is_after_removal and not plan.is_key_back:
        warnings += (
            f"verify failed on {plan.host} once the old key was removed, and a restart has fixed it. So the consumer "
            "was still on the old token: find out why its last restart did not move it.",
        )
    if step.name == named.HANDLERS and outcome.state != RUNNING:
        warnings += (f"A handler failed on {plan.host}, and the play ignored that. It does not count as a restart.",)
    changed = bool(step.notify) or (step.name in _CHANGES and step.line is not None)
    return Done(step, outcome, line=step.line, warnings=warnings, changed=changed)


def _judge_problem(plan: HostPlan, step: UpdateStep, outcome: Outcome) -> Done:
    before, after = step.failing.rsplit("{}", 1)
    text = sentence(f"{before}{outcome.problem}{after}")
    if not step.may_fail:
        return Done(step, outcome, failure=text, line=step.line, changed=step.name in (named.RESTART, named.COMMAND))
    if step.name in (named.RESTART, named.SETTLE):
        warning = f"{step.subject} on {plan.host} had failed before this run, and still does not come up. {text}"
        return Done(step, outcome, line=step.line, warnings=(warning,))
    return Done(step, outcome)


def _judge_state(plan: HostPlan, step: UpdateStep, outcome: Outcome, warnings: tuple[str, ...]) -> Done:
    """The inspection of a service as it is recorded. A missing service fails a rotation."""
    name = step.subject
    if outcome.state == MISSING:
        missing = f"The service {name} does not exist on {plan.host}"
        if any(item.key and item.replaces_token and name in item.services for item in plan.deliveries):
            advice = f"If it is a user's unit, write command: systemctl --user restart {name}"
            return Done(step, outcome, failure=f"{missing}, so the host keeps its old token. {advice}")
        warnings += (f"{missing}, so it is not restarted.",)
    if outcome.state in UNDECIDED:
        warnings += (
            f"Whether {name} runs on {plan.host} cannot be told ({outcome.detail}), so it is not restarted, and the "
            "old key stays. Check its name, or take it out of restart and restart it through command.",
        )
    return Done(step, outcome, warnings=warnings)


def _aftermath(plan: HostPlan, progress: Progress, failure: Done) -> str | None:
    """The sentence that says how a failure has left the host."""
    rollback = progress.failed_step(rollback=True)
    if failure.outcome.overtaken or (rollback and rollback.outcome.overtaken):
        cause = f"{rollback.failure} " if rollback else ""
        return f"{cause}The newer token stays, and this run stops its rollout. Run again once the other has ended."
    if rollback:
        return _after_second_failure(progress, failure, rollback)
    if failure.step.name in (named.DRAIN, named.WRITE):
        return "Nothing was restarted." if progress.rolled_back else None
    if progress.rolled_back:
        return "The host is back on its previous token."
    if failure.step.name == named.RESUME:
        return "The host is on the new token."
    if failure.step.name in (named.INSPECT, named.BEGIN, named.RECORD) or plan.check_mode or not plan.deliveries:
        return None
    return "The host has no working token to roll back to."


def _advice_for_absent_key(plan: HostPlan, failure: Done) -> str | None:
    """The way out for a consumer that fails once state: absent has taken its token, as it would on every run."""
    options = {
        named.COMMAND: "command",
        named.VERIFY: "verify",
        **dict.fromkeys((named.RESTART, named.SETTLE, named.SETTLE_AGAIN), "restart or reload"),
    }
    names = [item.receipt.name for item in plan.deliveries if item.key is None and item.joins_rollout]
    if not names or failure.step.name not in options:
        return None
    return (
        f"{' and '.join(names)} has state: absent, so the token had been removed. If the consumer cannot run without "
        f"it, stop the consumer, remove {options[failure.step.name]} from that definition, and run again."
    )


def _after_second_failure(progress: Progress, failure: Done, rollback: Done) -> str:
    how = "in the same way." if rollback.failure == failure.failure else f"too: {rollback.failure}"
    has_previous = rollback.step.name not in (named.CONFIRM, named.WRITE, named.TASKS)
    token = "previous" if has_previous else "new"
    states = [
        f"{item.step.subject} is {'up' if item.outcome.state == RUNNING else f'down ({item.outcome.state})'}"
        for item in progress.done
        if item.step.rollback and item.step.name == named.INSPECT and not item.outcome.problem
    ]
    service = " and ".join(states) or "whether its service is up cannot be told from here"
    return f"Rolling back failed {how} The host has the {token} token, and {service}."
