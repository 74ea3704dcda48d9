# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A host's turn, or the next part of it."""

from __future__ import annotations

from dataclasses import replace

from ..module_utils._model.errors import CloudonixError
from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.steps.closing import CallAction
from ..plugin_utils._ansible.steps.records import Call
from ..plugin_utils._ansible.steps.updates import OpenUpdate, drive, note_outcome, open_updates
from ..plugin_utils._core.rollout.update import begin_update


class ActionModule(CallAction):
    _VALID_ARGS = frozenset(("tasks_succeeded",))

    def take(self) -> Result:
        if "tasks_succeeded" in self._task.args:
            note_outcome(self, bool(self._task.args["tasks_succeeded"]))
            return {}
        return drive(self, open_updates().get(self.host) or self._begin())

    def _begin(self) -> OpenUpdate:
        call = Call.present()
        plan = call.plans.get(self.host)
        if plan is None or call.progress.get(self.host):
            raise CloudonixError("The role cannot be called from the tasks or handlers of one of its own turns.")
        if plan.refusal:
            raise CloudonixError(plan.refusal)
        if fatal := call.fatal_failure.get(""):
            plan = replace(plan, batch=replace(plan.batch, stopped_at=plan.batch.stopped_at or fatal))
        before = {host: (call.progress.get(host) or (host, None))[1] for host in plan.batch.after}
        return OpenUpdate(call.records[self.host].connection, plan, begin_update(plan, before))
