# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The files in which the controller keeps its notes. docs/receipts.md describes them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from ...module_utils._files.records import read_record, record_path, update_record
from ...module_utils._model.values import Warn
from .._core.notes import Holding, Notes, SourceKeys

_DAMAGE = (AttributeError, KeyError, TypeError, ValueError)


def read_notes(account: str, environment: str) -> Notes:
    return Notes(read_sources(account, environment), _holdings(read_record(record_path(None, "holdings", account))))


def read_sources(account: str, environment: str) -> SourceKeys:
    return _sources(read_record(record_path(None, "sources", environment)), account)


def read_playbooks(environment: str) -> dict[str, str]:
    """By source, the path of the playbook that last had it. A label has only the file's name."""
    playbooks = read_record(record_path(None, "sources", environment)).get("playbooks")
    return {source: str(path) for source, path in playbooks.items()} if isinstance(playbooks, dict) else {}


def note_sources(
    account: str, environment: str, before: SourceKeys, new: SourceKeys, playbooks: Mapping[str, str], warn: Warn
) -> None:
    def change(record: dict[str, Any]) -> dict[str, Any]:
        services = record["services"] if isinstance(record.get("services"), dict) else {}
        own = {source: sorted(keys) for source, keys in {**_sources(record, account), **new}.items() if keys}
        return {"services": {**services, account: own}, "playbooks": {**read_playbooks(environment), **playbooks}}

    has_moved = bool(playbooks) and not playbooks.items() <= read_playbooks(environment).items()
    if has_moved or any(keys != before.get(source, frozenset()) for source, keys in new.items()):
        if problem := update_record(record_path(None, "sources", environment), change):
            warn(f"{problem} Until it can be, another playbook may prune keys that have neither dest nor tasks.")


def note_holdings(
    account: str, before: Mapping[str, Collection[Holding]], new: Mapping[str, list[Holding]], warn: Warn
) -> None:
    def change(record: dict[str, Any]) -> dict[str, Any]:
        hosts = {**_holdings(record), **new}
        return {"hosts": {host: list(map(asdict, holdings)) for host, holdings in hosts.items() if holdings}}

    if any(holdings != list(before.get(host, ())) for host, holdings in new.items()):
        if problem := update_record(record_path(None, "holdings", account), change):
            warn(f"{problem} Until it can be, a host that has left its environment holds no key back.")


def _sources(record: Mapping[str, Any], account: str) -> SourceKeys:
    try:
        sources = record["services"][account].items()
        return {source: frozenset((str(name), str(owner)) for name, owner in keys) for source, keys in sources}
    except _DAMAGE:
        return {}


def _holdings(record: Mapping[str, Any]) -> dict[str, list[Holding]]:
    try:
        return {host: list(map(_holding, entries)) for host, entries in record["hosts"].items()}
    except _DAMAGE:
        return {}


def _holding(entry: Mapping[str, Any]) -> Holding:
    sources, actions, fingerprints = (tuple(map(str, entry[name])) for name in ("sources", "actions", "fingerprints"))
    left = tuple((str(digest), str(time)) for digest, time in entry.get("left", ()))
    return Holding(str(entry["store"]), str(entry["where"]), sources, actions, fingerprints, left)
