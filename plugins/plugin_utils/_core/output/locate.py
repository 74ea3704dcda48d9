# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where each key is used: the searches of all hosts, put together by key, and the report of them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ....module_utils._model.fields import number_of
from ....module_utils._model.key import Key, split_name
from ....module_utils._model.near import NearKeys, did_you_mean, split_environment
from ....module_utils._model.search import SearchResult, TokenCopy, Unsearched, with_braces
from ....module_utils._model.times import format_time
from ....module_utils._model.token import TOKEN_SHAPE, fingerprint
from ....module_utils._reconcile.report import label, owner_of
from ..words import some
from .history import Event
from .report import KIND, VERSION

# Why a whole host was not searched.
HOST_UNREACHABLE = "unreachable"
HOST_FAILED = "failed"
WHOLE_HOST = "/"  # its path

_FINGERPRINT = re.compile(r"[0-9a-fA-F]{16}")


@dataclass(frozen=True)
class VisibleKeys:
    """The keys that one API token sees, without their tokens."""

    keys: list[Key] = field(default_factory=list)
    own_fingerprint: str = ""
    platform: Collection[int | None] = ()  # the ids of the keys whose token is in a domain's profile
    error: str | None = None

    @property
    def is_partial(self) -> bool:
        return any(key.fingerprint == self.own_fingerprint and key.scope != "customer" for key in self.keys)


@dataclass(frozen=True)
class HostSearch:
    """The search of one host, or why there was none."""

    host: str
    result: SearchResult = field(default_factory=SearchResult)
    error: str | None = None  # that fails the run
    report_file: str | None = None
    history_file: str | None = None

    @classmethod
    def missed(cls, host: str, reason: str, detail: str = "") -> HostSearch:
        return cls(host, SearchResult(unsearched=[Unsearched(WHOLE_HOST, reason, detail)]))

    @property
    def was_made(self) -> bool:
        return not any(entry.reason in (HOST_UNREACHABLE, HOST_FAILED) for entry in self.result.unsearched)


@dataclass(frozen=True)
class LocatedToken:
    """A token, with its copies by host."""

    fingerprint: str
    key: Key | None  # None if it matches no live key
    copies: Mapping[str, Sequence[TokenCopy]]
    last_event: Event | None = None  # in the history, for one that matches no live key


@dataclass(frozen=True)
class Locations:
    """All that `locate` has found out."""

    tokens: list[LocatedToken]  # that have a copy
    found_nowhere: list[Key]
    searches: list[HostSearch]
    left_out: list[str]  # the hosts of the inventory that the run has not come to
    listings: list[VisibleKeys]
    errors: list[str]


def read_picks(names: Sequence[str]) -> list[str]:
    """The entries of api_keys_locate, with each token as its fingerprint."""
    picks = (fingerprint(found[0]) if (found := TOKEN_SHAPE.search(name)) else name for name in names)
    return [pick.lower() if _FINGERPRINT.fullmatch(pick) else pick for pick in picks]


def fingerprints_to_find(listing: VisibleKeys, picks: Sequence[str]) -> list[str]:
    return [*(str(key.fingerprint) for key in listing.keys), *filter(_FINGERPRINT.fullmatch, picks)]


def locate(
    searches: Sequence[HostSearch],
    listings: Sequence[VisibleKeys],
    picks: Sequence[str],
    inventory: Collection[str],
    history: Mapping[str, Event] | None = None,
) -> Locations:
    """The copies by key, narrowed to the `picks` if there are any."""
    searches = sorted(searches, key=lambda search: search.host)
    keys = {str(key.fingerprint): key for listing in listings for key in listing.keys}
    copies: dict[str, dict[str, list[TokenCopy]]] = {digest: {} for digest in filter(_FINGERPRINT.fullmatch, picks)}
    for search in searches:
        for copy in search.result.copies:
            copies.setdefault(copy.fingerprint, {}).setdefault(search.host, []).append(copy)
    gone = {digest: event for digest, event in (history or {}).items() if digest not in keys}
    digests = {*keys, *copies, *(gone if picks else ())}
    tokens = [LocatedToken(digest, keys.get(digest), copies.get(digest, {}), gone.get(digest)) for digest in digests]
    tokens = sorted((token for token in tokens if not picks or _names(token) & {*picks}), key=_order)
    errors = _errors(searches) or list(_unknown_picks(picks, tokens, list(keys.values())))
    return Locations(
        tokens=[token for token in tokens if token.copies or not token.key],
        found_nowhere=[token.key for token in tokens if token.key and not token.copies],
        searches=searches,
        left_out=sorted(set(inventory) - {search.host for search in searches}),
        listings=list(listings),
        errors=errors,
    )


