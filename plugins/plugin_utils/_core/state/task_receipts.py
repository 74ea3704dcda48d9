# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Finding the receipt of a definition's `tasks` where it is not under today's path and owner.

An absolute path differs in each checkout, an owner has several spellings, and releases before 1.4 stored no owner.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from ....module_utils._model.receipt import Receipt
from ..config.actions import TASKS
from ..config.definitions import Definition


def earlier_receipts(definition: Definition, receipts: Iterable[Receipt]) -> list[Receipt]:
    """The receipts that may be this definition's. Their tokens tell which one is."""
    blank = definition.blank_receipt("")
    return [
        receipt
        for receipt in receipts
        if not (blank.dest or receipt.dest) and receipt.name == blank.name
        if receipt.tasks == blank.tasks or (definition.source in receipt.sources and _is_same_file(receipt, blank))
    ]


def carried_over(
    definition: Definition, receipts: Iterable[Receipt], own: Collection[str | None], live: Collection[str]
) -> Receipt | None:
    """The definition's receipt among those that no definition has. `own` and `live` are fingerprints of keys."""
    owner, earlier = definition.blank_receipt("").owner, earlier_receipts(definition, receipts)
    on_own_key = [receipt for receipt in earlier if receipt.fingerprint in own]
    on_dead_key = [item for item in earlier if item.fingerprint not in live and item.owner in (None, owner)]
    return max(on_own_key or on_dead_key, key=lambda receipt: receipt.moved_at or "", default=None)


def renamed(receipt: Receipt, definition: Definition) -> Receipt:
    """The receipt under the definition's path and owner."""
    blank = definition.blank_receipt("")
    old, new = f"{TASKS}{receipt.tasks}", f"{TASKS}{blank.tasks}"
    consumers = receipt.consumers and {
        source: {action.replace(old, new, 1): state for action, state in actions.items()}
        for source, actions in receipt.consumers.items()
    }
    return replace(receipt, tasks=blank.tasks, owner=blank.owner, consumers=consumers)


def file_name(receipt: Receipt) -> str:
    """The name of the receipt's file of tasks, without its directory."""
    return (receipt.tasks or "").rpartition("/")[2]


def _is_same_file(receipt: Receipt, other: Receipt) -> bool:
    paths = receipt.tasks or "", other.tasks or ""
    is_absolute = any(path.startswith("/") for path in paths)
    return is_absolute and file_name(receipt) == file_name(other)
