# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""By one host of each environment: remove the keys that nothing holds."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.api.calls import ask
from ..plugin_utils._ansible.steps.closing import CallAction, to_result
from ..plugin_utils._ansible.steps.records import Call, gather_evidence, latest_declaration
from ..plugin_utils._core.api_requests import ApiResult
from ..plugin_utils._core.removal.evidence import Evidence
from ..plugin_utils._core.removal.removable import find_removable, removal_request, removal_warnings, to_removal
from ..plugin_utils._core.run.run_state import Removal


class ActionModule(CallAction):
    def take(self) -> Result:
        call = Call.present()
        environments = call.errands[self.host].environments
        removals = []
        for evidence in gather_evidence(self) if environments else ():
            if (evidence.state.check_mode, evidence.environment) in environments and (
                removal := self._remove(evidence)
            ):
                call.removals.put(
                    f"{evidence.environment} {evidence.state.check_mode}", (evidence.state.check_mode, removal)
                )
                is_done = not evidence.state.check_mode and any(
                    step.action != "delete" for step in removal.api_result.done
                )
                call.flags.put(f"removed {evidence.environment}", is_done)
                removals.append(removal)
        api_results = [removal.api_result for removal in removals]
        result = to_result(
            [step for api_result in api_results for step in api_result.done], any(item.in_doubt for item in api_results)
        )
        if errors := [
            f"Environment {item.environment}: {item.api_result.error}" for item in removals if item.api_result.error
        ]:
            self.failing_for = next(item.environment for item in removals if item.api_result.error), None
            result.update(failed=True, msg=" ".join(errors))
        return result

    def _remove(self, evidence: Evidence) -> Removal | None:
        items, declaration = find_removable(evidence), latest_declaration(evidence.state, evidence.environment)
        if not (items and declaration):
            return None
        removal = to_removal(
            evidence, items, ask(declaration.credentials, lambda: removal_request(evidence, items), ApiResult)
        )
        for warning in removal_warnings(removal):
            self.warn(warning)
        return removal