def to_report(locations: Locations, finished: bool, now: datetime) -> dict[str, Any]:
    searches = locations.searches
    return {
        "kind": f"{KIND} of locate",
        "version": VERSION,
        "time": format_time(now),
        "finished": finished,
        "failed": bool(locations.errors),
        "errors": locations.errors,
        "copies": [
            _copy_row(host, copy, token)
            for token in locations.tokens
            for host, copies in token.copies.items()
            for copy in copies
        ],
        "found_nowhere": list(map(_key_row, locations.found_nowhere)),
        "unsearched": [
            {"host": search.host, "path": with_braces(entry.path), "reason": entry.reason, "detail": entry.detail}
            for search in searches
            for entry in search.result.unsearched
        ],
        "searched": {
            search.host: {name: getattr(search.result, name) for name in ("files", "bytes", "seconds")}
            for search in searches
            if search.was_made
        },
        "left_out": locations.left_out,
    }


def owner(key: Key) -> str:
    return owner_of(key.public()) or (f"id {key.owner[1]}" if key.owner[1] else "")


def _names(token: LocatedToken) -> set[str | None]:
    """What picks a token. A name stands for each generation, and needs no environment before it."""
    key, event = token.key, token.last_event
    if event:
        key = Key(*split_name(str(event.get("key") or "")), scope="", id=number_of(event.get("id")))
    names = (key.name, key.stored_name) if key and key.name else ()
    short_names = (split_environment(str(name))[1] for name in names)
    return {token.fingerprint, str(key.id) if key else None, *names, *short_names}


def _order(token: LocatedToken) -> tuple[object, ...]:
    key = token.key
    if key is None:
        return 1, token.fingerprint
    return 0, (key.name or "").casefold(), key.scope, owner(key), key.generation, key.id or 0


def _errors(searches: Sequence[HostSearch]) -> list[str]:
    hosts: dict[str, list[str]] = {}
    for search in searches:
        if search.error:
            hosts.setdefault(search.error, []).append(search.host)
    if not (hosts or any(search.was_made for search in searches)):
        return ["No host could be searched."]
    return [error if len(names) == len(searches) else f"{some(names)}: {error}" for error, names in hosts.items()]


def _unknown_picks(picks: Sequence[str], tokens: Sequence[LocatedToken], keys: Sequence[Key]) -> Iterator[str]:
    known = {name for token in tokens for name in _names(token)}
    for pick in (pick for pick in picks if pick not in known):
        near = NearKeys(keys).near(split_name(pick)[0] or pick)
        hint = did_you_mean(near) if near else "Without api_keys_locate, the run lists every key."
        yield f"api_keys_locate has '{pick:.100}', which is not the name, id or fingerprint of a key. {hint}"


def _copy_row(host: str, copy: TokenCopy, token: LocatedToken) -> dict[str, Any]:
    return {
        "host": host,
        "path": copy.path and with_braces(copy.path),
        "line": copy.line,
        "pid": copy.pid,
        "program": copy.program and with_braces(copy.program),
        "where": copy.where or "file",
        "fingerprint": copy.fingerprint,
        "key": token.key and _key_row(token.key),
        "history": token.last_event,
        "delivered": copy.is_delivered,
        "readable_by_everyone": copy.is_public,
        "ignored": copy.is_ignored,
    }


def _key_row(key: Key) -> dict[str, Any]:
    return {
        "id": key.id,
        "key": label(key.public()),
        "name": key.name,
        "generation": key.generation,
        "scope": key.scope,
        "owner": owner(key),
        "active": key.active,
        "fingerprint": key.fingerprint,
    }
