# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The receipts in a host's state directory that are under a name which this run has not read.

They are from another inventory, or from before the host was renamed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ....module_utils._model.observation import StoredReceipt
from ....module_utils._model.receipt import Receipt
from ..config.actions import REREADS, UNNAMED
from ..state.task_receipts import file_name
from .run_state import RunState
from .token_locations import Stores


def other_receipts(state: RunState, read: Mapping[str, Stores]) -> Iterator[tuple[str, StoredReceipt]]:
    """Those that still say where a token is, each with a host that has its directory."""
    hosts: dict[str, list[str]] = {}
    seen = [(record.host, record.observation) for record in state.records]
    seen += [(check.connection.host, check.observation) for check in state.checks_before]
    for host, observation in seen:
        if observation:
            hosts.setdefault(observation.directory, []).append(host)
    for directory, stored in state.directories.items():
        if directory not in hosts:  # it was read for a call in the other of check mode and a real run
            continue
        own = {store: places for host in hosts[directory] for store, places in read[host].items()}
        others = [item for item in stored if item.store not in own]
        every = [*(item.receipt for item in others), *(item for places in own.values() for item in places.values())]
        by_destination: dict[object, list[Receipt]] = {}
        for receipt in every:
            by_destination.setdefault(_destination(receipt), []).append(receipt)
        for item in others:
            if item.has_token and not _is_superseded(item.receipt, by_destination[_destination(item.receipt)]):
                yield min(hosts[directory]), item


def _destination(receipt: Receipt) -> object:
    return (receipt.link or receipt.dest, receipt.variable) if receipt.dest else (receipt.name, file_name(receipt))


def _is_superseded(receipt: Receipt, others: Sequence[Receipt]) -> bool:
    """Whether a newer receipt has moved the same destination, and the consumers of it that this one knows."""
    return any(
        other.moved_at and other.moved_at >= (receipt.moved_at or "") and not other.is_unsettled
        for other in others
        if other.fingerprint != receipt.fingerprint or receipt.is_unsettled
        if receipt.owner in (None, other.owner) and _covers(other, receipt)
    )


def _covers(newer: Receipt, receipt: Receipt) -> bool:
    """Whether each source of the receipt is one of the newer receipt, or has no consumer that this lacks."""
    known = {REREADS, UNNAMED, *(action for actions in (newer.consumers or {}).values() for action in actions)}
    return all(source in newer.sources or {*own} <= known for source, own in (receipt.consumers or {}).items())
