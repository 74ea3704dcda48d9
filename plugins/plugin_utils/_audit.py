# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Findings about an environment's keys, from its declarations and api_key_info's results. Pure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from ..module_utils._model.key import Key, current, named, planned_key
from ..module_utils._model.scope import Scope
from ..module_utils._reconcile.report import label, owner_of
from ..module_utils._reconcile.wanted import Wanted

_COLUMNS = ("key", "scope", "owner", "age", "fingerprint", "finding")


def to_keys(result: Mapping[str, Any]) -> list[Key]:
    return [Key(**key, is_user=key["type"] == "user") for key in result["api_keys"]]


def by_scope(keys: Iterable[Key]) -> dict[Scope, list[Key]]:
    """The keys whose owner the service has named in full."""
    scopes: dict[Scope, list[Key]] = {}
    for key in keys:
        scope = Scope(key.domain and key.domain.lower(), key.application, key.subscriber)
        if scope.level == key.scope:
            scopes.setdefault(scope, []).append(key)
    return scopes


def unseen_scopes(wanted_keys: Iterable[Wanted], listed: Iterable[Key]) -> list[Scope]:
    """The declared scopes that a listing does not show by name, and which must be asked for one by one."""
    seen = by_scope(listed)
    return list(dict.fromkeys(wanted.scope for wanted in wanted_keys if wanted.scope and wanted.scope not in seen))


def examine(
    wanted_keys: Sequence[Wanted], listed: Sequence[Key], asked: Mapping[Scope, list[Key]], now: datetime, whole: bool
) -> list[dict[str, Any]]:
    """A row for each key. Only for a whole environment can a key be called undeclared."""
    keys = {key.id: key for key in (*listed, *(key for found in asked.values() for key in found))}
    families = {scope: named(found) for scope, found in {**by_scope(listed), **asked}.items()}
    findings: dict[int | None, list[str]] = {number: ["undeclared"] if whole else [] for number in keys}
    rows = []
    for wanted in (wanted for wanted in wanted_keys if wanted.present):
        if wanted.name is None or wanted.scope is None:
            picked = [key for key in keys.values() if key.id == wanted.id or key.fingerprint == wanted.fingerprint]
            findings.update({key.id: [] for key in picked})
        elif family := families[wanted.scope].get(wanted.name):
            findings.update({key.id: [] for key in family})
            if wanted.is_distrusted(current(family)) or (
                current(family).active and wanted.is_due(current(family), now)
            ):
                findings[current(family).id].append("overdue")
        else:
            rows.append(_row(planned_key(wanted.name, 1, wanted.scope), ["missing"], now))

    copies = Counter((key.owner, key.stored_name) for key in keys.values())
    newest = {(key.owner, key.name): key.generation for key in sorted(keys.values(), key=lambda key: key.generation)}
    for key in keys.values():
        facts = {
            "duplicate": copies[key.owner, key.stored_name] > 1,
            "disabled": not key.active,
            "account_wide": key.scope == "customer",
            "old_generation": key.generation < newest[key.owner, key.name],
        }
        rows.append(_row(key, findings[key.id] + [finding for finding, holds in facts.items() if holds], now))
    return sorted(rows, key=lambda row: (row["name"], row["scope"], row["owner"], row["generation"], row["id"] or 0))


def select(rows: Sequence[Mapping[str, Any]], findings: Iterable[str]) -> list[str]:
    """Those of the findings that occur, each with its keys."""
    keys = {finding: [row["key"] for row in rows if finding in row["findings"]] for finding in findings}
    return [f"{finding}: {', '.join(names)}" for finding, names in keys.items() if names]


def to_table(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    cells = [[column.upper() for column in _COLUMNS]]
    for row in rows:
        values = {**row, "finding": ", ".join(row["findings"])}
        cells.append([values[column] or "-" for column in _COLUMNS])
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in cells]


def _row(key: Key, findings: list[str], now: datetime) -> dict[str, Any]:
    fields = key.public()
    return {
        "key": label(fields),
        **{name: fields[name] for name in ("name", "generation", "id", "scope", "fingerprint")},
        "owner": owner_of(fields) or (f"id {key.owner[1]}" if key.owner[1] else ""),
        "age": _age((now - key.issued).total_seconds()) if key.issued else None,
        "findings": findings,
    }


def _age(seconds: float) -> str:
    size, unit = (86400, "d") if seconds >= 86400 else (3600, "h") if seconds >= 3600 else (60, "m")
    return f"{max(0, int(seconds // size))}{unit}"
