# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check after a removal, which a host owes until some run has made it.

The check before removal records it beside the host's receipts, since the run may not live to see the key go.
"""

from __future__ import annotations

from collections.abc import Collection

from ....module_utils._model.receipt import OwedChecks
from ..config.definitions import Connection, Definition
from ..run.run_state import HostRecord, RunState


def place_label(definition: Definition) -> str:
    """The definition's place, as the owed checks name it."""
    return " ".join(filter(None, definition.place))


def can_be_checked(definition: Definition) -> bool:
    return bool(definition.consumer.verify or definition.consumer.services)


def checks_owed(state: RunState, environment: str) -> dict[Connection, OwedChecks]:
    """What the hosts of the present role call owe from earlier runs, and can make with this call's definitions."""
    records = [
        record
        for record in state.records_of(environment)
        if record.call == state.call and record.observation and record.observation.owed_checks
    ]
    if state.check_mode or not records:
        return {}
    working = _working_keys(state)
    return {record.connection: owed for record in records if (owed := _owed_by(record, working))}


def _owed_by(record: HostRecord, working: Collection[str | None]) -> OwedChecks:
    checkable = {place_label(item) for item in record.definitions if item.wanted.present and can_be_checked(item)}
    stored = record.observation.owed_checks if record.observation else {}
    return {
        digest: own
        for digest, places in stored.items()
        if digest not in working and (own := [place for place in places if place in checkable])
    }


def _working_keys(state: RunState) -> set[str | None]:
    """The fingerprints of the keys that the present role call has found to be active."""
    results = [call.api_result for call in state.calls if call.number == state.call]
    return {digest for result in results for digest, key in result.live.items() if key.active}
