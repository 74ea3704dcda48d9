# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which of the role's task files takes each host through its turn.

An include for each host is what makes a rollout slow and long-winded, so a host gets one only where Ansible must run
its tasks or handlers, or where waves of several hosts must be kept apart.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..._core.rollout.host_plan import HostPlan
from .records import Agenda


def to_agendas(plans: Mapping[str, Sequence[HostPlan]], has_timeout: bool) -> dict[str, Agenda]:
    """The plans are by environment. Under a task timeout, going back needs a task of its own."""
    queues = sum(any(plan.batch.number > 1 for plan in own) for own in plans.values())
    agendas = {}
    for own in plans.values():
        queued = [plan for plan in own if plan.batch.number]
        inner = "turn" if has_timeout or any(plan.needs_ansible for plan in queued) else "together"
        batches = max((plan.batch.number for plan in queued), default=0)
        outer = "drained_first" if any(plan.batch.is_early for plan in queued) else "waves"
        for plan in own:
            results = None if plan.refusal else plan.results
            if not plan.has_update:
                agendas[plan.host] = Agenda(results)
            elif not plan.batch.number:
                agendas[plan.host] = Agenda(results, "turn" if plan.needs_ansible or has_timeout else "together")
            elif batches == 1:
                agendas[plan.host] = Agenda(results, inner)
            elif inner == "together" and batches == len(queued) and queues == 1:
                agendas[plan.host] = Agenda(results, "in_line")
            else:
                batch = {"file": inner, "number": plan.batch.number}
                agendas[plan.host] = Agenda(results, outer, batch, plan.batch.is_early)
    return agendas
