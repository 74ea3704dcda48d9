# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The file in which a host keeps its receipts."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from typing import Any, Callable

from .._model.receipt import OwedChecks, Receipt, StoredDisabledKeys, parse_owed_checks, parse_receipts
from .records import read_record, update_record


def read_receipts(path: str) -> list[Receipt]:
    return parse_receipts(read_record(path).get("receipts"))


def receipt_files(path: str) -> list[str]:
    """Each file of receipts in the directory of this one."""
    return sorted(glob.glob(os.path.join(glob.escape(os.path.dirname(path)), "receipts-*.json")))


Removals = tuple[OwedChecks, StoredDisabledKeys]


def read_removals(path: str) -> Removals:
    return _removals(read_record(path))


def update_removals(path: str, change: Callable[[OwedChecks, StoredDisabledKeys], Removals]) -> str | None:
    """What went wrong, if anything."""

    def changed(record: dict[str, Any]) -> dict[str, Any]:
        record["owed_checks"], record["disabled_keys"] = change(*_removals(record))
        return {name: part for name, part in record.items() if part}

    return update_record(path, changed)


def _removals(record: dict[str, Any]) -> Removals:
    disabled = record.get("disabled_keys")
    return parse_owed_checks(record.get("owed_checks")), disabled if isinstance(disabled, dict) else {}


def update_receipts(
    path: str,
    kept: Iterable[Receipt],
    dropped: Iterable[Receipt],
    check: Callable[[list[Receipt]], None] | None = None,
) -> str | None:
    """What went wrong, if anything. `check` sees the stored ones under the lock, and may raise Overtaken."""

    def change(record: dict[str, Any]) -> dict[str, Any]:
        receipts = {receipt.place: receipt for receipt in parse_receipts(record.get("receipts"))}
        if check:
            check(list(receipts.values()))
        for receipt in dropped:
            receipts.pop(receipt.place, None)
        receipts.update((receipt.place, receipt) for receipt in kept)
        return {**record, "receipts": [receipt.stored() for receipt in receipts.values()]}

    return update_record(path, change)
