# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps `remove` and `disable_again`, by one host of each environment: take away the keys that nothing holds."""

from __future__ import annotations

from collections.abc import Callable

from ..._core.api_requests import ApiResult
from ..._core.removal.check_after import keys_to_disable_again
from ..._core.removal.evidence import Evidence
from ..._core.removal.recovery import asked_records
from ..._core.removal.removable import OldKey, find_removable, removal_request, removal_warnings, to_removal
from ..._core.run.run_state import Removal
from ..api.calls import call_api, to_task_result
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from ..storage.note_files import note_disabled_keys
from .environments import name_environments
from .loading import gather_evidence, latest_declaration


def remove(action: RoleAction) -> Result:
    """Delete or disable the keys that nothing holds, now that the hosts have been checked."""
    return _remove_all(action, find_removable)


def disable_again(action: RoleAction) -> Result:
    """Disable the keys that were enabled for a consumer, now that it has been restarted."""
    Call.present().begin_second_try()
    return _remove_all(action, lambda evidence: [OldKey(item, [], []) for item in keys_to_disable_again(evidence)])


def _remove_all(action: RoleAction, find: Callable[[Evidence], list[OldKey]]) -> Result:
    call = Call.present()
    own, removals = call.tasks_of(action.host).removes, []
    if own:
        for evidence in gather_evidence(action):
            check_mode = evidence.state.check_mode
            if (check_mode, evidence.environment) in own and (removal := _remove(action, evidence, find(evidence))):
                removals.append(removal)
                call.note_removal(removal, check_mode)
    steps = [step for removal in removals for step in removal.api_result.done]
    result = to_task_result(steps, in_doubt=any(removal.api_result.in_doubt for removal in removals))
    result.update(name_environments(action, {removal.environment for removal in removals if removal.api_result.done}))
    if failed := [removal for removal in removals if removal.api_result.error]:
        action.failing_for = failed[0].environment, None
        errors = (f"Environment {removal.environment}: {removal.api_result.error}" for removal in failed)
        result.update(failed=True, msg=" ".join(errors))
    return result


def _remove(action: RoleAction, evidence: Evidence, keys: list[OldKey]) -> Removal | None:
    environment, is_real = evidence.environment, not evidence.state.check_mode
    declaration = latest_declaration(evidence.state, environment)
    if not (keys and declaration):
        return None
    if is_real:
        note_disabled_keys(environment, asked_records(evidence, (item.candidate for item in keys)), action.warn)
    result = call_api(declaration.credentials, lambda: removal_request(evidence, keys), ApiResult)
    removal = to_removal(evidence, keys, result)
    if is_real:
        note_disabled_keys(environment, removal.disabled_keys, action.warn)
    for warning in removal_warnings(removal):
        action.warn(warning)
    return removal
