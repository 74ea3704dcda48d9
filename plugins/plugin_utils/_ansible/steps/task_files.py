# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which of the role's task files updates each host.

An include for each host is what makes a rollout slow and long-winded. So a host gets one only where Ansible must run
its tasks or handlers, or where batches of several hosts must be kept apart.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..._core.rollout.host_plan import HostPlan
from ..storage.call_records import HostTasks

_IN_ONE_TASK, _IN_PARTS = "update_host", "update_host_in_parts"


def choose_task_files(rollouts: Sequence[Sequence[HostPlan]], has_timeout: bool) -> dict[str, HostTasks]:
    """By host, its tasks. A rollout is one environment's plans. Under a task timeout, a rollback is a task apart."""
    rollouts_with_batches = sum(any(plan.batch.number > 1 for plan in plans) for plans in rollouts)
    chosen = {}
    for plans in rollouts:
        queued = [plan for plan in plans if plan.batch.number]
        queued_file = _IN_PARTS if has_timeout or any(plan.needs_ansible for plan in queued) else _IN_ONE_TASK
        batches = max((plan.batch.number for plan in queued), default=0)
        throttle_will_do = queued_file == _IN_ONE_TASK and batches == len(queued) and rollouts_with_batches == 1
        outer_file = "drained_hosts_first" if any(plan.batch.is_early for plan in queued) else "batches"
        for plan in plans:
            results = None if plan.refusal else plan.results
            if not plan.has_update:
                tasks = HostTasks(results)
            elif plan.refusal:
                tasks = HostTasks(results, "report_error")
            elif not plan.batch.number:
                tasks = HostTasks(results, _IN_PARTS if plan.needs_ansible or has_timeout else _IN_ONE_TASK)
            elif batches == 1:
                tasks = HostTasks(results, queued_file)
            elif throttle_will_do:
                tasks = HostTasks(results, _IN_ONE_TASK, throttle=1)
            else:
                batch = {"file": queued_file, "number": plan.batch.number}
                tasks = HostTasks(results, outer_file, batch=batch, is_early=plan.batch.is_early)
            chosen[plan.host] = tasks
    return chosen
