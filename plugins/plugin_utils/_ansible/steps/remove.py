# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The step `remove`, by one host of each environment: delete the keys that nothing holds."""

from __future__ import annotations

from ..._core.api_requests import ApiResult
from ..._core.removal.evidence import Evidence
from ..._core.removal.removable import find_removable, removal_request, removal_warnings, to_removal
from ..._core.run.run_state import Removal
from ..api.calls import call_api, to_task_result
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from .loading import gather_evidence, latest_declaration


def remove(action: RoleAction) -> Result:
    """Delete the keys that nothing holds, now that the hosts have been checked."""
    call = Call.present()
    own, removals = call.tasks_of(action.host).removes, []
    for evidence in gather_evidence(action) if own else ():
        environment, check_mode = evidence.environment, evidence.state.check_mode
        if (check_mode, environment) in own and (removal := _remove(action, evidence)):
            removals.append(removal)
            call.note_environment(environment, check_mode, removal=removal)
            if not check_mode:
                call.note_lost_keys(removal)
    steps = [step for removal in removals for step in removal.api_result.done]
    result = to_task_result(steps, in_doubt=any(removal.api_result.in_doubt for removal in removals))
    if failed := [removal for removal in removals if removal.api_result.error]:
        action.failing_for = failed[0].environment, None
        errors = (f"Environment {removal.environment}: {removal.api_result.error}" for removal in failed)
        result.update(failed=True, msg=" ".join(errors))
    return result


def _remove(action: RoleAction, evidence: Evidence) -> Removal | None:
    keys, declaration = find_removable(evidence), latest_declaration(evidence.state, evidence.environment)
    if not (keys and declaration):
        return None
    result = call_api(declaration.credentials, lambda: removal_request(evidence, keys), ApiResult)
    removal = to_removal(evidence, keys, result)
    for warning in removal_warnings(removal):
        action.warn(warning)
    return removal
