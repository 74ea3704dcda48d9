# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's work on a host's files. No token is in what it returns: Ansible prints that at -vvv."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, cast

from .._model.errors import CloudonixError
from .._model.receipt import Receipt
from .._model.token import fingerprint, padded
from .._model.values import Warn
from .destination import Destination, read_destination
from .receipts import read_receipts
from .token_file import NotThereYet, TokenFile, inspect

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Found:
    """What a look at one file showed."""

    path: str
    holds: str | None = None  # the fingerprint for which it needs no change
    fingerprints: list[str] = field(default_factory=list)  # of all tokens in it
    padded: list[str] = field(default_factory=list)  # those tokens, if they may have to be tried before removal
    has_other_content: bool = False
    pending: bool = False
    modified: float | None = None
    obstacle: str | None = None
    not_there_yet: bool = False
    taken: bool = False  # its key is absent, and another key goes here


def look(entries: Sequence[Entry], pad: str, check_mode: bool, warn: Warn) -> list[dict[str, Any]]:
    found: dict[int, Found] = {}
    asked = {number: (entry["label"], _destination(entry), entry["present"]) for number, entry in enumerate(entries)}
    for number in list(asked) if check_mode else []:
        try:
            TokenFile(*asked[number][1:])
        except NotThereYet as error:
            warn(f"{error} The real run fails on this, unless an earlier task sees to it.")
            found[number] = Found(os.path.realpath(asked.pop(number)[1].path), not_there_yet=True)
    for number, file in zip(asked, inspect(list(asked.values()))):
        found[number] = _describe(file, pad) if file else Found(asked[number][1].path, taken=True)
    return [asdict(found[number]) for number in sorted(found)]


def current_receipts(path: str, declared: Sequence[Mapping[str, Any]] = ()) -> list[dict[str, Any]]:
    """Those of files that this use of the role does not declare are brought up to date with what is in them."""
    known = {(file["path"], file["variable"]) for file in declared}
    receipts = (old if (old.dest, old.variable) in known else _checked(old) for old in read_receipts(path))
    return [asdict(receipt) for receipt in receipts]


def write(entries: Sequence[Entry], check_mode: bool, warn: Warn) -> None:
    files = [TokenFile(_destination(entry), entry["present"]) for entry in entries]
    for file in files:
        for warning in file.check_change():
            warn(warning)
    for entry, file in [] if check_mode else zip(entries, files):
        if entry.get("mark"):
            file.set_pending(True)  # first, so that a run that dies after the write still leaves the mark
        if file.present:
            file.write(entry["token"])
        else:
            file.remove([token for token in file.tokens if fingerprint(token) in entry["remove"]])


def clear_marks(entries: Sequence[Entry]) -> None:
    for entry in entries:
        TokenFile(_destination(entry), present=False).set_pending(False)


def _destination(entry: Entry) -> Destination:
    return cast(Destination, read_destination(entry))  # the role sends no entry without dest


def _describe(file: TokenFile, pad: str) -> Found:
    token, obstacle, modified = next(filter(file.holds, file.tokens), None) if file.present else None, None, None
    try:
        if file.present or file.tokens:
            file.check_change()
    except CloudonixError as error:
        if file.present and not token:  # it will have to be written, whatever the service holds
            raise
        obstacle = str(error)
    with suppress(OSError):
        modified = os.stat(file.path).st_mtime
    whole = [token for token in file.tokens if file.present or token in file.values]
    return Found(
        path=file.path,
        holds=token and fingerprint(token),
        fingerprints=list(map(fingerprint, whole)),
        padded=[] if file.present else [padded(token.encode(), pad, fingerprint(token)).hex() for token in whole],
        has_other_content=bool(set(file.values) - set(whole)),
        pending=file.pending,
        modified=modified,
        obstacle=obstacle,
    )


def _checked(receipt: Receipt) -> Receipt:
    if not receipt.dest:
        return receipt
    try:
        held = list(map(fingerprint, TokenFile(Destination(receipt.dest, receipt.variable), present=False).tokens))
    except (CloudonixError, ValueError):
        return receipt
    return receipt if receipt.fingerprint in held else replace(receipt, fingerprint=next(iter(held), None))
