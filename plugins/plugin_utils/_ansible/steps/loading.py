# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Putting the records of a run together into the state that the core works from."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from ..._core.config.definitions import Declaration
from ..._core.removal.evidence import Evidence
from ..._core.removal.removable import needs_inventory
from ..._core.run.run_state import HostRecord, RunState
from ..._core.state.notes import Notes
from ..clock import clock
from ..inputs.inventory import read_inventory
from ..internals.action import RoleAction
from ..storage.call_records import Call
from ..storage.note_files import Account, read_notes
from ..storage.store import Store

_WAITED: Store[Mapping[str, Collection[int]]] = Store("waited")  # by environment, as noted when the run began


def load_states(action: RoleAction) -> Iterator[RunState]:
    """The state of the real role calls, and that of those in check mode, as far as the present call has any."""
    present = Call.present()
    calls = [call for call in Call.so_far() if not call.record.is_audit]
    records = _in_order(action, [record for call in calls for record in call.host_records()])
    play = action.play.facts({record.host for record in records if record.play == action.play.id}, present.number)
    environments = [item for call in calls for item in call.environments.values()]
    checks = [item for call in calls for item in call.checks.values()]
    removals = [item for call in Call.so_far() for item in call.removals]  # api_keys_restore comes before a call
    failures = [failure for call in calls for path, failure in call.failures.values()]
    for mode in sorted({record.check_mode for record in records if record.call == present.number}):
        state = RunState(
            present.number,
            mode,
            play,
            clock(),
            records=[record for record in records if record.check_mode == mode],
            calls=[item.call for item in environments if item.call and item.check_mode == mode],
            checks_before=[item.before for item in checks if item.check_mode == mode],
            removals=[removal for check_mode, removal in removals if check_mode == mode],
            checks_after=[item.after for item in checks if item.after and item.check_mode == mode],
            failures=[failure for failure in failures if failure.check_mode == mode],
            directories=dict(present.directories.values()),
        )
        yield with_notes(state)


def load_audit_state(action: RoleAction) -> RunState:
    """The state for the audit: each host's latest record in this play, as if all batches were one call."""
    calls = [call for call in Call.so_far() if call.record.is_audit]
    latest = {item.host: item for call in calls for item in call.hosts.values() if item.play == action.play.id}
    checks = [item.before for call in calls for item in call.checks.values()]
    current = {(record.call, record.host) for record in latest.values()}
    state = RunState(
        0,
        False,
        action.play.facts(latest.keys(), None),
        clock(),
        records=[replace(latest[host], call=0) for host in sorted(latest)],
        checks_before=[replace(item, call=0) for item in checks if (item.call, item.connection.host) in current],
        directories=dict(item for call in calls for item in call.directories.values()),
    )
    return with_inventory(action, with_notes(state))


def gather_evidence(action: RoleAction) -> Iterator[Evidence]:
    """The evidence about each environment that the present role call sums up."""
    for state in load_states(action):
        state = with_inventory(action, state) if needs_inventory(state) else state
        yield from (Evidence(state, environment) for environment in state.environments)


def with_notes(state: RunState) -> RunState:
    """The state with the controller's notes of its environments."""
    accounts = {name: account_of(state, name) for name in state.environments}
    return replace(state, notes={name: _notes(account, name) for name, account in accounts.items() if account})


def with_inventory(action: RoleAction, state: RunState) -> RunState:
    """The state with what the inventory says of the hosts that have not come to the role."""
    known = {
        record.host: record.environment
        for record in state.records
        if record.environment and record.declaration and record.declaration.in_inventory
    }
    patterns = {record.declaration.settings.search_hosts for record in state.records if record.declaration}
    search_hosts = {pattern: action.play.hosts_matching(pattern) for pattern in patterns if pattern}
    return replace(state, inventory=replace(read_inventory(action, known), search_hosts=search_hosts))


def account_of(state: RunState, environment: str) -> Account | None:
    """The environment's account. None if no host has got as far as its declaration."""
    declaration = latest_declaration(state, environment)
    numbers = (call.api_result.customer_id for call in reversed(state.calls_of(environment)))
    return Account(declaration.settings.account, next(filter(None, numbers), None)) if declaration else None


def latest_declaration(state: RunState, environment: str) -> Declaration | None:
    return next((record.declaration for record in reversed(state.records_of(environment)) if record.declaration), None)


def _in_order(action: RoleAction, records: Sequence[HostRecord]) -> list[HostRecord]:
    """The records in the order of their calls and, within one, of the play."""
    order = {host: number for number, host in enumerate(action.variables["ansible_play_batch"])}
    return sorted(records, key=lambda record: (record.call, order.get(record.host, len(order)), record.host))


def _notes(account: Account, environment: str) -> Notes:
    notes = read_notes(account, environment)
    return replace(notes, waited=_WAITED.remember(environment, lambda: notes.waited))
