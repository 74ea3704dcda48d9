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
from ..._core.removal.host_checks import checks_afterwards, further_inspections, inspections, mending, verifications
from ..._core.removal.removable import LookOrder
from ..._core.rollout.progress import UNREACHABLE, Progress
from ..._core.run.run_state import Check, Look
from ..action import Result, RoleAction
from ..host.hosts import Host
from ..internals.connections import take_route
from .records import Call, clock
from .updates import OpenTurn, drive


def name_of(order: LookOrder) -> str:
    """In the stores of looks and checks."""
    return repr((order.environment, order.login))


def look(action: RoleAction, order: LookOrder, call: int) -> Look:
    blank = Look(call, order.environment, order.login)
    if order.is_hopeless:
        return replace(blank, problem=UNREACHABLE)
    asked = inspections(order.definitions)
    # If all services run, the one call also makes each verify.
    hoped: list[Operation] = [*asked, *verifications(order, {}).values()]
    try:
        host = _reach(action, order)
        observation, outcomes = host.read(order.definitions, hoped)
        is_usual = all(outcome.is_usual for outcome in outcomes[: len(asked)])
        outcomes += host.carry_out_all(asked[len(outcomes) :])
        services = {operation.service: outcome for operation, outcome in zip(asked, outcomes)}
        runs, verified = verifications(order, services), outcomes[len(asked) :] if is_usual else []
        verified += host.carry_out_all(list(runs.values())[len(verified) :])
        further = further_inspections(order.definitions, observation)
        services.update(zip((operation.service for operation in further), host.carry_out_all(further)))
    except (AnsibleError, CloudonixError) as error:
        return replace(blank, problem=problem_of(error))
    return replace(blank, observation=observation, services=services, verified=dict(zip(runs, verified)))


def check(action: RoleAction, order: LookOrder, before: Look) -> Result:
    """Now that the old key is gone, verify can tell the tokens apart."""
    call, runs = Call.present(), checks_afterwards(order, before)
    blank = Check(call.number, order.environment, order.login)
    if not runs:
        return {}
    try:
        outcomes = _reach(action, order).carry_out_all(list(runs.values()))
        failures = [name for name, outcome in zip(runs, outcomes) if outcome.problem]
        if not failures:
            return {}
        now = clock() + order.clock_offset
        plan = mending(order, before, failures, action.play.handlers(), secrets.token_hex(8), now)
        # Tasks and handlers can run only on the host whose task this is.
        may_pause = call.is_own(action.host, order.login)
        result = drive(action, OpenTurn(order.login, plan, Progress(), check=blank), may_pause)
    except (AnsibleError, CloudonixError) as error:
        call.checks.put(name_of(order), replace(blank, unchecked=problem_of(error)))
        return {}
    progress = call.checks[name_of(order)].progress
    if not may_pause and progress and not progress.ended:
        raise CloudonixError(
            f"verify fails on {plan.host} now that the old key is gone. Its tasks and handlers cannot run any more in "
            "this run: run the playbook again at once, which restarts it."
        )
    return result


def _reach(action: RoleAction, order: LookOrder) -> Host:
    """The host of the order, over the connection that its own play had."""
    if order.login.route and not Call.present().is_own(action.host, order.login):
        take_route(action, order.login.route)
    return Host(action, order.login, order.machine)


def problem_of(error: Exception) -> str:
    return UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else " ".join(redact(str(error)).split())[:300]
