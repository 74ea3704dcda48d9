# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's work on a host's files and receipts. No token is in what it returns: Ansible prints that at -vvv."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any, cast

from .._files.destination import Destination, read_destination
from .._files.marks import read_mark, set_mark
from .._files.receipts import read_receipts, receipt_files, update_receipts
from .._files.token_file import NotThereYet, TokenFile, inspect
from .._files.undo import seal, unseal
from .._model.errors import CloudonixError, Overtaken
from .._model.observation import FileState, Observation, StoredReceipt
from .._model.operations import Outcome, Record, Write
from .._model.receipt import MARKS, MOVING, Receipt
from .._model.token import fingerprint, padded
from .._model.values import Warn

Entry = Mapping[str, Any]  # the file options, with the key's `label` and whether it is `present`


def observe(
    entries: Sequence[Entry],
    receipts_path: str,
    pad: str | None,
    check_mode: bool,
    warn: Warn,
    check_readers: Callable[[Entry, TokenFile], None],
) -> Observation:
    """What the files and the receipts hold. Given a pad, the declared files' tokens come back hidden under it."""
    receipts = read_receipts(receipts_path)
    found: dict[int, FileState] = {}
    asked = {number: (entry["label"], _destination(entry), entry["present"]) for number, entry in enumerate(entries)}
    for number in list(asked) if check_mode else []:
        try:
            TokenFile(*asked[number][1:])
        except NotThereYet as error:
            warn(f"{error} The real run fails on this, unless an earlier task sees to it.")
            found[number] = FileState(os.path.realpath(asked.pop(number)[1].path), not_there_yet=True)
    for number, file in zip(asked, inspect(list(asked.values()))):
        if file:
            check_readers(entries[number], file)
            found[number] = _with_tokens(_examine(file), file, pad)
        else:
            found[number] = FileState(asked[number][1].path, taken=True)
    files = {}
    for receipt in receipts:
        with suppress(CloudonixError, ValueError):
            if receipt.dest:
                files[receipt.place] = _describe(TokenFile(Destination(receipt.dest, receipt.variable), present=False))
    return Observation(receipts_path, receipts, files, [found[number] for number in sorted(found)])


def read_all_receipts(path: str) -> list[StoredReceipt]:
    """The receipts in the directory of this file of receipts."""
    stored = [(store, receipt) for store in receipt_files(path) for receipt in read_receipts(store)]
    return [StoredReceipt(store, receipt, _may_have_token(receipt)) for store, receipt in stored]


def _may_have_token(receipt: Receipt) -> bool:
    with suppress(CloudonixError, ValueError):
        if receipt.dest:
            return bool(TokenFile(Destination(receipt.dest, receipt.variable), present=False).tokens)
    return True


def write(operation: Write, receipts_path: str, check_mode: bool) -> Outcome:
    """Edit a file, or take an edit back."""
    if operation.undo is not None:
        file = TokenFile(_destination(operation.file), present=True, is_rollback=True)
        file.roll_back(unseal(operation.undo, receipts_path), operation.token, operation.seen)
        return Outcome()
    file = TokenFile(_destination(operation.file), present=not operation.remove)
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
        for receipt in operation.overtaken(stored):
            raise Overtaken(f"Another run has been at {receipt.where} since this one looked.")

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
        return receipt if receipt.state == MOVING else replace(receipt, written=_modified(receipt.dest))
    if receipt.state == MOVING:  # for tasks, the start of the update must do
        return replace(receipt, written=time.time())
    begun = (other.written for other in read_receipts(path) if other.place == receipt.place and other.state == MOVING)
    return replace(receipt, written=next(begun, None))


def _destination(entry: Entry) -> Destination:
    path = os.path.expanduser(os.path.expandvars(entry["dest"]))
    return cast(Destination, read_destination({**entry, "dest": path}))  # the role sends no entry without dest


def _whole_tokens(file: TokenFile) -> list[str]:
    return [token for token in file.tokens if file.present or token in file.values]


def _examine(file: TokenFile) -> FileState:
    """What the file holds, whether that is right as it is, and whether it could be changed."""
    token = next(filter(file.holds, file.tokens), None) if file.present else None
    obstacle = None
    try:
        if file.present or file.tokens:
            file.check_change()
    except CloudonixError as error:
        if file.present and not token:  # it will have to be written, whatever the service holds
            raise
        obstacle = str(error)
    given = os.path.abspath(file.destination.path)
    return replace(
        _describe(file),
        holds=token and fingerprint(token),
        obstacle=obstacle,
        options=file.options_as_found,
        link=None if given == file.path else given,
        has_hard_link=file.parts_hard_link,
    )


def _describe(file: TokenFile) -> FileState:
    return FileState(
        path=file.path,
        fingerprints=list(map(fingerprint, _whole_tokens(file))),
        has_other_content=bool(set(file.values) - set(_whole_tokens(file))),
        mark=read_mark(file.path),
        modified=_modified(file.path),
        lines=file.lines,
    )


def _with_tokens(found: FileState, file: TokenFile, pad: str | None) -> FileState:
    if pad is None:
        return found
    return replace(found, padded=[padded(t.encode(), pad, fingerprint(t)).hex() for t in _whole_tokens(file)])


def _modified(path: str) -> float | None:
    with suppress(OSError):
        return os.stat(path).st_mtime
    return None
