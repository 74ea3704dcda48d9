# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's last step. The first host to come closes the round of its environment."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result, Step
from ..plugin_utils._closing import close
from ..plugin_utils._ledger import ENVIRONMENTS, LEDGERS, POSTPONED


class ActionModule(Step):
    def take(self) -> Result:
        own, more_to_declare = ENVIRONMENTS[self.host], self.context.is_used_again()
        results = [self._close(own, more_to_declare, earlier=False)]
        if not more_to_declare:  # the play's earlier uses of the role may have been for other environments
            results += [self._close(environment, False, earlier=True) for environment in POSTPONED.values()]
        merged: Result = {flag: any(result.get(flag) for result in results) for flag in ("changed", "failed")}
        if lines := [result["msg"] for result in results if "msg" in result]:
            merged.update(msg="\n".join(lines), _ansible_verbose_always=True)
        if actions := [action for result in results for action in result.get("actions", [])]:
            diffs = [result["diff"] for result in results if "diff" in result]
            merged.update(actions=actions, diff=diffs, _ansible_verbose_always=True)
        return merged

    def _close(self, environment: str, more_to_declare: bool, earlier: bool) -> Result:
        with LEDGERS.lock(environment):
            ledger = LEDGERS[environment]
            due = (not ledger.open and POSTPONED.get(environment)) if earlier else ledger.open
            if not due:
                return {}
            ledger.open = False
            POSTPONED.discard(environment)
            if more_to_declare:
                POSTPONED.put(environment, environment)
            result = close(self, ledger, more_to_declare)
            LEDGERS.put(environment, ledger)
            return result
