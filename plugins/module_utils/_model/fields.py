# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Single fields of the API's objects, which may be missing or of any type."""

from __future__ import annotations

import re

from .token import redact

# No name that we accept has the first kind, so those are escaped for good. The second only reorders or breaks a line.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_LAYOUT = re.compile("[\u2028-\u202e\u2066-\u2069]")


def text_of(record: object, name: str) -> str | None:
    value = record.get(name) if isinstance(record, dict) else None
    if not isinstance(value, (str, int)):
        return None
    # A JSON string can hold half of a surrogate pair, which no result can carry.
    text = redact(str(value)).encode(errors="replace").decode()
    return _CONTROL.sub(_escape, text)


def printable(text: str) -> str:
    """The text, made safe for a line of output."""
    return text if text.isascii() else _LAYOUT.sub(_escape, text)


def number_of(*values: object) -> int | None:
    """The first of the values that is a whole number."""
    return next((int(str(value)) for value in values if re.fullmatch(r"-?[0-9]{1,20}", str(value))), None)


def is_active(record: dict[str, object]) -> bool:
    return record.get("active", True) not in (False, "false")


def _escape(character: re.Match[str]) -> str:
    return character[0].encode("unicode_escape").decode()
