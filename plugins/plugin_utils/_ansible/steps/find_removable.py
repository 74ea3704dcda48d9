# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The step `find_removable_keys`, once for all hosts: say which host checks which, and which one removes the keys."""

from __future__ import annotations

from itertools import cycle

from ..._core.removal.evidence import Evidence
from ..._core.removal.host_checks import CheckRequest, checks_due
from ..._core.removal.removable import find_removable
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from .loading import gather_evidence


def find_removable_keys(action: RoleAction) -> Result:
    """Record the checks that must come before a removal, and who makes them."""
    call = Call.present()
    if call.record.fatal_failure:
        return {}
    checks: dict[str, list[CheckRequest]] = {}
    removes: dict[str, list[tuple[bool, str]]] = {}
    for evidence in gather_evidence(action):
        requests, present = checks_due(evidence), _present_hosts(call, evidence)
        if not (present and (requests or find_removable(evidence))):
            continue
        # The environment's own hosts if there are any, since the one that removes also fails if the removal does.
        members = {record.host for record in evidence.records}
        delegating = [host for host in present if host in members] or list(present)
        removes.setdefault(delegating[0], []).append((evidence.state.check_mode, evidence.environment))
        # A host of an earlier batch or play has no tasks any more, so the others share its checks.
        in_rotation = cycle(delegating)
        for request in requests:
            host = request.connection.host
            checks.setdefault(host if host in present else next(in_rotation), []).append(request)
    for host in {*checks, *removes}:
        call.set_tasks(host, checks=tuple(checks.get(host, ())), removes=tuple(removes.get(host, ())))
    call.note(has_removals=bool(removes))
    return {}


def _present_hosts(call: Call, evidence: Evidence) -> dict[str, None]:
    """The hosts of this call that can still run tasks, in the play's order."""
    state = evidence.state
    hosts = (record.host for record in state.records if record.call == state.call)
    reachable = (host for host in hosts if host not in state.play.unreachable)
    return dict.fromkeys(host for host in reachable if not call.tasks_of(host).is_unreachable)
