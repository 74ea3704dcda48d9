# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The step `declare`, on each host: check its variables, and read its files and receipts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure

from ..._core.config.definitions import Connection
from ..._core.rollout.progress import UNREACHABLE
from ..._core.run.run_state import FAILED, HostRecord
from ..host.hosts import Host
from ..inputs.declaration import host_environment, read_declaration
from ..inputs.search_settings import read_search_settings
from ..inputs.sources import number_call
from ..internals.action import Result, RoleAction
from ..internals.callbacks import try_masking
from ..storage.call_records import Call
from .reports import report_file


def declare(action: RoleAction) -> Result:
    call = Call.enter(action.play.moment)
    if action.play.any_errors_fatal:
        call.note(any_errors_fatal=True)
    record_host(action, call, is_audit=False)
    return {"ansible_facts": action.discovered}


def record_host(action: RoleAction, call: Call, is_audit: bool) -> HostRecord:
    """Store the host's record. That of a host which fails has all that was known by then."""
    record = HostRecord(call.number, action.play.id, Connection(action.host), action.check_mode)
    try:
        for further in _fill_in(action, record, is_audit):
            record = further
    except Exception as error:  # Ansible's own too, as for a variable that is not defined
        record = replace(record, early_failure=UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else FAILED)
        raise
    finally:
        call.hosts.put(action.host, number_call(action.play, record))
    return record


def _fill_in(action: RoleAction, record: HostRecord, is_audit: bool) -> Iterator[HostRecord]:
    """The record, each time that more of it is known."""
    record = replace(record, report_file=None if is_audit else report_file(action))
    yield record
    record = replace(record, environment=host_environment(action), connection=action.connection())
    yield record
    record = replace(record, search=read_search_settings(action))
    yield record
    declaration = read_declaration(action, record.environment, is_audit)
    record = replace(record, declaration=declaration)
    yield record
    if is_audit or not (declaration and any(item.is_delivered for item in declaration.definitions)):
        return
    declaration, observation = Host(action, record.connection).observe(declaration)
    connection = action.connection() if action.discovered else record.connection  # now with the host's Python
    yield replace(record, connection=connection, declaration=declaration, observation=observation)
    if any(item.consumer.tasks for item in declaration.definitions):
        try_masking(str(action.arguments["probe"]))
