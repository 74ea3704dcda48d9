# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading the reply to a listing."""

from __future__ import annotations

from .._model.errors import CloudonixError
from .._model.key import Key, parse_key, split_name
from .transport import Reply

MAX_LISTED_KEYS = 100_000


def parse_listing(reply: Reply) -> tuple[list[Key], set[str | None]]:
    """The live keys, and the names of any entries that cannot be read. If none can, it is no listing."""
    records = reply.json()
    if not isinstance(records, list):
        raise CloudonixError("the reply is not an array")
    if len(records) > MAX_LISTED_KEYS:
        raise CloudonixError(f"the reply holds {len(records)} entries; the limit is {MAX_LISTED_KEYS}")
    keys, unreadable, problem = [], set(), None
    for record in records:
        fields = record if isinstance(record, dict) else {}
        try:
            if not fields.get("deletedAt"):
                keys.append(parse_key(record))
        except CloudonixError as error:
            problem = error
            unreadable.add(split_name(str(fields.get("name")))[0])
    if problem and not keys:
        raise problem
    return keys, unreadable
