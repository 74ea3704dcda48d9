# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check of a host before a removal."""

from __future__ import annotations

from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure, AnsibleError

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.operations import Operation
from ....module_utils._model.token import redact
from ..._core.removal.host_checks import (
    CheckRequest,
    further_inspections,
    inspections,
    record_before,
    search_request,
    verifications,
)
from ..._core.rollout.progress import UNREACHABLE
from ..._core.run.run_state import CheckBefore
from ..internals.action import RoleAction
from ..internals.connections import reconnect
from ..storage.call_records import Call, CheckRecord, check_name
from .hosts import Host
from .searching import search_host


def check_before(action: RoleAction, request: CheckRequest) -> CheckBefore:
    """Read the host's files and services, run each verify, search it, and record what that shows."""
    call = Call.present()
    check = CheckBefore(call.number, request.environment, request.connection, old_keys=request.old_keys)
    try:
        check = replace(check, problem=UNREACHABLE) if request.is_unreachable else _observe(action, request, check)
    except (AnsibleError, CloudonixError) as error:
        check = replace(check, problem=problem_of(error))
    call.checks.put(check_name(request), CheckRecord(request.check_mode, check))
    return check


def _observe(action: RoleAction, request: CheckRequest, check: CheckBefore) -> CheckBefore:
    """Read the host's files, inspect its services, and search it."""
    host, asked = reach(action, request), inspections(request.definitions)
    # If all is well, the one module call also runs each verify, and records that it is owed again.
    all_runs = verifications(request, {})
    hoped: list[Operation] = [*asked, *all_runs.values(), *record_before(request, all_runs)]
    observation, outcomes = host.read(request.definitions, hoped)
    is_recorded = len(outcomes) == len(hoped)
    all_run = all(outcome.is_usual for outcome in outcomes[: len(asked)])
    outcomes += host.execute_all(asked[len(outcomes) :])
    services = {operation.service: outcome for operation, outcome in zip(asked, outcomes)}

    runs = verifications(request, services)
    verified = outcomes[len(asked) :] if all_run else []
    verified += host.execute_all(list(runs.values())[len(verified) :])

    if not is_recorded:
        host.execute_all(record_before(request, [name for name, outcome in zip(runs, verified) if not outcome.problem]))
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


def reach(action: RoleAction, request: CheckRequest) -> Host:
    """The host of the request, over the connection that its own play had."""
    if request.connection.recorded and not Call.present().is_own(action.host, request.connection):
        reconnect(action, request.connection.recorded)
    return Host(action, request.connection, request.machine)


def problem_of(error: Exception) -> str:
    return UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else " ".join(redact(str(error)).split())[:300]
