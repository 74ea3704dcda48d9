# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Lists and numbers in messages."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Collection, Mapping


def some(names: Collection[str], most: int = 20) -> str:
    return ", ".join(list(names)[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def with_reasons(reasons: Mapping[str, str | None], most: int = 20) -> str:
    by_reason: dict[str | None, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return "; ".join(f"{some(names, most)} ({reason})" for reason, names in by_reason.items())


def count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def sentence(text: str) -> str:
    return f"{text.rstrip('.')}."


def retire_order(name: str) -> str:
    """The argument of -e that names this definition in api_keys_retire."""
    is_plain = re.fullmatch(r"[\w:.+@/-]+", name, re.ASCII)
    return f"api_keys_retire={name}" if is_plain else shlex.quote(json.dumps({"api_keys_retire": [name]}))
