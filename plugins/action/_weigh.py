# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Once for all hosts: find the keys that nothing but a last look holds, and say who looks at which host."""

from __future__ import annotations

from collections import defaultdict
from itertools import cycle

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.steps.closing import CallAction
from ..plugin_utils._ansible.steps.records import Call, Errands, gather_evidence
from ..plugin_utils._core.removal.evidence import Evidence
from ..plugin_utils._core.removal.host_checks import checks_due
from ..plugin_utils._core.removal.removable import find_removable


class ActionModule(CallAction):
    def take(self) -> Result:
        call = Call.present()
        errands: dict[str, Errands] = defaultdict(Errands)
        gone = set(call.gone.values())
        for evidence in gather_evidence(self):
            requests, carriers = checks_due(evidence), _carriers(evidence, gone)
            if not carriers or not (requests or find_removable(evidence)):
                continue
            errands[carriers[0]].environments.append((evidence.state.check_mode, evidence.environment))
            # A host of an earlier batch or play has no tasks any more, so those that have look at it in turns.
            present, others = set(_present(evidence, gone)), cycle(carriers)
            for request in requests:
                carrier = request.connection.host if request.connection.host in present else next(others)
                errands[carrier].checks_before.append(request)
        for host, own in errands.items():
            call.errands.put(host, own)
        call.flags.put("has removals", bool(errands))
        return {}


def _present(evidence: Evidence, gone: set[str]) -> list[str]:
    state = evidence.state
    hosts = [record.host for record in state.records if record.call == state.call]
    return [host for host in hosts if host not in gone and host not in state.play.unreachable]


def _carriers(evidence: Evidence, gone: set[str]) -> list[str]:
    """Where it can be, the environment's own hosts, since the one that removes also fails if that fails."""
    present, own = _present(evidence, gone), {record.host for record in evidence.records}
    return [host for host in present if host in own] or present
