# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the audit keeps of each host, until it has seen them all."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

from ..._core.config.definitions import Declaration
from ..._core.removal.evidence import delivered
from ..._core.removal.host_checks import CheckRequest
from ..._core.run.run_state import CheckBefore, HostRecord
from ..action import RoleAction
from ..host.hosts import with_files
from ..storage.store import Store
from .host_checks import check_before


def audited(play: str) -> Store[HostRecord]:
    return Store("audited", play)


def audit_looks(play: str) -> Store[CheckBefore]:
    return Store("audit looks", play)


def look_for_audit(action: RoleAction, record: HostRecord, declaration: Declaration) -> HostRecord:
    """The last look of a removal. Without keys it runs no verify."""
    audit_looks(record.play).discard(record.host)
    if not (
        record.environment and action.flag("audit_hosts") and any(item.is_delivered for item in record.definitions)
    ):
        return record
    definitions = delivered([record])
    connection = replace(record.connection, recorded=None)  # the task's own connection will do
    request = CheckRequest(record.environment, connection, definitions, {}, timedelta(), True, is_unreachable=False)
    seen = check_before(action, request, record.call)
    audit_looks(record.play).put(record.host, replace(seen, connection=record.connection))
    if seen.observation is None:
        return record
    others = [item for item in record.definitions if not (item.is_delivered and item.wanted.present)]
    definitions = with_files(definitions, seen.observation.declared)
    return replace(record, declaration=replace(declaration, definitions=[*definitions, *others]))
