# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which token is where: by the receipts that this run has read, and for the rest by the controller's note."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from ....module_utils._model.observation import Observation
from ....module_utils._model.receipt import Place, Receipt
from ..config.actions import REREADS, UNKNOWN, UNNAMED
from ..rollout.progress import receipts_after
from ..state.host_receipts import HostView, may_be_on
from ..state.notes import TokenLocation
from .run_state import CheckBefore, HostRecord, RunState

Stores = dict[str, dict[Place, Receipt]]  # one host's receipts, by the file that they are in


def remembered(records: Sequence[HostRecord], store: str, now: datetime) -> dict[Place, Receipt] | None:
    """One host's receipts in one file, as these records of it have left them. None if none has read that file."""
    receipts = None
    for record in records:
        if record.observation and record.observation.store == store:
            if record.plan and not record.plan.refusal:
                receipts = receipts_after(record.plan, record.progress)
            else:
                receipts = HostView(record.observation, receipts, record.check_mode, now).receipts()
    return receipts


def read_receipts(state: RunState, now: datetime) -> dict[str, Stores]:
    """By host, the receipts that this run has read.

    All environments count: a host can be on a key of one that it has left.
    """
    records: dict[str, list[HostRecord]] = {}
    for record in state.records:
        records.setdefault(record.host, []).append(record)
    checks_before: dict[str, list[CheckBefore]] = {}
    for check_before in state.checks_before:
        checks_before.setdefault(check_before.connection.host, []).append(check_before)
    return {host: _stores(own, checks_before.get(host, []), state.check_mode, now) for host, own in records.items()}


def locations_after(
    noted: Mapping[str, Collection[TokenLocation]], receipts: Mapping[str, Stores], state: RunState
) -> dict[str, list[TokenLocation]]:
    """The note's entries for the hosts that this run has read. An update that has not ended may write its token yet."""
    coming: dict[tuple[str, Place], str] = {}
    for record in state.records:
        if record.plan and record.progress is None:
            for delivery in record.plan.deliveries:
                if delivery.token:
                    coming[record.host, delivery.receipt.place] = delivery.token
    overridden = {
        step.wanted.name
        for removal in state.removals
        for step in removal.api_result.done
        if step.wanted and step.key.id in removal.overridden
    }
    locations = {}
    for host, stores in receipts.items():
        own = [
            _location(store, receipt, fingerprints)
            for store, places in stores.items()
            for place, receipt in places.items()
            if (fingerprints := may_be_on(receipt) | {coming.get((host, place), "")} - {""})
        ]
        # What api_keys_retire has passed over is not waited for again.
        waived = [receipt for places in stores.values() for receipt in places.values() if receipt.name in overridden]
        others = [item for item in unread(noted.get(host, ()), stores) if not any(is_outdated(item, r) for r in waived)]
        if stores:
            locations[host] = sorted([*own, *others])
    return locations


def is_outdated(location: TokenLocation, receipt: Receipt) -> bool:
    """Whether the two are of one file, which has had another token since the note was taken."""
    return bool(receipt.dest) and location.where == receipt.where and receipt.fingerprint not in location.fingerprints


def unread(noted: Collection[TokenLocation], stores: Stores) -> list[TokenLocation]:
    """What the note says of one host, and no receipt that this run has read stands in for."""
    by_where: dict[str, list[Receipt]] = {}
    for receipt in (receipt for places in stores.values() for receipt in places.values()):
        by_where.setdefault(receipt.where, []).append(receipt)
    others = (location for location in noted if location.store not in stores)
    return [location for location in others if not _stand_in(by_where.get(location.where, []), location)]


def _stand_in(receipts: Sequence[Receipt], location: TokenLocation) -> bool:
    """Whether another user's receipts replace this note: they know the same consumers and, for tasks, tokens."""
    consumers = {name for receipt in receipts for name in (*receipt.sources, *_actions(receipt))}
    tokens = {digest for receipt in receipts for digest in (*may_be_on(receipt), *receipt.left)}
    knows_tokens = any(receipt.dest for receipt in receipts) or {*location.fingerprints} <= tokens
    return bool(receipts) and knows_tokens and {*location.sources, *location.actions} <= consumers


def _location(store: str, receipt: Receipt, fingerprints: Collection[str]) -> TokenLocation:
    tokens, left = tuple(sorted(fingerprints)), tuple(sorted(receipt.left.items()))
    return TokenLocation(store, receipt.where, tuple(receipt.sources), _actions(receipt), tokens, left)


def _actions(receipt: Receipt) -> tuple[str, ...]:
    actions = {action for actions in (receipt.consumers or {}).values() for action in actions}
    actions |= {f"restart {name}" for name in receipt.former_services if not receipt.sources}
    return tuple(sorted(actions - {REREADS, UNNAMED, UNKNOWN}))


def _stores(
    records: Sequence[HostRecord], checks_before: Sequence[CheckBefore], check_mode: bool, now: datetime
) -> Stores:
    """One host's receipts by their file, as its latest observation and its updates have left them."""
    latest: dict[str, tuple[Observation, bool]] = {}  # with whether it is from a check before removal
    items: list[HostRecord | CheckBefore] = [*records, *checks_before]
    for item in sorted(items, key=lambda item: item.call):
        if item.observation:
            latest[item.observation.store] = item.observation, isinstance(item, CheckBefore)
    stores = {}
    for store, (observation, is_fresh) in latest.items():
        receipts = remembered(records, store, now)
        if is_fresh:
            view = HostView(observation, receipts, check_mode, now)
            receipts = view.receipts()
        else:
            view = HostView(observation, receipts, True, now)  # its own update has come after this observation
        stores[store] = _released(view, receipts or {}, records)
    return stores


def _released(view: HostView, receipts: dict[Place, Receipt], records: Sequence[HostRecord]) -> dict[Place, Receipt]:
    """The receipts without the sources that no longer declare a place, even where no update has stored that."""
    if any(record.failure for record in records):
        return receipts
    declared = {item.place for record in records for item in record.definitions if item.is_delivered}
    others = {place: receipt for place, receipt in receipts.items() if place not in declared}
    definitions = [item for record in records for item in record.definitions]
    for record in records:
        if others and record.declaration:
            # To this inventory's other environments, a host that it puts into this one has left them.
            environment = None if record.declaration.in_inventory else record.environment
            others = view.undeclared(others.values(), environment, replace(record.declaration, definitions=definitions))
    return {**{place: receipt for place, receipt in receipts.items() if place in declared}, **others}
