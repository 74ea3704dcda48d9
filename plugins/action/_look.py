# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The last look at one host, before a key is removed."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.steps.closing import CallAction
from ..plugin_utils._ansible.steps.host_checks import check_before, name_of
from ..plugin_utils._ansible.steps.records import Call


class ActionModule(CallAction):
    _VALID_ARGS = frozenset(("errand",))

    def take(self) -> Result:
        call = Call.present()
        request = call.errands[self.host].checks_before[int(self._task.args["errand"])]
        call.checks_before.put(name_of(request), (request.check_mode, check_before(self, request, call.number)))
        return {}
