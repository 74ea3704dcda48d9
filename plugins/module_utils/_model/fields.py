# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Single fields of the service's objects, which may be missing or of any type."""

from __future__ import annotations

import re

from .token import redact


def text_of(record: object, name: str) -> str | None:
    value = record.get(name) if isinstance(record, dict) else None
    # A JSON string can hold half of a surrogate pair, which no result can carry.
    return redact(str(value)).encode(errors="replace").decode() if isinstance(value, (str, int)) else None


def number_of(*values: object) -> int | None:
    """The first that is a whole number."""
    return next((int(str(value)) for value in values if re.fullmatch(r"-?[0-9]{1,20}", str(value))), None)


def is_active(record: dict[str, object]) -> bool:
    return record.get("active", True) not in (False, "false")
