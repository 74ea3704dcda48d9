# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Once for all hosts: say where each environment stands."""

from __future__ import annotations

from ..plugin_utils._ansible.action import Result, RoleAction
from ..plugin_utils._ansible.steps.closing import close
from ..plugin_utils._ansible.steps.records import Call


class ActionModule(RoleAction):
    def take(self) -> Result:
        lines = close(self)
        if not lines:
            return {}
        if fatal := Call.present().fatal_failure.get(""):
            return {"failed": True, "msg": " ".join([*lines, f"The play ends here, since {fatal} has failed."])}
        return {"msg": lines[0] if len(lines) == 1 else lines, "_ansible_verbose_always": True}
