# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""By one host of each environment: remove the keys that nothing holds."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.api.calls import ask
from ..plugin_utils._ansible.steps.closing import CallAction, to_result
from ..plugin_utils._ansible.steps.records import Call, cases, latest_declaration
from ..plugin_utils._core.api_requests import Answer
from ..plugin_utils._core.removal.blockers import Case
from ..plugin_utils._core.removal.removable import going, removal_warnings, removing, to_removal
from ..plugin_utils._core.run.run_state import Removal


class ActionModule(CallAction):
    def take(self) -> Result:
        call = Call.present()
        environments = call.errands[self.host].environments
        removals = []
        for case in cases(self) if environments else ():
            if (case.state.check_mode, case.environment) in environments and (removal := self._remove(case)):
                call.removals.put(f"{case.environment} {case.state.check_mode}", (case.state.check_mode, removal))
                is_done = not case.state.check_mode and any(step.action != "delete" for step in removal.answer.done)
                call.flags.put(f"removed {case.environment}", is_done)
                removals.append(removal)
        answers = [removal.answer for removal in removals]
        result = to_result([step for answer in answers for step in answer.done], any(item.in_doubt for item in answers))
        if errors := [f"Environment {item.environment}: {item.answer.error}" for item in removals if item.answer.error]:
            self.failing_for = next(item.environment for item in removals if item.answer.error), None
            result.update(failed=True, msg=" ".join(errors))
        return result

    def _remove(self, case: Case) -> Removal | None:
        items, declaration = going(case), latest_declaration(case.state, case.environment)
        if not (items and declaration):
            return None
        removal = to_removal(case, items, ask(declaration.access, lambda: removing(case, items), Answer))
        for warning in removal_warnings(removal):
            self.warn(warning)
        return removal
