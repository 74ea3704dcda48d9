# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit's rows as text. Each key has a line of columns, and under it its dates, hosts and blockers."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..words import some, with_reasons

WIDTH = 108  # of the lines under a row. A callback may indent and quote each, which brings it to 120
_COLUMNS = ("id", "key", "scope", "owner", "age", "fingerprint")
_WIDEST_COLUMN = 34  # a longer value pushes only its own line out
_MOST_HOSTS = 4


def to_table(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The lines of the audit's table."""
    cells = [[column.upper() for column in _COLUMNS]]
    cells += [[str(row[column] or "-") for column in _COLUMNS] for row in rows]
    widths = [max(len(cell) for cell in column if len(cell) <= _WIDEST_COLUMN) for column in zip(*cells)]
    heads = ["  ".join(cell.ljust(width) for cell, width in zip(line, widths)) for line in cells]
    indent = " " * (widths[0] + 4)
    lines = [f"{heads[0]}  FINDING"]
    for head, row in zip(heads[1:], rows):
        lines.append(f"{head}  {', '.join(row['findings']) or '-'}")  # never wrapped, so that grep finds the whole row
        for detail in _details(row):
            lines += _wrapped(detail, indent, f"{indent}  ")
    return lines


def _details(row: Mapping[str, Any]) -> Iterator[str]:
    """The lines that stand under a key's row."""
    facts = []
    if row["disabled_since"]:
        end = f"until {_minute(row['disabled_until'])}, and then deleted" if row["disabled_until"] else "for ever"
        yield f"disabled {end}"
        facts.append(f"since {_minute(row['disabled_since'])}; -e api_keys_restore={row['id']} enables it")
    elif row["due"]:
        facts.append(f"{'grace period ends' if row['blockers'] else 'due'} {_minute(row['due'])}")
    if row["consumers"]:
        facts.append(f"on {some(row['consumers'], _MOST_HOSTS)}")
    if facts:
        yield "; ".join(facts)
    if row["hosts"]:
        reasons = list(dict.fromkeys(row["hosts"].values()))
        shown = {host: reason for host, reason in sorted(row["hosts"].items()) if reason in reasons[:_MOST_HOSTS]}
        more = len(row["hosts"]) - len(shown)
        yield with_reasons(shown, _MOST_HOSTS) + (f"; and {more} more" if more else "")
    blockers = [blocker for blocker in row["blockers"] if not blocker["until"]]  # that time is in the line above
    for blocker in blockers[:_MOST_HOSTS]:
        hosts, reason = blocker["hosts"], blocker["reason"]
        yield f"waits for {some(hosts, _MOST_HOSTS)} ({reason})" if hosts else f"waits for {reason}"
    if len(blockers) > _MOST_HOSTS:
        yield f"and for {len(blockers) - _MOST_HOSTS} more, which api_keys_audit lists"


def _minute(time: str) -> str:
    return f"{time[:16].replace('T', ' ')} UTC"


def _wrapped(text: str, first: str, rest: str) -> list[str]:
    """The text as indented lines. A name is never broken, so that it can be pasted."""
    return textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
