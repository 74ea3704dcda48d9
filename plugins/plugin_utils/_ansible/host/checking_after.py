# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check of a host after a removal. _core/removal/check_after.py says what follows when a consumer fails it."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Collection
from dataclasses import replace

from ansible.errors import AnsibleError

from ....module_utils._model.errors import CloudonixError
from ..._core.config.definitions import Definition
from ..._core.removal.check_after import (
    LostKeys,
    failing_consumers,
    keys_to_restore,
    record_passed,
    restart_plan,
    settling_after,
    verifications_after,
)
from ..._core.removal.host_checks import CheckRequest
from ..._core.rollout.progress import Progress
from ..._core.run.run_state import CheckAfter, CheckBefore
from ..._core.words import sentence
from ..clock import clock
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call, OpenUpdate, check_name
from .checking import problem_of, reach
from .hosts import Host
from .updating import drive

Restore = Callable[[Collection[str]], None]  # enables the keys with these fingerprints, or fails


def check_after(action: RoleAction, request: CheckRequest, restore: Restore) -> Result:
    """Check the host's consumers now that an old key is gone, and see to those that fail."""
    call = Call.present()
    record, lost = call.checks.get(check_name(request)), call.lost_keys
    if record is None or record.before.observation is None:
        return {}
    restorable = keys_to_restore(request, lost)
    try:
        host = reach(action, request)
        failed, problem = failing_consumers(host.execute_all, request, record.before, lost)
        if not failed:
            host.execute_all(record_passed(request, call.lost_keys))
    except (AnsibleError, CloudonixError) as error:
        _note(request, unchecked=problem_of(error))
        if restorable and (
            verifications_after(request, record.before, lost) or settling_after(request, record.before, lost)
        ):
            restore(restorable)
        return {}
    if not failed:
        if lost.is_second_try and restorable and record.after:
            action.warn(
                f"{request.connection.host} failed once the old key was disabled, and a restart has fixed it. So the "
                "consumer was still on the old token: find out why its last restart did not move it."
            )
        return {}
    if restorable:
        _restore_until_well(host, request, record.before, lost, failed, restore)
    if lost.is_second_try or request.has_failed:
        if not record.after:
            _note(request)
        outcome = "The key is enabled again, and stays until api_keys_retire names it." if restorable else ""
        raise CloudonixError(
            f"{request.connection.host} fails without the old key: {sentence(problem)} {outcome}".strip()
        )
    return _restart(action, request, record.before, failed, is_key_back=bool(restorable))


def _restore_until_well(
    host: Host, request: CheckRequest, before: CheckBefore, lost: LostKeys, failed: list[Definition], restore: Restore
) -> None:
    """Enable the keys that the failed definitions succeed and, unless that is seen to help, the others too."""
    own, every = keys_to_restore(request, lost, failed), keys_to_restore(request, lost)
    restore(own or every)
    if own and own != every:
        runs = list(verifications_after(request, before, lost).values())
        try:
            is_well = all(item.consumer.verify for item in failed) and not any(o.problem for o in host.execute(runs))
        except (AnsibleError, CloudonixError):
            is_well = False
        if not is_well:
            restore(every)


def _restart(
    action: RoleAction, request: CheckRequest, before: CheckBefore, failed: list[Definition], is_key_back: bool
) -> Result:
    """Restart the consumers, as far as this task can."""
    call, now = Call.present(), clock() + request.clock_offset
    may_run_tasks = call.is_own(action.host, request.connection)  # tasks and handlers run only on this task's host
    plan = restart_plan(request, before, failed, action.play.handlers(), secrets.token_hex(8), now, is_key_back)
    try:
        result = drive(action, OpenUpdate(request.connection, plan, Progress(), failed_check=request), may_run_tasks)
    except (AnsibleError, CloudonixError) as error:
        _note(request, unchecked=problem_of(error))
        return {}
    after = call.checks[check_name(request)].after
    needs_tasks = bool(after and after.progress and not after.progress.ended)
    if needs_tasks and not may_run_tasks:
        key = "without the old key, which is enabled again" if is_key_back else "now that the old key is gone"
        raise CloudonixError(
            f"verify fails on {plan.host} {key}. Its tasks and handlers cannot run any more in this run: "
            + ("restart it yourself." if is_key_back else "run the playbook again at once, which restarts it.")
        )
    if needs_tasks or is_key_back:
        call.note(has_failed_check=True)
    return result


def _note(request: CheckRequest, unchecked: str | None = None) -> None:
    """Record that the host has not passed its check, and has not been restarted."""
    call, name = Call.present(), check_name(request)
    after = CheckAfter(call.number, request.environment, request.connection, unchecked)
    call.checks.put(name, replace(call.checks[name], after=after))
