# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's one action. Its argument `step` picks a function of plugin_utils/_ansible/steps/."""

from __future__ import annotations

from collections.abc import Callable

from ..plugin_utils._ansible.internals.action import Result, RoleAction
from ..plugin_utils._ansible.internals.warm_up import warm_up
from ..plugin_utils._ansible.steps.audit import audit, declare_for_audit, show_audit
from ..plugin_utils._ansible.steps.check import check_after_removal, check_before_removal
from ..plugin_utils._ansible.steps.declare import declare
from ..plugin_utils._ansible.steps.failures import record_failure
from ..plugin_utils._ansible.steps.find_removable import find_removable_keys
from ..plugin_utils._ansible.steps.locate import search_for_copies, show_copies
from ..plugin_utils._ansible.steps.provision import provision
from ..plugin_utils._ansible.steps.remove import disable_again, remove
from ..plugin_utils._ansible.steps.restore import declare_for_restore, restore
from ..plugin_utils._ansible.steps.summarize import summarize
from ..plugin_utils._ansible.steps.update import note_user_tasks, update

warm_up()  # the strategy loads this file before it forks

# A failure of one of these goes into the report.
_WORK = (
    declare_for_restore,
    restore,
    declare,
    provision,
    update,
    note_user_tasks,
    find_removable_keys,
    check_before_removal,
    remove,
    check_after_removal,
    disable_again,
)
_STEPS: dict[str, Callable[[RoleAction], Result]] = {
    step.__name__: step
    for step in (*_WORK, summarize, declare_for_audit, audit, show_audit, search_for_copies, show_copies)
}


class ActionModule(RoleAction):
    _VALID_ARGS = frozenset(("step", "probe", "number", "succeeded"))

    def take(self) -> Result:
        return _STEPS[self.arguments["step"]](self)

    def note_failure(self, error: Exception) -> None:
        if _STEPS[self.arguments["step"]] in _WORK:
            record_failure(self, error)
