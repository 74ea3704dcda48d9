# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The record that a key is in its recovery period, which the hosts and the controller each keep.

Both store it under `disabled_keys`, by fingerprint. Its state is `asked` before the request, and then `disabled` or
`restored`. A key that is `disabled` here and works counts as restored.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ....module_utils._model.times import format_time, parse_time
from ....module_utils._reconcile.periods import STATES

# Who has disabled the key: the role by itself, api_keys_retire, someone else, or nobody knows.
ROLE, ORDER, OTHER, UNKNOWN = _WHO = ("role", "order", "other", "unknown")


@dataclass(frozen=True)
class DisabledKey:
    """A key that was disabled in place of being deleted."""

    state: str
    since: datetime
    until: datetime  # as the user was told. A shorter period in a later run does not bring it forward
    by: str
    names: tuple[str, ...]  # of the definitions that succeed it or, if it was pruned, its own

    def stored(self) -> dict[str, Any]:
        times = {"since": format_time(self.since), "until": format_time(self.until)}
        return {"state": self.state, **times, "by": self.by, "names": list(self.names)}


DisabledKeys = Mapping[str, DisabledKey]  # by fingerprint


def parse_disabled_keys(stored: Mapping[str, Any]) -> dict[str, DisabledKey]:
    """The records in their stored form. A damaged one counts as missing."""
    return {digest: record for digest, entry in stored.items() if (record := _parse(entry))}


def to_stored(records: Mapping[str, DisabledKey | None]) -> dict[str, Any]:
    return {digest: record and record.stored() for digest, record in records.items()}


def latest(copies: Iterable[DisabledKeys]) -> dict[str, DisabledKey]:
    """The latest record of each key. Any that knows who disabled the key goes before one that was made up for it."""
    every = [pair for copy in copies for pair in copy.items()]
    return dict(sorted(every, key=lambda pair: (pair[1].by != UNKNOWN, pair[1].since, STATES.index(pair[1].state))))


def _parse(entry: object) -> DisabledKey | None:
    if not (isinstance(entry, dict) and entry.get("state") in STATES and entry.get("by") in _WHO):
        return None
    since, until, names = parse_time(str(entry.get("since"))), parse_time(str(entry.get("until"))), entry.get("names")
    if not (since and until and names and isinstance(names, list)):
        return None
    return DisabledKey(entry["state"], since, until, entry["by"], tuple(map(str, names)))
