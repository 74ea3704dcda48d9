# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The files in which the controller keeps its notes. docs/internals/receipts.md says what they are for.

The note of sources is a `_SourcesNote`. The note of token locations has `hosts`, with the fields of each
`TokenLocation`, and `customer`, the account's number. An account's spelling is a digest of api_url, and customer.
"""

from __future__ import annotations

import glob
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import partial
from typing import Any

from ....module_utils._files.records import is_of_later_release, is_unreadable, read_record, record_path, update_record
from ....module_utils._model.values import Warn
from ....module_utils._model.verdict import Verdict
from ..._core.state.disabled_keys import DisabledKey, latest, parse_disabled_keys, to_stored
from ..._core.state.notes import Notes, SourceKeys, TokenLocation

_DAMAGE = (AttributeError, KeyError, TypeError, ValueError)
_LONGEST_PERIOD = 10**10  # seconds, or three centuries
_SET_ASIDE = ".damaged"  # after the name of a damaged note, which holds keys for as long as that file is there


@dataclass(frozen=True)
class Account:
    """A Cloudonix account, as the notes know it.

    An account has many spellings. What is noted under another counts, unless that is known to be another account.
    """

    spelling: str
    customer_id: int | None = None  # once the API has been asked

    def is_that_of(self, spelling: str, customer_id: object) -> Verdict:
        if spelling == self.spelling:
            return Verdict.YES
        is_known = self.customer_id is not None and customer_id is not None
        return Verdict.of(customer_id == self.customer_id) if is_known else Verdict.UNKNOWN


@dataclass(frozen=True)
class _SourcesNote:
    """The note of one environment's sources. Its fields have the stored names."""

    services: dict[str, dict[str, frozenset[tuple[str, str]]]]  # by the account's spelling, and then by source
    customers: dict[str, int | None]  # by that spelling
    playbooks: dict[str, str]  # by source, its playbook's path, which tells two of one name apart
    waited: dict[str, list[int]]  # by play, the ids of the keys that have waited for a later call
    first_seen: dict[str, str]  # by fingerprint, when a run first saw a replaced key that is newer than its successor
    disabled_keys: dict[str, Any]  # by fingerprint
    recovery_period: int  # in seconds: api_keys_recovery_period, as it was last set


def read_notes(account: Account, environment: str) -> Notes:
    """The environment's notes, under every spelling of its account."""
    path, files = _sources_path(environment), _locations_files(account)
    locations: dict[str, set[TokenLocation]] = {}
    for other in (other for other, is_same in files.items() if is_same is not Verdict.NO):
        for host, own in (_read(other, _locations) or {}).items():
            locations.setdefault(host, set()).update(own)
    note = _read(path, _sources)
    return Notes(
        read_sources(account, environment),
        {host: sorted(own) for host, own in locations.items()},
        waited=note.waited if note else {},
        first_seen=note.first_seen if note else {},
        disabled_keys=parse_disabled_keys(note.disabled_keys) if note else {},
        recovery_period=timedelta(seconds=note.recovery_period if note else 0),
        damaged_sources=_damaged([path], _sources),
        damaged_locations=_damaged(list(files), _locations),
    )


def read_sources(account: Account, environment: str) -> SourceKeys:
    note, found = _read(_sources_path(environment), _sources), dict[str, frozenset[tuple[str, str]]]()
    if note:
        for spelling, sources in note.services.items():
            if account.is_that_of(spelling, note.customers.get(spelling)) is not Verdict.NO:
                found.update((source, keys | found.get(source, frozenset())) for source, keys in sources.items())
    return found


def read_playbooks(environment: str) -> dict[str, str]:
    """By source, the path of the playbook that last had it. A label has only the file's name."""
    note = _read(_sources_path(environment), _sources)
    return note.playbooks if note else {}


def note_sources(
    account: Account,
    environment: str,
    new: SourceKeys,
    playbooks: Mapping[str, str],
    waited: Mapping[str, list[int]],
    first_seen: Mapping[str, str],
    warn: Warn,
) -> None:
    """Store the keys that each of these sources declares."""

    def change(record: Mapping[str, Any]) -> dict[str, Any]:
        note, services = _sources(record), {}
        for spelling, sources in {account.spelling: {}, **note.services}.items():
            if account.is_that_of(spelling, note.customers.get(spelling)) is Verdict.YES:
                moved = new if spelling == account.spelling else dict.fromkeys(new, frozenset[tuple[str, str]]())
                sources = {**sources, **moved}
            if own := {source: sorted(map(list, keys)) for source, keys in sources.items() if keys}:
                services[spelling] = own
        customers = {**note.customers, account.spelling: account.customer_id or note.customers.get(account.spelling)}
        parts = {
            "services": services,
            "customers": {spelling: customers[spelling] for spelling in services if customers.get(spelling)},
            "playbooks": {**note.playbooks, **playbooks},
            "waited": {play: ids for play, ids in {**note.waited, **waited}.items() if ids},
            "first_seen": {**first_seen, **note.first_seen},
            "disabled_keys": note.disabled_keys,
            "recovery_period": note.recovery_period,
        }
        return {name: part for name, part in parts.items() if part}

    if problem := _update(_sources_path(environment), _sources, change):
        warn(f"{problem} Until it can be, another playbook may prune keys that have neither dest nor tasks.")


