# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check of one host, after a key was removed."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.steps.closing import CallAction
from ..plugin_utils._ansible.steps.host_checks import check, name_of
from ..plugin_utils._ansible.steps.records import Call


class ActionModule(CallAction):
    _VALID_ARGS = frozenset(("errand",))

    def take(self) -> Result:
        call = Call.present()
        request = call.errands[self.host].checks_before[int(self._task.args["errand"])]
        self.failing_for = request.environment, request.connection.host
        looked = call.checks_before.get(name_of(request))
        if looked and call.flags.get(f"removed {request.environment}"):
            return check(self, request, looked[1])
        return {}
