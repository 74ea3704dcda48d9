# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The step `provision`, once for all hosts: create and rotate each environment's keys, and give each host its plan.

It runs as run_once, where a failure would stop every environment. So an error goes into the plans of the environment's
hosts, and each of those fails by itself when it is updated.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from ....module_utils._model.errors import CloudonixError
from ....module_utils._reconcile.plan import Step
from ..._core.api_requests import DeclaredKeys, ProvisionRequest, ProvisionResult
from ..._core.config.definitions import Declaration
from ..._core.output.status import distinct_steps, status
from ..._core.removal.evidence import Evidence
from ..._core.removal.removable import is_due
from ..._core.rollout.host_plan import HostPlan
from ..._core.run.conflicts import declaring
from ..._core.run.overrides import check_overrides
from ..._core.run.role_call import plan_hosts, provision_request
from ..._core.run.run_state import RoleCall, RunState
from ..api.calls import call_api, to_task_result
from ..inputs.inventory import declared_keys, inventory_keys, read_inventory, require_environment
from ..internals.action import Result, RoleAction
from ..internals.callbacks import require_masking
from ..storage.call_records import NOTHING_TO_DO, Call
from ..storage.note_files import Account, read_sources
from .environments import name_environments
from .find_removable import find_removable_keys
from .loading import load_states, with_inventory, with_notes
from .quiet_batches import earlier_replies, forget_replies, is_quiet, keep_replies
from .reports import write_reports
from .restore import restore_by_receipts
from .summarize import take_notes
from .task_files import choose_task_files

Declared = Callable[[], DeclaredKeys]  # it looks through the inventory, so it is called only where that matters


def provision(action: RoleAction) -> Result:
    """Call the API for each environment, and record each host's plan."""
    call = Call.present()
    if not call.set_first("is_provisioned"):
        return {}
    rollouts: list[list[HostPlan]] = []
    steps, changed, in_doubt = list[Step](), set[str](), False
    for before in load_states(action):
        _check_hosts(action, call, before)
        before = restore_by_receipts(action, before)
        state = _provision_environments(action, call, before)
        rollouts += (_plans(state, environment) for environment in state.environments)
        steps += _steps_done(state)[len(_steps_done(before)) :]
        own = [item for item in state.calls if item.number == call.number]
        changed |= {item.environment for item in own if item.api_result.done}
        in_doubt |= any(item.api_result.in_doubt for item in own)
    host_tasks = choose_task_files(rollouts, has_timeout=action.timeout is not None)
    for host, tasks in host_tasks.items():
        call.set_tasks(host, **vars(tasks))
    call.note(has_updates=any(tasks.file != NOTHING_TO_DO for tasks in host_tasks.values()))
    if call.record.is_due and not call.record.has_updates:  # which spares the run two tasks
        find_removable_keys(action)
    return {**to_task_result(steps, in_doubt), **name_environments(action, changed if steps else ())}


def _check_hosts(action: RoleAction, call: Call, state: RunState) -> None:
    """Note whether all hosts have come. The shipped playbooks fail here if no host has an environment."""
    present = [record for record in state.records if record.call == call.number]
    call.note(has_all_hosts={record.host for record in present} >= state.play.batch & state.play.failed)
    has_work = any(record.environment or record.early_failure for record in present)
    if action.variables.get("_api_keys_required") and not has_work:
        require_environment(action)


def _provision_environments(action: RoleAction, call: Call, state: RunState) -> RunState:
    """The state with the API's result for each environment of the call, and with each host's plan."""
    # An environment whose hosts differ in their settings is refused, so its first host can speak for all.
    environments = {name: hosts[0][1] for name in state.environments if (hosts := declaring(state, name))}
    if any(declaration.settings.prune for declaration in environments.values()):
        state = with_inventory(action, state)
    declared = cache(partial(_declared_keys, action, state, list(environments.values())))
    refusal = _check_overrides(action, state, declared)
    quiet = None if refusal else _by_earlier_replies(action, call, state, declared)
    state = quiet or _by_fresh_listing(action, call, state, declared, refusal)
    _save_early(action, state, list(environments))
    return state


def _by_earlier_replies(action: RoleAction, call: Call, state: RunState, declared: Declared) -> RunState | None:
    """That state, if the replies to an earlier batch show that there is nothing to change. Otherwise None."""
    replies, planned = earlier_replies(action, state), state
    for environment in replies:
        planned, replies[environment] = _with_result(action, planned, environment, declared, replies[environment])
        planned = _with_plans(planned, environment, declared)
    if not (replies and is_quiet(action, planned)):
        return None
    keep_replies(state, replies, are_fresh=False)
    for role_call in planned.calls[len(state.calls) :]:
        call.note_environment(role_call.environment, state.check_mode, call=role_call)
        _record_plans(action, call, planned, role_call.environment)
    return planned


