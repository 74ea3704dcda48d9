# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the audit keeps of each host, until it has seen them all."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

from ..._core.config.definitions import Declaration
from ..._core.removal.evidence import delivered
from ..._core.removal.removable import LookOrder
from ..._core.run.run_state import HostRecord, Look
from ..action import RoleAction
from ..host.hosts import with_files
from ..storage.store import Store
from .host_checks import look


def audited(play: str) -> Store[HostRecord]:
    return Store("audited", play)


def audit_looks(play: str) -> Store[Look]:
    return Store("audit looks", play)


def look_for_audit(action: RoleAction, record: HostRecord, declaration: Declaration) -> HostRecord:
    """The last look of a removal. Without keys it runs no verify."""
    audit_looks(record.play).discard(record.host)
    if not (
        record.environment and action.flag("audit_hosts") and any(item.is_delivered for item in record.definitions)
    ):
        return record
    definitions = delivered([record])
    login = replace(record.login, route=None)  # the task's own connection will do
    order = LookOrder(record.environment, login, definitions, {}, timedelta(), True, is_hopeless=False)
    seen = look(action, order, record.call)
    audit_looks(record.play).put(record.host, replace(seen, login=record.login))
    if seen.observation is None:
        return record
    others = [item for item in record.definitions if not (item.is_delivered and item.wanted.present)]
    definitions = with_files(definitions, seen.observation.declared)
    return replace(record, declaration=replace(declaration, definitions=[*definitions, *others]))
