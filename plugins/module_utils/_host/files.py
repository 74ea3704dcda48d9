# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's work on a host's files and receipts. No token is in what it returns: Ansible prints that at -vvv."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from .._files.destination import FileDestination
from .._files.marks import set_mark
from .._files.receipts import read_receipts, receipt_files, update_receipts
from .._files.token_file import TokenFile
from .._files.undo import seal, unseal
from .._model.errors import CloudonixError, Overtaken
from .._model.observation import StoredReceipt
from .._model.operations import Outcome, Record, Write
from .._model.receipt import MARKS, MOVING, Receipt
from .._model.token import fingerprint
from .observing import destination_of, modified


def read_all_receipts(path: str) -> list[StoredReceipt]:
    """The receipts in the directory of this file of receipts."""
    stored = [(store, receipt) for store in receipt_files(path) for receipt in read_receipts(store)]
    return [StoredReceipt(store, receipt, _may_have_token(receipt)) for store, receipt in stored]


def _may_have_token(receipt: Receipt) -> bool:
    with suppress(CloudonixError, ValueError):
        if receipt.dest:
            return bool(TokenFile(FileDestination(receipt.dest, receipt.variable), present=False).tokens)
    return True


def write(operation: Write, receipts_path: str, check_mode: bool) -> Outcome:
    """Edit a file, or take an edit back."""
    if operation.undo is not None:
        file = TokenFile(destination_of(operation.file), present=True, is_rollback=True)
        file.roll_back(unseal(operation.undo, receipts_path), operation.token, operation.seen)
        return Outcome()
    file = TokenFile(destination_of(operation.file), present=not operation.remove)
    warnings = file.check_change()
    if check_mode:
        return Outcome(warnings=warnings)
    if operation.token:
        undo = file.write(operation.token, operation.seen)
    else:
        undo = file.remove([token for token in file.tokens if fingerprint(token) in operation.remove])
    return Outcome(warnings=warnings, undo=seal(undo, receipts_path) if undo and operation.needs_undo else None)


def record(operation: Record, path: str, elapsed: timedelta) -> Outcome:
    """Store receipts and set their files' marks. It fails if another run has changed them."""

    def check(stored: list[Receipt]) -> None:
        if changed := operation.overtaken(stored):
            raise Overtaken(f"Another run has been at {changed[0].where} since this one looked.")

    keep = [_with_time_of_writing(receipt, path) for receipt in operation.after(elapsed)]
    if not keep and not operation.drop:
        check(read_receipts(path))
        return Outcome()
    problem = update_receipts(path, keep, operation.drop, check)
    changed = {receipt.place for receipt in (*keep, *operation.drop)}
    current = [*keep, *(receipt for receipt in read_receipts(path) if receipt.place not in changed)]
    for dest in {receipt.dest for receipt in (*keep, *operation.drop) if receipt.dest}:
        marks = {receipt.mark for receipt in current if receipt.dest == dest}
        set_mark(dest, next((mark for mark in MARKS if mark in marks), None))
    advice = "Without receipts, late hosts and owed restarts go unnoticed. See api_keys_state_dir."
    return Outcome(warnings=[f"{problem} {advice}"] if problem else [])


def _with_time_of_writing(receipt: Receipt, path: str) -> Receipt:
    """The receipt with `written`, which is noted once, since others may edit the file without touching the token."""
    if receipt.written is not None:
        return receipt
    if receipt.dest:
        return receipt if receipt.state == MOVING else replace(receipt, written=modified(receipt.dest))
    if receipt.state == MOVING:  # for tasks, the start of the update must do
        return replace(receipt, written=time.time())
    begun = (other.written for other in read_receipts(path) if other.place == receipt.place and other.state == MOVING)
    return replace(receipt, written=next(begun, None))
