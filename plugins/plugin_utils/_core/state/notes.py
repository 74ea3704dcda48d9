# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the controller remembers from one run to the next. It only ever holds a key back."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import timedelta

from .disabled_keys import DisabledKeys

SourceKeys = Mapping[str, frozenset[tuple[str, str]]]  # by source, the name and the owner of each of its keys


@dataclass(frozen=True, order=True)
class TokenLocation:
    """A place on a host that had a token when a run last saw it."""

    store: str  # the file of receipts that tells of it
    where: str
    sources: tuple[str, ...]
    actions: tuple[str, ...]  # that move its consumers
    fingerprints: tuple[str, ...]
    left: tuple[tuple[str, str], ...] = ()  # each earlier fingerprint, with the time at which its consumers left it


@dataclass(frozen=True)
class Notes:
    """The controller's notes of one environment."""

    sources: SourceKeys = field(default_factory=dict)
    locations: Mapping[str, Collection[TokenLocation]] = field(default_factory=dict)  # by host, for the whole account
    # By play, the ids of the undeclared keys that an earlier run has kept for a later call of the role.
    waited: Mapping[str, Collection[int]] = field(default_factory=dict)
    first_seen: Mapping[str, str] = field(default_factory=dict)  # by fingerprint, of a late namesake in `replaces`
    disabled_keys: DisabledKeys = field(default_factory=dict)
    recovery_period: timedelta = timedelta()  # for the runs in which no host sets api_keys_recovery_period
    # What a damaged note said is unknown. These are the files that stand for that, until someone deletes them.
    damaged_sources: tuple[str, ...] = ()
    damaged_locations: tuple[str, ...] = ()


def claims(sources: SourceKeys, seen: Collection[str]) -> dict[str, set[str]]:
    """For each key's name, the sources that declare it and that this run has not seen."""
    found: dict[str, set[str]] = {}
    for source, keys in sources.items():
        if source not in seen:
            for name in dict(keys):
                found.setdefault(name, set()).add(source)
    return found


def sources_after(noted: SourceKeys, declared: SourceKeys, complete: Collection[str]) -> SourceKeys:
    """The note of sources after this run.

    Only a source that has been seen on all of the environment's hosts can lose a key.
    """
    return {
        source: keys if source in complete else keys | noted.get(source, frozenset())
        for source, keys in declared.items()
    }


def rescoped(noted: SourceKeys, declared: SourceKeys) -> list[tuple[str, str]]:
    """The keys whose name is still declared, but only for another owner."""
    now = {key for keys in declared.values() for key in keys}
    names = {name for name, owner in now}
    return sorted({key for source in declared for key in noted.get(source, frozenset()) - now if key[0] in names})
