# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Findings about an environment's keys, from its declarations and a survey of the service. Pure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ..module_utils._model.key import Key, current, planned_key
from ..module_utils._model.receipt import MOVED, OWED
from ..module_utils._model.times import later
from ..module_utils._reconcile.matching import Matches
from ..module_utils._reconcile.report import label, owner_of
from ..module_utils._reconcile.wanted import Wanted
from ._ansible.inventory import with_reasons
from ._ansible.variables import Declaration, Definition
from ._assignment import blank_receipt, own_receipts

FINDINGS = (
    "overdue", "missing", "undeclared", "duplicate", "disabled", "account_wide", "old_generation", "stuck",
    "unmanaged", "stale_file", "unreachable",
)  # fmt: skip
STUCK_AFTER = timedelta(days=3)  # beyond the grace period: a daily run has had several tries by then
_COLUMNS = ("key", "scope", "owner", "age", "fingerprint", "finding")


@dataclass
class Entry:
    environment: str | None
    key: Key
    findings: list[str] = field(default_factory=list)
    due: datetime | None = None
    hosts: dict[str, str] = field(default_factory=dict)  # on which it is stale, or which could not be asked

    def note(self, finding: str, holds: object = True) -> None:
        if holds and finding not in self.findings:
            self.findings.append(finding)

    def row(self, now: datetime) -> dict[str, Any]:
        key, fields = self.key, self.key.public()
        return {
            "environment": self.environment,
            "key": label(fields),
            **{name: fields[name] for name in ("name", "generation", "id", "scope", "fingerprint")},
            "owner": owner_of(fields) or (f"id {key.owner[1]}" if key.owner[1] else ""),
            "age": _age((now - key.issued).total_seconds()) if key.issued else None,
            "findings": self.findings,
            "hosts": self.hosts,
        }


def examine(
    declarations: Sequence[Declaration], keys: Sequence[Key], matches: Matches, now: datetime, whole: bool
) -> list[Entry]:
    """An entry for each key. Only for a whole environment can a key be called undeclared."""
    environment = declarations[0].environment
    declared = {key.id for wanted in matches.families if wanted.present for key in matches.families[wanted]}
    replaced = {key.id for found in matches.replaced.values() for key in found}
    known = declared | replaced
    own = [key for key in keys if (key.name or "").startswith(f"{environment}:") or key.id in known]
    entries = {key.id: Entry(environment, key) for key in own}
    for key in own:
        entries[key.id].note("undeclared", whole and key.id not in known)
    newest: dict[Wanted, Entry] = {}
    for wanted, family in matches.families.items():
        if wanted.present and family:
            newest[wanted] = entry = entries[current(family).id]
            entry.note(
                "overdue", wanted.is_due(entry.key, now) if entry.key.active else wanted.is_distrusted(entry.key)
            )
            entry.due = wanted.due_by_age(entry.key) if entry.key.active else None
        elif wanted.present and wanted.name and wanted.scope:
            newest[wanted] = Entry(environment, planned_key(wanted.name, 1, wanted.scope), ["missing"])

    copies = Counter((key.owner, key.stored_name) for key in own)
    latest = {(key.owner, key.name): key.generation for key in sorted(own, key=lambda key: key.generation)}
    for key in own:
        entries[key.id].note("duplicate", copies[key.owner, key.stored_name] > 1)
        entries[key.id].note("disabled", not key.active)
        entries[key.id].note("account_wide", key.scope == "customer")
        entries[key.id].note("old_generation", key.generation < latest[key.owner, key.name] or key.id in replaced)
    for wanted in newest:
        family = matches.families[wanted]
        older = [(key, [k for k in family if k.generation > key.generation]) for key in family]
        for key, successors in (*older, *((key, family) for key in matches.replaced[wanted])):
            ends = [later(later(k.issued, wanted.grace_period), STUCK_AFTER) for k in successors if k.issued]
            entries[key.id].note("stuck", ends and min(ends) < now)
    for declaration in declarations:
        for definition in declaration.definitions:
            if definition.wanted in newest and definition.is_delivered:
                _examine_host(newest[definition.wanted], declaration, definition)
    return in_order([*entries.values(), *(entry for entry in newest.values() if entry.key.id is None)])


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    def order(key: Key) -> tuple[object, ...]:
        return key.name or "", key.scope, owner_of(key.public()), key.generation, key.id or 0

    return sorted(entries, key=lambda entry: order(entry.key))


def _examine_host(entry: Entry, declaration: Declaration, definition: Definition) -> None:
    if declaration.unread:
        entry.note("unreachable")
        entry.hosts[declaration.host] = "could not be read"
    if declaration.receipts is None or not entry.key.active:
        return
    found, digest = definition.found, entry.key.fingerprint
    receipt = own_receipts(declaration).get(blank_receipt(declaration, definition).place)
    held = set(found.fingerprints) if found else {receipt.fingerprint} if receipt else set()
    if held != {digest}:
        problem = "has another token" if held else "has no token"
    elif (found and found.pending) or (
        receipt and receipt.state != MOVED and (receipt.state != OWED or receipt.previous)
    ):
        problem = "has not been restarted on it"
    else:
        return
    entry.note("stale_file")
    entry.hosts[declaration.host] = problem


def select(rows: Sequence[Mapping[str, Any]], findings: Iterable[str]) -> list[str]:
    """Those of the findings that occur, each with its keys."""
    keys = {finding: [row["key"] for row in rows if finding in row["findings"]] for finding in findings}
    return [f"{finding}: {', '.join(names)}" for finding, names in keys.items() if names]


def to_table(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    cells = [[column.upper() for column in _COLUMNS]]
    for row in rows:
        values = {**row, "finding": ", ".join(row["findings"])}
        values["finding"] += f": {with_reasons(row['hosts'])}" if row["hosts"] else ""
        cells.append([values[column] or "-" for column in _COLUMNS])
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in cells]


def _age(seconds: float) -> str:
    size, unit = (86400, "d") if seconds >= 86400 else (3600, "h") if seconds >= 3600 else (60, "m")
    return f"{max(0, int(seconds // size))}{unit}"