def note_disabled_keys(environment: str, records: Mapping[str, DisabledKey | None], warn: Warn) -> None:
    """Store these records, unless another run has stored a later one. None forgets a key."""

    def change(record: Mapping[str, Any]) -> dict[str, Any]:
        new = {digest: item for digest, item in records.items() if item}
        merged = latest([parse_disabled_keys(_sources(record).disabled_keys), new])
        kept = {digest: item for digest, item in merged.items() if digest in new or digest not in records}
        return {name: part for name, part in {**record, "disabled_keys": to_stored(kept)}.items() if part}

    if records and (problem := _update(_sources_path(environment), _sources, change)):
        warn(f"{problem} Until it can be, only the hosts' receipts say since when a key has been disabled.")


def note_recovery_period(environment: str, period: timedelta, warn: Warn) -> None:
    def change(record: Mapping[str, Any]) -> dict[str, Any]:
        return {name: part for name, part in {**record, "recovery_period": int(period.total_seconds())}.items() if part}

    if problem := _update(_sources_path(environment), _sources, change):
        warn(f"{problem} Until it can be, a playbook without api_keys_recovery_period deletes keys at once.")


def note_locations(account: Account, new: Mapping[str, list[TokenLocation]], warn: Warn) -> None:
    def change(own: Mapping[str, list[TokenLocation]], record: Mapping[str, Any]) -> dict[str, Any]:
        hosts = {host: list(map(_stored, items)) for host, items in {**_locations(record), **own}.items() if items}
        return {"hosts": hosts, "customer": account.customer_id or record.get("customer")} if hosts else {}

    for path, is_same in _locations_files(account).items():
        own = new if path == _locations_path(account) else {host: [] for host in new}
        if is_same is Verdict.YES:
            if problem := _update(path, _locations, partial(change, own)):
                warn(f"{problem} Until it can be, a host that has left its environment holds no key back.")
        else:
            _set_aside_if_damaged(path, _locations)


def _sources_path(environment: str) -> str:
    return record_path(None, "sources", environment)


def _locations_path(account: Account) -> str:
    return record_path(None, "holdings", account.spelling)


def _locations_files(account: Account) -> dict[str, Verdict]:
    """Each note of token locations, with whether it is this account's. A damaged one has its former name."""
    own = _locations_path(account)
    found = glob.glob(os.path.join(glob.escape(os.path.dirname(own)), "holdings-*.json*"))
    others = sorted({path.removesuffix(_SET_ASIDE) for path in found if path.endswith((".json", _SET_ASIDE))} - {own})
    return {own: Verdict.YES, **{path: account.is_that_of("", read_record(path).get("customer")) for path in others}}


def _read(path: str, parse: Callable[[Mapping[str, Any]], Any]) -> Any:
    """The note, which is empty if there is no file. None if it is damaged."""
    try:
        return None if is_unreadable(path) else parse(read_record(path))
    except _DAMAGE:
        return None


def _damaged(paths: list[str], parse: Callable[[Mapping[str, Any]], Any]) -> tuple[str, ...]:
    """The files to delete once the damaged notes among these have been made anew."""
    files = [path for path in paths if is_of_later_release(path)]
    for path in (path for path in paths if path not in files):
        if os.path.lexists(path + _SET_ASIDE) or _read(path, parse) is None:
            files.append(path + _SET_ASIDE)
    return tuple(files)


def _set_aside_if_damaged(path: str, parse: Callable[[Mapping[str, Any]], Any]) -> None:
    if _read(path, parse) is None and not is_of_later_release(path):
        with suppress(OSError):  # then it stays damaged, and goes on holding keys
            os.replace(path, path + _SET_ASIDE)


def _update(
    path: str, parse: Callable[[Mapping[str, Any]], Any], change: Callable[[Mapping[str, Any]], dict[str, Any]]
) -> str | None:
    """Write the note if that changes it. What is returned is what went wrong, if anything."""
    _set_aside_if_damaged(path, parse)
    if _read(path, parse) is None:
        return f"Could not write {path}: it is damaged, or a later release has written it."
    record = {name: part for name, part in read_record(path).items() if name != "version"}
    return None if change(record) == record else update_record(path, change)


def _sources(record: Mapping[str, Any]) -> _SourcesNote:
    services = {
        spelling: {source: frozenset((str(name), str(owner)) for name, owner in keys) for source, keys in own.items()}
        for spelling, own in record.get("services", {}).items()
    }
    playbooks = {source: str(path) for source, path in record.get("playbooks", {}).items()}
    waited = {play: list(map(int, ids)) for play, ids in record.get("waited", {}).items()}
    first_seen = {digest: str(time) for digest, time in record.get("first_seen", {}).items()}
    disabled = dict(record.get("disabled_keys", {}))
    period = int(min(abs(record.get("recovery_period", 0)), _LONGEST_PERIOD))
    return _SourcesNote(services, dict(record.get("customers", {})), playbooks, waited, first_seen, disabled, period)


def _locations(record: Mapping[str, Any]) -> dict[str, list[TokenLocation]]:
    return {host: list(map(_location, entries)) for host, entries in record.get("hosts", {}).items()}


def _location(entry: Mapping[str, Any]) -> TokenLocation:
    sources, actions, fingerprints = (tuple(map(str, entry[name])) for name in ("sources", "actions", "fingerprints"))
    left = tuple((str(digest), str(time)) for digest, time in entry.get("left", ()))
    return TokenLocation(str(entry["store"]), str(entry["where"]), sources, actions, fingerprints, left)


def _stored(location: TokenLocation) -> Any:
    """The value as it would come back from JSON."""
    return json.loads(json.dumps(asdict(location)))
