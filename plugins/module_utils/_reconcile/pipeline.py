# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""api_key's pipeline: options, wanted keys, live keys, plan, apply, result. Check mode leaves out apply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from datetime import datetime
from typing import Any

from .._api.client import Client
from .._api.connection import read_connection
from .._api.pacing import Clock
from .._files.locks import lock_names
from .._model.errors import CloudonixError
from .._model.times import NEVER, format_time
from .._model.token import fingerprint
from .._model.values import Warn
from .apply import Execution
from .delivery import TokenFiles
from .disabled_keys import DisabledKeys
from .holds import is_left_to_role, spare_platform_keys, spare_role_keys, warn_of_late_namesakes, warn_of_role_keys
from .live import LiveKeys
from .matching import Matches, match, second_keys
from .plan import MAKE, REMOVALS, Step, coming_retirements, make_plan
from .recovery import Recovery
from .report import retirement_notice, to_action, to_diff
from .wanted import read_pruning, read_rotate_limit, read_wanted


def reconcile(options: Mapping[str, Any], warn: Warn, check_mode: bool, clock: Clock | None = None) -> dict[str, Any]:
    """The module's result. A failure before the first write is raised; a later one is returned with what was done."""
    connection = read_connection(options, warn)
    wanted_keys = read_wanted(options, warn)
    pruning = read_pruning(options, warn)
    rotate_limit = read_rotate_limit(options)
    # Taken before reading, so that a fork that had to wait sees what the other one made.
    lock = nullcontext() if check_mode else lock_names(connection.url, (w.name for w in wanted_keys if w.name))

    with lock, closing(Client(connection, clock or Clock())) as client:
        delivery = TokenFiles(wanted_keys)
        disabled = DisabledKeys(wanted_keys, pruning, options.get("dest"), warn)
        live_keys = LiveKeys(client)
        live = live_keys.read(wanted_keys, pruning, check_mode, warn)
        matches = match(wanted_keys, live)
        delivery.protect_token_file(connection, matches, live_keys)
        delivery.find_removable(matches, live_keys, warn)
        plan = make_plan(matches, pruning, live, delivery.is_done, rotate_limit, recovering=disabled.fingerprints)
        delivery.check(plan.steps, matches, live_keys, warn)
        pruned = {step.key.id for step in plan.steps if step.action == "prune"}
        for warning in (*plan.warnings, *second_keys(matches, live, live_keys.seen_below, pruned)):
            warn(warning)
        waiting = disabled.revise(plan, matches, live.now)
        allowed = spare_role_keys(plan.steps, matches, warn)
        allowed = spare_platform_keys(allowed, live_keys, warn)
        deferred = {step: None for step in allowed if options["defer_removal"] and step.aim in REMOVALS}
        steps = [step for step in allowed if step not in deferred]
        warn_of_role_keys(steps, warn)
        warn_of_late_namesakes(matches, live.now, warn)

        execution = Execution(client, delivery, live_keys.ids(), warn)
        result: dict[str, Any] = {}
        if check_mode:
            execution.run(plan.trials_without_writes)
        else:
            steps = disabled.record_first(steps, waiting, plan, live.now)
            try:
                if disabled.has_period:
                    _clean_up(client, live_keys, steps, warn)
                execution.run([*steps, *plan.trials])
            except CloudonixError as error:
                result.update(failed=True, msg=str(error))
            disabled.record_outcome(steps, execution.done, execution.doubtful, client.requester.now)
            if execution.in_doubt:
                result["in_doubt"] = [to_action(step) for step in steps if step in execution.doubtful]
            steps = [step for step in steps if step in execution.done]

    result.update(changed=bool(steps) or execution.in_doubt, actions=[to_action(step) for step in steps])
    if steps:
        result["diff"] = to_diff(steps)
    if "failed" not in result:
        newest = {wanted: execution.outcome(key) for wanted, key in plan.keys.items()}
        keys = [key.public(wanted.reveal_token) for wanted, key in newest.items()]
        coming = dict(disabled.schedule(*pair) for pair in coming_retirements(matches, newest, live).items())
        coming.update({**waiting, **disabled.deletions(steps, client.requester.now)})
        result.update(_retiring(coming, steps, matches, live_keys))
        result.update(api_keys=keys, api_token_fingerprint=fingerprint(connection.token))
        if options.get("api_keys") is None:
            result["api_key"] = keys[0] if keys else None
        if rotate_limit is not None:
            result["waiting"] = [to_action(Step("rotate", MAKE, key)) for key in plan.waiting.values()]
        if options["defer_removal"]:
            result["deferred"] = [to_action(step) for step in deferred]
    return result


def _clean_up(client: Client, live_keys: LiveKeys, steps: Sequence[Step], warn: Warn) -> None:
    """Delete the throwaway keys of killed runs. One that will not go must not hold up a rotation."""
    try:
        Recovery(client).clean_up(live_keys.all_seen(), {step.key.id for step in steps if step.instead_of})
    except CloudonixError as error:
        warn(f"{error} It is a throwaway key of an earlier run, and the next run tries again.")


def _retiring(
    coming: Mapping[Step, datetime], done: Sequence[Step], matches: Matches, live_keys: LiveKeys
) -> dict[str, Any]:
    """The part of the result that says what later runs will remove. The run that starts a period has a `msg`."""
    platform = live_keys.platform_use((step.key for step in coming), ask=False)
    coming = {
        step: end
        for step, end in coming.items()
        if end < NEVER and step.key.id not in platform and not is_left_to_role(step, matches)
    }
    result: dict[str, Any] = {
        "retiring": [{**to_action(step), "after": format_time(end)} for step, end in coming.items()]
    }
    made = {step.wanted for step in done if step.phase == MAKE}
    disabled = {step.key.id for step in done if step.instead_of}
    started = {step: end for step, end in coming.items() if step.wanted in made or step.key.id in disabled}
    notices = [retirement_notice(started)]
    if disabled:
        notices.append("Until then, a task with a disabled key's id and active: true restores it.")
    gone = {step.key.id for step in done if step.action == "retire"}
    for wanted, keys in matches.replaced.items():
        if keys and all(key.id in gone for key in keys):
            notices.append(f"You can now remove replaces from {wanted}.")
    if any(notices):
        result["msg"] = " ".join(filter(None, notices))
    return result
