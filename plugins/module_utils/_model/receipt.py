# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A host's evidence of what it was given. docs/receipts.md describes the stored form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from .times import parse_time

MOVING = "moving"  # delivered, or about to be, but the consumer may still be on an earlier token
AWAITED = "awaited"  # the same, since a handler that the definition names was not in the play
OWED = "owed"  # delivered, and nothing listened
MOVED = "moved"

Place = tuple[str, ...]


@dataclass(frozen=True)
class Receipt:
    environment: str
    name: str  # the key's, in full
    dest: str | None = None  # with links and ~ resolved
    variable: str | None = None
    tasks: str | None = None
    fingerprint: str | None = None
    state: str = MOVED
    moved_at: str | None = None  # like all times here, by the service's clock
    since: str | None = None  # before this, the consumer may have been on any earlier key
    left: dict[str, str] = field(default_factory=dict)  # when it left each earlier key that is still alive
    previous: str | None = None  # the fingerprint to go back to, until it has moved
    restarted: list[str] = field(default_factory=list)
    running: list[str] = field(default_factory=list)  # the services that ran when an unfinished move began
    stranded: list[str] = field(default_factory=list)  # live keys that were overwritten here, and nothing manages
    sources: list[str] = field(default_factory=list)

    @property
    def place(self) -> Place:
        """What it is a receipt for. A later one for the same place replaces it."""
        return ("file", self.dest, self.variable or "") if self.dest else ("tasks", self.name, self.tasks or "")

    @property
    def where(self) -> str:
        return f"{self.variable} in {self.dest}" if self.variable else self.dest or f"the tasks of {self.tasks}"


def parse_receipts(entries: object) -> list[Receipt]:
    """A damaged entry counts as missing."""
    return [receipt for receipt in map(_parse, entries if isinstance(entries, list) else []) if receipt]


def _parse(entry: object) -> Receipt | None:
    if not isinstance(entry, Mapping) or not (entry.get("environment") and entry.get("name")):
        return None
    receipt = Receipt(**{part.name: entry[part.name] for part in fields(Receipt) if part.name in entry})
    lists = (receipt.restarted, receipt.running, receipt.stranded, receipt.sources)
    if not isinstance(receipt.left, dict) or not all(isinstance(items, list) for items in lists):
        return None
    times = [*filter(None, (receipt.moved_at, receipt.since)), *receipt.left.values()]
    optional = (receipt.dest, receipt.variable, receipt.tasks, receipt.fingerprint, receipt.previous)
    texts = [receipt.environment, receipt.name, *times, *(item for items in lists for item in items)]
    sound = all(isinstance(text, str) for text in (*texts, *(text for text in optional if text is not None)))
    return (
        receipt if sound and all(map(parse_time, times)) and receipt.state in (MOVING, AWAITED, OWED, MOVED) else None
    )