def _by_fresh_listing(
    action: RoleAction, call: Call, state: RunState, declared: Declared, refusal: str | None
) -> RunState:
    replies = {}
    for environment in [name for name in state.environments if declaring(state, name)]:
        state, replies[environment] = _with_result(action, state, environment, declared, refusal=refusal)
        call.note_environment(environment, state.check_mode, call=state.calls[-1])
        state = _with_plans(state, environment, declared)
        _record_plans(action, call, state, environment)
    if state.play.later and is_quiet(action, state):
        keep_replies(state, replies, are_fresh=True)
    else:
        forget_replies(state)
    if any(is_due(Evidence(state, environment)) for environment in state.environments):
        call.note(is_due=True)
    return state


def _with_result(
    action: RoleAction,
    state: RunState,
    environment: str,
    declared: Declared,
    earlier: bytes = b"",
    refusal: str | None = None,
) -> tuple[RunState, bytes]:
    """The state with the API's result for one environment, and the replies that this has come from."""

    def request() -> ProvisionRequest:
        return replace(_request(action, state, environment, declared), earlier_replies=earlier)

    declaration = declaring(state, environment)[0][1]
    result = ProvisionResult(error=refusal) if refusal else call_api(declaration.credentials, request, ProvisionResult)
    role_call = RoleCall(state.call, environment, state.play, declaration.settings, replace(result, replies=b""))
    return replace(state, calls=[*state.calls, role_call]), result.replies


def _request(action: RoleAction, state: RunState, environment: str, declared: Declared) -> ProvisionRequest:
    pattern = declaring(state, environment)[0][1].settings.search_hosts
    if pattern and not action.play.hosts_matching(pattern):
        raise CloudonixError(f"api_keys_search_hosts '{pattern:.100}' matches no host. Give a pattern, such as all.")
    if pattern and (unknown := action.play.unknown_parts(pattern)):
        raise CloudonixError(f"api_keys_search_hosts has '{unknown[0]:.100}', which is no group and matches no host.")
    definitions = (item for record, declaration in declaring(state, environment) for item in declaration.definitions)
    if any(item.consumer.tasks and item.wanted.present for item in definitions):
        require_masking()
    return provision_request(state, environment, declared, partial(inventory_keys, action))


def _check_overrides(action: RoleAction, state: RunState, declared: Declared) -> str | None:
    """Why the call is refused, if api_keys_rotate or api_keys_retire names no definition."""
    try:
        for warning in check_overrides(state, declared):
            action.warn_once(warning)
    except CloudonixError as error:
        return str(error)
    return None


def _with_plans(state: RunState, environment: str, declared: Declared) -> RunState:
    """The state with a plan in the record of each of the environment's hosts."""
    plans = {plan.host: plan for plan in plan_hosts(state, environment, declared, secrets.token_hex(8))}
    records = [
        replace(record, plan=plans[record.host]) if record.call == state.call and record.host in plans else record
        for record in state.records
    ]
    return replace(state, records=records)


def _record_plans(action: RoleAction, call: Call, state: RunState, environment: str) -> None:
    """Store the records that have those plans, and show the warnings."""
    warnings = list(state.calls_of(environment)[-1].api_result.warnings)
    for record in state.records_of(environment):
        if record.call == state.call and record.plan:
            call.hosts.put(record.host, record)
            warnings += record.plan.warnings
    for warning in dict.fromkeys(warnings):
        action.warn(warning)


def _save_early(action: RoleAction, state: RunState, environments: list[str]) -> None:
    """Write the notes and the reports now, since a run can be killed before its end."""
    noted = with_notes(replace(state, inventory=None))  # read again, now that it is known which account this is
    evidence = [Evidence(noted, environment) for environment in environments]
    for item in evidence:
        take_notes(action, item)
    write_reports(action, ((item, status(item)) for item in evidence if item.records[-1].report_file), finished=False)


def _plans(state: RunState, environment: str) -> list[HostPlan]:
    return [record.plan for record in state.records_of(environment) if record.call == state.call and record.plan]


def _steps_done(state: RunState) -> list[Step]:
    return distinct_steps(step for call in state.calls for step in call.api_result.done)


def _declared_keys(action: RoleAction, state: RunState, declarations: list[Declaration]) -> DeclaredKeys:
    """The keys that the inventory declares, and those that the controller has noted for its other environments."""
    declared = declared_keys(action)
    own = {record.environment for record in state.records if record.call == state.call}
    others = {name for name in read_inventory(action, {}).environments.values() if name} - own
    accounts = {Account(declaration.settings.account) for declaration in declarations}
    noted = (read_sources(account, environment) for account in accounts for environment in others)
    names = {name for sources in noted for keys in sources.values() for name, owner in keys}
    return replace(declared, names={*declared.names, *names})
