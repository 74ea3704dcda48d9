# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The pins that a role call must respect, though its own definitions may not have them."""

from __future__ import annotations

from ..pins import OtherPin, Pin, keys_of
from .conflicts import declaring
from .run_state import RunState

EARLIER_CALL = "an earlier call of the role"


def other_pins(state: RunState, environment: str) -> list[OtherPin]:
    """Those of earlier role calls, and those that the hosts' receipts have from a source that is not in this run."""
    pins = [
        OtherPin(str(wanted.name), str(pin.key.fingerprint), EARLIER_CALL)
        for call in state.calls
        for wanted, pin in call.api_result.pins.items()
        if wanted.pin
    ]
    observations = [record.observation for record, declaration in declaring(state, environment) if record.observation]
    receipts = [receipt for observation in observations for receipt in observation.receipts if receipt.pins]
    if not receipts:
        return pins
    seen = {(environment, source) for source in state.sources_seen(environment)}
    seen |= {(str(record.environment), item.source) for record in state.records for item in record.definitions}
    return pins + [
        OtherPin(receipt.name, digest, source)
        for receipt in receipts
        for source, digest in receipt.pins.items()
        if (receipt.environment, source) not in seen
    ]


def standing_pins(state: RunState) -> dict[object, Pin]:
    """By the identity of its definition, each pin of this run. A later call may have found another's pin removed."""
    pins: dict[object, Pin] = {}
    for result in (call.api_result for call in state.calls):
        for wanted in result.plan.keys:
            if wanted.identity not in pins or pins[wanted.identity].source:
                pins.pop(wanted.identity, None)
                pins.update({wanted.identity: result.pins[wanted]} if wanted in result.pins else {})
    return pins


def held_by_pins(state: RunState) -> set[int | None]:
    """The ids of all the keys of this run's pinned definitions, in whichever environment."""
    results = [call.api_result for call in state.calls if call.api_result.pins]
    pins = standing_pins(state) if results else {}
    return {
        key.id
        for result in results
        for wanted in result.pins
        if wanted.identity in pins
        for key in keys_of(wanted, result.matches)
    }
