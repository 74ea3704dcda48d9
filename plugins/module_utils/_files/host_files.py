# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's work on a host: its token files, and the marks that say a handler is still owed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._model.token import fingerprint
from .destination import read_destination
from .token_file import TokenFile, inspect

NO_TOKEN = "none"


def take_step(step: str, entries: Sequence[Mapping[str, Any]], check_mode: bool) -> dict[str, Any]:
    destinations = [(entry["label"], read_destination(entry), entry["present"]) for entry in entries]
    files = inspect([(label, destination, present) for label, destination, present in destinations if destination])
    if step == "inspect":
        return {"files": [{"holds": _holds(file), "pending": bool(file and file.pending)} for file in files]}
    states = []
    for entry, file in zip(entries, files):
        token = (entry.get("token") or "") if entry["present"] else None
        stale = (
            step == "deliver" and file is not None and not (file.holds(token) if token is not None else not file.tokens)
        )
        states.append({"written": stale, "pending": bool(file and file.pending)})
        if file is None or check_mode:
            continue
        if stale:
            file.set_pending(True)  # first, so that a run that dies after the write still leaves the mark
            file.write(token) if token else file.remove(file.tokens)
        elif step == "confirm":
            file.set_pending(False)
    return {"files": states}


def _holds(file: TokenFile | None) -> str | None:
    """The fingerprint of the token for which the file is right, or NO_TOKEN if it is right for an absent key."""
    if file is None or not file.present:
        return NO_TOKEN if file is None or not file.tokens else None
    token = next(filter(file.holds, file.tokens), None)
    return fingerprint(token) if token else None
