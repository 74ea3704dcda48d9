# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps `update` and `note_user_tasks`, on each host: deliver, restart and verify, as far as one task can."""

from __future__ import annotations

from dataclasses import replace

from ....module_utils._model.errors import CloudonixError
from ..._core.rollout.update import begin_update
from ..host.updating import drive, note_outcome
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call, OpenUpdate


def update(action: RoleAction) -> Result:
    call = Call.present()
    return drive(action, call.tasks_of(action.host).open_update or _begin(call, action.host))


def note_user_tasks(action: RoleAction) -> Result:
    note_outcome(action, bool(action.arguments["succeeded"]))
    return {}


def _begin(call: Call, host: str) -> OpenUpdate:
    record = call.hosts.get(host)
    if record is None or record.plan is None or call.progress.get(host):
        raise CloudonixError("The role cannot be called from the tasks or handlers that it runs itself.")
    plan = record.plan
    if plan.refusal:
        raise CloudonixError(plan.refusal)
    plan = replace(plan, batch=replace(plan.batch, stopped_at=plan.batch.stopped_at or call.record.fatal_failure))
    before = {other: (call.progress.get(other) or (other, None))[1] for other in plan.batch.after}
    return OpenUpdate(record.connection, plan, begin_update(plan, before))
