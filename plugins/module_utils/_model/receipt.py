# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A host's evidence of what it was given. Its fields have the stored names; docs/internals/receipts.md has a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from .times import parse_time

# The states of a receipt.
MOVING = "moving"  # an update has begun here, and has not ended
AWAITED = "awaited"  # the token is delivered, but a known consumer has not been moved to it
OWED = "owed"  # the token is delivered, and nothing says what reads it
MOVED = "moved"

# The states of one consumer, beside MOVED.
BEHIND = "behind"
WAIVED = "waived"  # behind, but api_keys_retire has said not to wait for it

# The marks beside a file. They are seen by every user, whereas each has receipts of its own.
PENDING_MARK, OWED_MARK = MARKS = ("pending", "owed")

Place = tuple[str, ...]
Consumers = dict[str, dict[str, str]]  # by source, and then by the action that moves it: each consumer's state

# By the fingerprint of a key that a run was about to remove, the places whose verify must run once it is gone.
OwedChecks = dict[str, list[str]]
StoredDisabledKeys = dict[str, Any]  # by fingerprint. Only the controller reads what they say
_SINCE_1_2 = ("consumers", "earlier", "turn", "written")
_STORED_IF_SET = ("link", "hard_linked", "former_services", "grace_periods", "owner", "pins")


@dataclass(frozen=True)
class Receipt:
    """The record, kept on a host, of which token a destination has and which of its consumers are on it.

    It follows a symbolic link in `dest` that is switched, and a definition of `tasks` whose absolute path or spelling
    of the owner changes. It is dropped once no source declares its file and that has been deleted.
    """

    environment: str
    name: str  # the key's, in full
    dest: str | None = None  # with links and ~ resolved
    variable: str | None = None
    tasks: str | None = None
    fingerprint: str | None = None
    state: str = MOVED
    moved_at: str | None = None  # when the last update ended; by the API's clock, like `since` and `left`
    since: str | None = None  # when the role found the token here, without having delivered it. Stands in for `left`
    left: dict[str, str] = field(default_factory=dict)  # when its consumers left each earlier key that is still alive
    previous: str | None = None  # the fingerprint to roll back to, until it has moved
    restarted: list[str] = field(default_factory=list)  # what the last update restarted, ran or notified
    running: list[str] = field(default_factory=list)  # the services that ran when an unfinished update began
    stranded: list[str] = field(default_factory=list)  # live keys that were overwritten here, and nothing manages
    sources: list[str] = field(default_factory=list)  # where its definitions came from
    consumers: Consumers | None = None  # None in a receipt of release 1.1
    earlier: list[str] = field(default_factory=list)  # the fingerprints that a consumer which is behind may be on
    turn: str | None = None  # tells the last update from any other run's
    written: float | None = None  # when the token went into the file, by the host's clock
    link: str | None = None  # dest as it was given, if that leads through a symbolic link
    hard_linked: list[str] = field(default_factory=list)  # the fingerprints that a write has left in a hard link
    former_services: list[str] = field(default_factory=list)  # that a definition has named, and none names now
    grace_periods: dict[str, float] = field(default_factory=dict)  # by source, in seconds
    owner: str | None = None  # of the key, for tasks: one file can serve the keys of one name for many subscribers
    pins: dict[str, str] = field(default_factory=dict)  # by source, the fingerprint of the key that it has pinned

    @property
    def place(self) -> Place:
        """What it is a receipt for. A later one for the same place replaces it."""
        if self.dest:
            return "file", self.dest, self.variable or ""
        return "tasks", self.name, self.tasks or "", self.owner or ""

    @property
    def where(self) -> str:
        return f"{self.variable} in {self.dest}" if self.variable else self.dest or f"the tasks of {self.tasks}"

    @property
    def services(self) -> list[str]:
        """The services that are known to read it, or to have read it while it had a definition."""
        actions = [action for own in (self.consumers or {}).values() for action in own]
        # Releases before 1.3 kept no former services, but what the last update has restarted.
        names = map(service_of, actions or self.restarted)
        return sorted({*filter(None, names), *self.former_services})

    @property
    def is_unsettled(self) -> bool:
        """Whether a known consumer may still be on an earlier token."""
        return self.state in (MOVING, AWAITED)

    @property
    def mark(self) -> str | None:
        if self.is_unsettled:
            return PENDING_MARK
        return OWED_MARK if self.state == OWED and self.previous else None

    def says_the_same(self, other: Receipt) -> bool:
        """Whether the two receipts agree. Times do not count, since the host corrects them as it stores a receipt."""
        timeless: dict[str, Any] = {"moved_at": None, "since": None, "left": {}, "written": None, "grace_periods": {}}
        return replace(self, **timeless) == replace(other, **timeless)

    def stored(self) -> dict[str, Any]:
        unused = [name for name in _STORED_IF_SET if not getattr(self, name)]
        unused += _SINCE_1_2 if self.consumers is None else ()
        return {name: value for name, value in asdict(self).items() if name not in unused}


def service_of(action: str) -> str | None:
    """The service that a consumer's action restarts or reloads, if it is such an action."""
    verb, name = action.partition(" ")[::2]
    return name if verb in ("restart", "reload") else None


def parse_owed_checks(stored: object) -> OwedChecks:
    """The owed checks in a file of receipts. A damaged entry counts as missing."""
    entries = stored.items() if isinstance(stored, dict) else ()
    return {digest: list(map(str, places)) for digest, places in entries if isinstance(places, list)}


def parse_receipts(entries: object) -> list[Receipt]:
    """The receipts in a stored list. A damaged entry counts as missing."""
    if not isinstance(entries, list):
        return []
    return [receipt for receipt in map(_parse, entries) if receipt]


def _parse(entry: object) -> Receipt | None:
    if not isinstance(entry, Mapping) or not (entry.get("environment") and entry.get("name")):
        return None
    receipt = Receipt(**{part.name: entry[part.name] for part in fields(Receipt) if part.name in entry})
    return receipt if _is_sound(receipt) and _has_sound_consumers(receipt) else None


def _is_sound(receipt: Receipt) -> bool:
    """Whether each field has its type."""
    lists = [receipt.restarted, receipt.running, receipt.stranded, receipt.sources, receipt.earlier]
    lists += [receipt.hard_linked, receipt.former_services]
    if not all(isinstance(items, dict) for items in (receipt.left, receipt.grace_periods, receipt.pins)):
        return False
    if not all(isinstance(items, list) for items in lists):
        return False
    times = [*filter(None, (receipt.moved_at, receipt.since)), *receipt.left.values()]
    optional = [receipt.dest, receipt.variable, receipt.tasks, receipt.fingerprint, receipt.previous, receipt.turn]
    optional += [receipt.link, receipt.owner, *receipt.pins.values()]
    texts = [receipt.environment, receipt.name, *times, *(item for items in lists for item in items)]
    return (
        all(isinstance(text, str) for text in (*texts, *(text for text in optional if text is not None)))
        and all(map(parse_time, times))
        and all(isinstance(seconds, (int, float)) and 0 <= seconds < 1e13 for seconds in receipt.grace_periods.values())
        and receipt.state in (MOVING, AWAITED, OWED, MOVED)
        and (receipt.written is None or isinstance(receipt.written, (int, float)))
    )


def _has_sound_consumers(receipt: Receipt) -> bool:
    if receipt.consumers is None:
        return True
    return isinstance(receipt.consumers, dict) and all(
        isinstance(actions, dict) and all(state in (MOVED, BEHIND, WAIVED) for state in actions.values())
        for actions in receipt.consumers.values()
    )
