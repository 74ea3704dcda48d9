# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What `locate` prints. Under each key stand its copies, once for all the hosts that have the same ones."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from ....module_utils._model import search as reasons
from ....module_utils._model.fields import printable
from ....module_utils._model.key import Key
from ....module_utils._model.search import SearchResult, TokenCopy, with_braces
from ....module_utils._reconcile.report import label
from ..words import count, some
from .history import DELETED
from .locate import HOST_FAILED, HOST_UNREACHABLE, LocatedToken, Locations, owner
from .table import WIDTH

_WIDEST_HOSTS = 30  # a longer list has lines of its own
_WIDEST_PLACE = 56  # a longer one pushes only its own line out
_MOST_WITHOUT_RANGES = 5  # hosts
_MOST_ROWS = 20  # of one group's copies, of tokens without a key, and for one reason
_MOST_KEYS = 50  # that were found nowhere
_MOST_PATHS = 3

_HEADINGS = {
    HOST_UNREACHABLE: "The host could not be reached",
    HOST_FAILED: "The host failed",
    reasons.TIMED_OUT: "Out of time. Raise api_keys_search_timeout, or narrow api_keys_search_paths",
    reasons.DENIED: "No permission. Run with --become",
    reasons.HIDDEN_PROCESSES: "Processes that this user cannot read. On Linux, run with --become",
    reasons.UNREADABLE: "Could not be read",
    reasons.TOO_LARGE: f"Larger than {reasons.MAX_FILE_BYTES // 2**20} MiB",
    reasons.OTHER_FILE_SYSTEM: "On another file system. To search it, add it to api_keys_search_paths",
    reasons.TOO_MANY: "More copies than are listed",
}


class _Row(NamedTuple):
    """A line in the table's columns. Any other line is plain text."""

    hosts: str
    place: str
    notes: str = ""


def to_table(locations: Locations) -> list[str]:
    """The lines that `locate` prints."""
    parts = [*_copies(locations), *_found_nowhere(locations), *_unsearched(locations), *_totals(locations)]
    rows = [part for part in parts if isinstance(part, _Row)]
    hosts = max((len(row.hosts) for row in rows if len(row.hosts) <= _WIDEST_HOSTS), default=0)
    places = max((len(row.place) for row in rows if row.notes and len(row.place) <= _WIDEST_PLACE), default=0)
    lines = []
    for part in parts:
        if isinstance(part, str):
            lines.append(part)
            continue
        is_long = len(part.hosts) > _WIDEST_HOSTS
        lines += _wrapped(part.hosts, "  ") if is_long else []
        lines.append(f"  {'' if is_long else part.hosts:{hosts}}  {part.place:{places}}  {part.notes}".rstrip())
    return lines


def amount(results: Sequence[SearchResult]) -> str:
    """How much these searches have read."""
    files, size = sum(result.files for result in results), sum(result.bytes for result in results)
    return f"{count(files, 'file')}, {size / 1e6:.1f} MB"


