# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check of a host before a removal, and the check after it."""

from __future__ import annotations

import secrets
from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure, AnsibleError

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import Operation
from ....module_utils._model.token import redact
from ..._core.removal.host_checks import (
    CheckRequest,
    checks_made,
    checks_to_owe,
    further_inspections,
    inspections,
    restart_plan,
    search_request,
    verifications,
    verifications_after,
)
from ..._core.rollout.progress import UNREACHABLE, Progress
from ..._core.run.run_state import CheckAfter, CheckBefore
from ..clock import clock
from ..internals.action import Result, RoleAction
from ..internals.connections import reconnect
from ..storage.call_records import Call, CheckRecord, OpenUpdate, check_name
from .hosts import Host
from .searching import search_host
from .updating import drive


def check_before(action: RoleAction, request: CheckRequest) -> CheckBefore:
    """Read the host's files and services, run each verify, search it, and record what that shows."""
    call = Call.present()
    check = CheckBefore(call.number, request.environment, request.connection, old_keys=request.old_keys)
    try:
        check = replace(check, problem=UNREACHABLE) if request.is_unreachable else _observe(action, request, check)
    except (AnsibleError, CloudonixError) as error:
        check = replace(check, problem=_problem_of(error))
    call.checks.put(check_name(request), CheckRecord(request.check_mode, check))
    return check


def check_after(action: RoleAction, request: CheckRequest) -> Result:
    """Run each verify again, now that the old key is gone, and restart the consumers that fail it."""
    call, name = Call.present(), check_name(request)
    record, lost = call.checks.get(name), call.lost_keys
    if record is None:
        return {}
    runs, made = verifications_after(request, record.before, lost), checks_made(request, lost)
    if not (runs or (made and request.owed)):
        return {}
    may_run_tasks = call.is_own(action.host, request.connection)  # tasks and handlers run only on this task's host
    try:
        host = _reach(action, request)
        outcomes = host.execute([*runs.values(), *made])  # it gets as far as the record only if each verify passes
        outcomes += host.execute_all(list(runs.values())[len(outcomes) :])
        failed = [verify for verify, outcome in zip(runs, outcomes) if outcome.problem]
        if not failed:
            return {}
        now = clock() + request.clock_offset
        plan = restart_plan(request, record.before, failed, action.play.handlers(), secrets.token_hex(8), now)
        result = drive(action, OpenUpdate(request.connection, plan, Progress(), failed_check=request), may_run_tasks)
    except (AnsibleError, CloudonixError) as error:
        after = CheckAfter(call.number, request.environment, request.connection, unchecked=_problem_of(error))
        call.checks.put(name, replace(record, after=after))
        return {}
    recovery = call.checks[name].after
    if recovery and recovery.progress and not recovery.progress.ended:
        if not may_run_tasks:
            raise CloudonixError(
                f"verify fails on {plan.host} now that the old key is gone. Its tasks and handlers cannot run any more "
                "in this run: run the playbook again at once, which restarts it."
            )
        call.note(has_failed_check=True)
    return result


def _observe(action: RoleAction, request: CheckRequest, check: CheckBefore) -> CheckBefore:
    """Read the host's files, inspect its services, and search it."""
    host, asked = _reach(action, request), inspections(request.definitions)
    # If all is well, the one module call also runs each verify, and records that it is owed again.
    all_runs = verifications(request, {})
    hoped: list[Operation] = [*asked, *all_runs.values(), *checks_to_owe(request, all_runs)]
    observation, outcomes = host.read(request.definitions, hoped)
    is_recorded = len(outcomes) == len(hoped)
    all_run = all(outcome.is_usual for outcome in outcomes[: len(asked)])
    outcomes += host.execute_all(asked[len(outcomes) :])
    services = {operation.service: outcome for operation, outcome in zip(asked, outcomes)}

    runs = verifications(request, services)
    verified = outcomes[len(asked) :] if all_run else []
    verified += host.execute_all(list(runs.values())[len(verified) :])

    if not is_recorded:
        host.execute_all(checks_to_owe(request, [name for name, outcome in zip(runs, verified) if not outcome.problem]))
    further = further_inspections(request.definitions, observation)
    services.update(zip((operation.service for operation in further), host.execute_all(further)))
    if observation.has_other_receipts and request.search:
        directory = observation.directory
        Call.present().directories.put_once(directory, lambda: (directory, host.read_all_receipts()))
    if search := search_request(request, observation):
        found = Call.present().searches.remember(
            repr((request.check_mode, request.connection)), lambda: search_host(action, request.connection, search)
        )
        check = replace(check, search=found)
    return replace(check, observation=observation, services=services, verified=dict(zip(runs, verified)))


def _reach(action: RoleAction, request: CheckRequest) -> Host:
    """The host of the request, over the connection that its own play had."""
    if request.connection.recorded and not Call.present().is_own(action.host, request.connection):
        reconnect(action, request.connection.recorded)
    return Host(action, request.connection, request.machine)


def _problem_of(error: Exception) -> str:
    return UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else " ".join(redact(str(error)).split())[:300]
