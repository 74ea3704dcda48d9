# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Saying whose keys a task has changed, where Ansible shows them under a host of another environment."""

from __future__ import annotations

from collections.abc import Collection

from ..internals.action import Result, RoleAction
from ..storage.call_records import Call


def name_environments(action: RoleAction, environments: Collection[str]) -> Result:
    """The part of the task's result that names these environments. Empty if the task's host is in the only one."""
    record = Call.present().hosts.get(action.host)
    if set(environments) <= {record.environment if record else None}:
        return {}
    return {
        "msg": f"These are keys of {', '.join(sorted(environments))}. The task runs on {action.host} for all hosts."
    }