def host_list(hosts: Iterable[str]) -> str:
    """All the names. Among many, those that count up are written as in an inventory: web[01:40]."""
    names = sorted(hosts, key=lambda name: (_numbered(name), name))
    if len(names) <= _MOST_WITHOUT_RANGES:
        return ", ".join(names)
    runs: list[list[str]] = []
    for name in names:
        if runs and name == _next_after(runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    return f"{len(names)} hosts: {', '.join(map(_as_range, runs))}"


def _copies(locations: Locations) -> Iterator[str | _Row]:
    known = [token for token in locations.tokens if token.key]
    unknown = sorted((token for token in locations.tokens if not token.key), key=lambda token: not token.last_event)
    if not locations.tokens:
        if not locations.errors:
            yield "No copy of a token was found."
        return
    yield _Row("HOSTS", "FILE AND LINE, OR PROCESS", "NOTES")
    for token in (*known, *unknown[:_MOST_ROWS]):
        yield ""
        yield _title(token.key, locations) if token.key else _title_without_key(token)
        yield from _groups(token) if token.copies else ["  No copy was found."]
    yield from _more(len(unknown) - _MOST_ROWS, "")


def _title(key: Key, locations: Locations) -> str:
    marks = {
        "disabled": not key.active,
        "a user's key": key.is_user,
        "the API token of this run": any(key.fingerprint == listing.own_fingerprint for listing in locations.listings),
        "in a domain's profile": any(key.id in listing.platform for listing in locations.listings),
    }
    title = f"{label(key.public())} (id {key.id}, {f'{key.scope} {owner(key)}'.strip()}, fingerprint {key.fingerprint})"
    return ": ".join(filter(None, (title, _marked(marks))))


def _title_without_key(token: LocatedToken) -> str:
    if not token.last_event:
        return f"Fingerprint {token.fingerprint}: matches no live key"
    key, number, scope, its_owner, event, time = (
        printable(str(token.last_event.get(name) or "")) for name in ("key", "id", "scope", "owner", "event", "time")
    )
    fate = f"deleted at {time}" if event == DELETED else "matches no live key"
    return (
        f"{key or '(unnamed)'} (id {number}, {f'{scope} {its_owner}'.strip()}, fingerprint {token.fingerprint}): {fate}"
    )


def _groups(token: LocatedToken) -> Iterator[str | _Row]:
    """A token's copies, by the hosts that have the same ones. A process's number shows only for a host alone."""
    groups: dict[tuple[_Row, ...], list[str]] = {}
    for host, copies in token.copies.items():
        groups.setdefault(_rows(copies, with_pid=False), []).append(host)
    for hosts in sorted(groups.values(), key=len, reverse=True):
        first, *rest = _rows(token.copies[hosts[0]], with_pid=len(hosts) == 1)
        yield _Row(host_list(hosts), first.place, first.notes)
        yield from rest[: _MOST_ROWS - 1]
        yield from _more(1 + len(rest) - _MOST_ROWS, "  ")


def _rows(copies: Sequence[TokenCopy], with_pid: bool) -> tuple[_Row, ...]:
    """A row for each file and each process, with the ignored files last."""

    def place(copy: TokenCopy) -> tuple[object, ...]:
        return copy.is_ignored, copy.path is None, copy.path or copy.program, copy.where

    rows = []
    for _place, group in groupby(sorted(copies, key=place), place):
        copy, *others = group
        if copy.path:
            text = f"{copy.path}:{','.join(str(each.line) for each in (copy, *others))}"
        else:
            text = f"{copy.where} of {copy.program}" + (f" (pid {copy.pid})" if with_pid else "")
        marks = {
            "delivered by the role": copy.is_delivered,
            "readable by everyone": copy.is_public,
            "ignored": copy.is_ignored,
        }
        rows.append(_Row("", with_braces(text), _marked(marks)))
    return tuple(rows)


def _found_nowhere(locations: Locations) -> Iterator[str]:
    keys = locations.found_nowhere
    if keys:
        yield from ("", "Live keys that were found nowhere:")
        yield from (f"  {_title(key, locations)}" for key in keys[:_MOST_KEYS])
        yield from _more(len(keys) - _MOST_KEYS, "  ")


def _unsearched(locations: Locations) -> Iterator[str | _Row]:
    """By reason, the places that were not searched. Those that the same hosts have stand together."""
    hosts: dict[str, dict[str, list[str]]] = {reason: {} for reason in _HEADINGS}
    examples: dict[str, str] = {}  # of Ansible's errors, which differ from host to host
    for search in locations.searches:
        for entry in search.result.unsearched:
            place = f"{entry.path} ({entry.detail})" if entry.detail else entry.path
            if not search.was_made:
                place = "everything"
                if entry.detail:
                    examples.setdefault(entry.reason, f"{search.host}: {entry.detail}")
            hosts[entry.reason].setdefault(with_braces(place), []).append(search.host)
    for reason in filter(hosts.get, hosts):
        places: dict[tuple[str, ...], list[str]] = {}
        for place, names in hosts[reason].items():
            places.setdefault(tuple(names), []).append(place)
        yield from ("", f"Not searched: {_HEADINGS[reason]}.")
        rows = [_Row(host_list(names), some(paths, _MOST_PATHS)) for names, paths in places.items()]
        yield from rows[:_MOST_ROWS]
        yield from _more(len(rows) - _MOST_ROWS, "  ")
        yield from _wrapped(examples.get(reason, ""), "  ")
    if locations.left_out:
        yield from ("", "Not searched: The host was not in this run.")
        yield _Row(host_list(locations.left_out), "everything")


def _totals(locations: Locations) -> Iterator[str]:
    results = [search.result for search in locations.searches if search.was_made]
    yield ""
    if all(listing.is_partial for listing in locations.listings):
        yield "The API token is not a customer token, so a token that matches no live key may be of another scope."
    hosts = len(locations.searches) + len(locations.left_out)
    yield f"Searched {len(results)} of {count(hosts, 'host')}: {amount(results)}."


def _marked(marks: dict[str, bool]) -> str:
    return ", ".join(filter(marks.get, marks))


def _more(number: int, indent: str) -> list[str]:
    return [f"{indent}and {number} more, which api_keys_report_file lists"] if number > 0 else []


def _split(name: str) -> tuple[str, str, str]:
    """What stands before the name's last number, that number, and what follows it."""
    found = re.fullmatch(r"(.*?)([0-9]{1,9})([^0-9]*)", name)
    return (found[1], found[2], found[3]) if found else (name, "", "")


def _numbered(name: str) -> tuple[str, str, int]:
    before, number, after = _split(name)
    return before, after, int(number or -1)


def _next_after(name: str) -> str | None:
    before, number, after = _split(name)
    return f"{before}{int(number) + 1:0{len(number)}}{after}" if number else None


def _as_range(names: Sequence[str]) -> str:
    before, first, after = _split(names[0])
    return f"{before}[{first}:{_split(names[-1])[1]}]{after}" if len(names) > 2 else ", ".join(names)


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
