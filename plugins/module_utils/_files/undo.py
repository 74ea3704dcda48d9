# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What takes one edit of a file back.

It has the text that the edit replaced. The controller holds it until a rollback, so no copy of that text stays on the
host. It is encrypted with a key that never leaves the host, so the controller and its logs learn nothing from it.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from .._model.errors import CloudonixError
from .._model.token import seal_text, unseal_text
from . import disk

Edit = tuple[int, int, str]  # from where to where, and the text that goes there
_KEY_BYTES = 32


class Reversal(NamedTuple):
    """One piece of text to put back. Its positions count from an anchor, so that other lines may change meanwhile."""

    anchor: int  # which of the anchors
    checked_from: int  # from here to `end`, the text must be as the edit left it
    start: int
    end: int
    digest: str
    old: str
    separator: str = ""  # takes the place of an added last line, if more has been added after it


class Undo(NamedTuple):
    """The reversals of one edit."""

    is_whole_file: bool  # they apply to the bytes, and not to the text of an env file
    reversals: Sequence[Reversal]
    is_new_file: bool = False


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def undo_of_replacement(before: bytes, after: bytes) -> Undo:
    return Undo(True, [Reversal(0, 0, 0, len(after), digest(after.decode("latin-1")), before.decode("latin-1"))])


def replacement_undone(content: bytes, undo: Undo) -> bytes | None:
    """The bytes that were replaced. None if the file has changed since."""
    (reversal,) = undo.reversals
    return reversal.old.encode("latin-1") if digest(content.decode("latin-1")) == reversal.digest else None


def edits_back(text: str, anchors: Sequence[int], reversals: Sequence[Reversal]) -> list[Edit] | None:
    """The edits that put the old text back. None if what was edited has changed since."""
    edits = []
    for item in reversals:
        if item.anchor >= len(anchors):
            return None
        at = anchors[item.anchor]
        if digest(text[at + item.checked_from : at + item.end]) != item.digest:
            return None
        edits.append((at + item.start, at + item.end, item.old + item.separator * (at + item.end < len(text))))
    return edits


def seal(undo: Undo, receipts_path: str) -> str:
    """The undo as text for the controller. It is empty if the host cannot keep a key beside its receipts."""
    if not any(item.old for item in undo.reversals):
        return f":{json.dumps(undo).encode().hex()}"  # nothing was replaced, so there is nothing to hide
    with suppress(OSError), open(_key_path(receipts_path), "x", opener=_private) as file:
        file.write(os.urandom(_KEY_BYTES).hex())
    key, nonce = _read_key(receipts_path), os.urandom(16).hex()
    return f"{nonce}:{seal_text(json.dumps(undo), key, nonce)}" if key else ""


def unseal(sealed: str, receipts_path: str) -> Undo | None:
    """What `seal` was given. None if the key has been lost."""
    try:
        nonce, text = sealed.split(":")
        data = unseal_text(text, _read_key(receipts_path), nonce) if nonce else bytes.fromhex(text)
        is_whole_file, reversals, is_new_file = json.loads(data)
    except ValueError:
        return None
    return Undo(is_whole_file, [Reversal(*fields) for fields in reversals], is_new_file)


def _key_path(receipts_path: str) -> str:
    return disk.beside(receipts_path, "rollback-key")


def _read_key(receipts_path: str) -> str:
    """The host's key, or nothing if there is none that only this user can read."""
    with suppress(OSError, CloudonixError):
        found = disk.read(_key_path(receipts_path))
        if found and found.uid == os.geteuid() and not found.mode & 0o077 and len(found.content) == 2 * _KEY_BYTES:
            return found.content.hex()
    return ""


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
