# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Once for all hosts: find the keys that nothing but a last look holds, and say who looks at which host."""

from __future__ import annotations

from collections import defaultdict
from itertools import cycle

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.steps.closing import CallAction
from ..plugin_utils._ansible.steps.records import Call, Errands, cases
from ..plugin_utils._core.removal.blockers import Case
from ..plugin_utils._core.removal.removable import going, looks_due


class ActionModule(CallAction):
    def take(self) -> Result:
        call = Call.present()
        errands: dict[str, Errands] = defaultdict(Errands)
        gone = set(call.gone.values())
        for case in cases(self):
            orders, carriers = looks_due(case), _carriers(case, gone)
            if not carriers or not (orders or going(case)):
                continue
            errands[carriers[0]].environments.append((case.state.check_mode, case.environment))
            # A host of an earlier batch or play has no tasks any more, so those that have look at it in turns.
            present, others = set(_present(case, gone)), cycle(carriers)
            for order in orders:
                carrier = order.login.host if order.login.host in present else next(others)
                errands[carrier].looks.append(order)
        for host, own in errands.items():
            call.errands.put(host, own)
        call.flags.put("has removals", bool(errands))
        return {}


def _present(case: Case, gone: set[str]) -> list[str]:
    state = case.state
    hosts = [record.host for record in state.records if record.call == state.call]
    return [host for host in hosts if host not in gone and host not in state.play.unreachable]


def _carriers(case: Case, gone: set[str]) -> list[str]:
    """Where it can be, the environment's own hosts, since the one that removes also fails if that fails."""
    present, own = _present(case, gone), {record.host for record in case.records}
    return [host for host in present if host in own] or present
