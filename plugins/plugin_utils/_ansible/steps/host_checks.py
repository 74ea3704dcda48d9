# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The last look at a host before a removal, and the check of it afterwards."""

from __future__ import annotations

import secrets
from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure, AnsibleError

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import Operation
from ....module_utils._model.token import redact
from ..._core.removal.host_checks import (
    CheckRequest,
    further_inspections,
    inspections,
    recovery_plan,
    verifications,
    verifications_after,
)
from ..._core.rollout.progress import UNREACHABLE, Progress
from ..._core.run.run_state import CheckAfter, CheckBefore
from ..action import Result, RoleAction
from ..host.hosts import Host
from ..internals.connections import reconnect
from .records import Call, clock
from .updates import OpenUpdate, drive


def name_of(request: CheckRequest) -> str:
    """In the stores of looks and checks."""
    return repr((request.environment, request.connection))


def check_before(action: RoleAction, request: CheckRequest, call: int) -> CheckBefore:
    blank = CheckBefore(call, request.environment, request.connection)
    if request.is_unreachable:
        return replace(blank, problem=UNREACHABLE)
    asked = inspections(request.definitions)
    # If all services run, the one call also makes each verify.
    hoped: list[Operation] = [*asked, *verifications(request, {}).values()]
    try:
        host = _reach(action, request)
        observation, outcomes = host.read(request.definitions, hoped)
        is_usual = all(outcome.is_usual for outcome in outcomes[: len(asked)])
        outcomes += host.execute_all(asked[len(outcomes) :])
        services = {operation.service: outcome for operation, outcome in zip(asked, outcomes)}
        runs, verified = verifications(request, services), outcomes[len(asked) :] if is_usual else []
        verified += host.execute_all(list(runs.values())[len(verified) :])
        further = further_inspections(request.definitions, observation)
        services.update(zip((operation.service for operation in further), host.execute_all(further)))
    except (AnsibleError, CloudonixError) as error:
        return replace(blank, problem=problem_of(error))
    return replace(blank, observation=observation, services=services, verified=dict(zip(runs, verified)))


def check(action: RoleAction, request: CheckRequest, before: CheckBefore) -> Result:
    """Now that the old key is gone, verify can tell the tokens apart."""
    call, runs = Call.present(), verifications_after(request, before)
    blank = CheckAfter(call.number, request.environment, request.connection)
    if not runs:
        return {}
    try:
        outcomes = _reach(action, request).execute_all(list(runs.values()))
        failures = [name for name, outcome in zip(runs, outcomes) if outcome.problem]
        if not failures:
            return {}
        now = clock() + request.clock_offset
        plan = recovery_plan(request, before, failures, action.play.handlers(), secrets.token_hex(8), now)
        # Tasks and handlers can run only on the host whose task this is.
        may_run_tasks = call.is_own(action.host, request.connection)
        result = drive(action, OpenUpdate(request.connection, plan, Progress(), check=blank), may_run_tasks)
    except (AnsibleError, CloudonixError) as error:
        call.checks_after.put(name_of(request), replace(blank, unchecked=problem_of(error)))
        return {}
    progress = call.checks_after[name_of(request)].progress
    if not may_run_tasks and progress and not progress.ended:
        raise CloudonixError(
            f"verify fails on {plan.host} now that the old key is gone. Its tasks and handlers cannot run any more in "
            "this run: run the playbook again at once, which restarts it."
        )
    return result


def _reach(action: RoleAction, request: CheckRequest) -> Host:
    """The host of the order, over the connection that its own play had."""
    if request.connection.recorded and not Call.present().is_own(action.host, request.connection):
        reconnect(action, request.connection.recorded)
    return Host(action, request.connection, request.machine)


def problem_of(error: Exception) -> str:
    return UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else " ".join(redact(str(error)).split())[:300]
