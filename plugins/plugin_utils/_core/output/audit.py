# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit's findings about an environment's keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from ....module_utils._model.key import Key, planned_key
from ....module_utils._model.receipt import OWED
from ....module_utils._model.search import DENIED, TIMED_OUT, UNREADABLE, escaped
from ....module_utils._model.times import later
from ....module_utils._reconcile.plan import grace_end
from ....module_utils._reconcile.report import owner_of
from ....module_utils._reconcile.wanted import Wanted
from ..config.definitions import Definition
from ..removal import findings
from ..removal.blockers import NEXT_RUN
from ..removal.evidence import Evidence
from ..removal.found_copies import place_of
from ..run.conflicts import declaring
from ..run.other_pins import held_by_pins
from ..run.run_state import CheckBefore, RunState
from ..state.host_receipts import HostView
from ..words import some
from .report import key_row
from .status import CURRENT, KeyStatus, status

FINDINGS = (
    "overdue", "missing", "undeclared", "duplicate", "disabled", "account_wide", "old_generation", "stuck",
    "unmanaged", "platform", "stale_file", "consumer_down", "old_token", "copy", "unreachable", "pinned",
)  # fmt: skip
HOST_FINDINGS = ("stale_file", "consumer_down", "old_token", "copy")
STUCK_AFTER = timedelta(days=3)  # beyond the grace period: a daily run has had several tries by then


@dataclass
class Entry:
    """One key in the audit, with its findings."""

    environment: str | None
    status: KeyStatus
    findings: list[str] = field(default_factory=list)
    hosts: dict[str, str] = field(default_factory=dict)  # what is wrong on each

    @property
    def key(self) -> Key:
        return self.status.key

    def note(self, finding: str, holds: object = True) -> None:
        if holds and finding not in self.findings:
            self.findings.append(finding)

    def note_host(self, finding: str, host: str, problem: str) -> None:
        self.note(finding)
        known = self.hosts.get(host)
        self.hosts[host] = f"{known}; {problem}" if known and problem not in known else known or problem

    def row(self, now: datetime) -> dict[str, Any]:
        issued = self.key.issued
        age = _age((now - issued).total_seconds()) if issued else None
        row = {"environment": self.environment, **key_row(self.status)}
        return {**row, "age": age, "findings": self.findings, "hosts": self.hosts}


def examine(evidence: Evidence, is_whole: bool) -> list[Entry]:
    """An entry for each key. Only for a whole environment can a key be called undeclared."""
    environment, api_result = evidence.environment, evidence.calls[-1].api_result
    matches = api_result.matches
    statuses = {entry.key.id: _for_audit(entry) for entry in status(evidence).keys}
    replaced = {key.id for found in matches.replaced.values() for key in found}
    known = {key.id for wanted in matches.families if wanted.present for key in matches.families[wanted]} | replaced
    own = [key for key in api_result.visible if (key.name or "").startswith(f"{environment}:") or key.id in known]
    entries = {
        key.id: Entry(environment, replace(statuses.get(key.id) or KeyStatus(key, CURRENT), key=key)) for key in own
    }
    for key in own:
        entry, record = entries[key.id], evidence.disabled_keys.get(key.fingerprint or "")
        if key.id not in known and record and not key.active:  # it was pruned
            entry.status = replace(entry.status, disabled_since=record.since, disabled_until=record.until)
        entry.note("undeclared", is_whole and key.id not in known and not _is_recovering(entry, evidence.now))

    newest: dict[Wanted, Entry] = {}
    for wanted in matches.families:
        if current := api_result.plan.keys.get(wanted):
            newest[wanted] = entries[current.id]
            is_due = wanted.is_due(current, evidence.now) if current.active else wanted.is_distrusted(current)
            if wanted in api_result.pins:  # that an earlier key is old is no news, but a rotation that waits is
                latest = max(matches.families[wanted], key=lambda key: key.generation, default=current)
                is_due = wanted.is_due(latest, evidence.now) or wanted.is_distrusted(current)
                newest[wanted].note("pinned")
            newest[wanted].note("overdue", is_due)
        elif wanted.present and wanted.name and wanted.scope:
            newest[wanted] = Entry(
                environment, KeyStatus(planned_key(wanted.name, 1, wanted.scope), CURRENT), ["missing"]
            )
    _note_kinds(entries, replaced, api_result.platform)
    pinned = held_by_pins(evidence.state)
    for wanted in newest:
        family = matches.families[wanted]
        for key in (*family, *matches.replaced[wanted]):
            successors = [other for other in family if key not in family or other.generation > key.generation]
            born = [other.issued for other in successors if other.issued]
            end = grace_end(successors, wanted.grace_period, min(born, default=evidence.now))
            end = max(end, entries[key.id].status.disabled_until or end)
            entries[key.id].note("pinned", any(item.kind.name == "pinned" for item in entries[key.id].status.blockers))
            is_pinned = key.id in pinned or "pinned" in entries[key.id].findings
            entries[key.id].note("stuck", not is_pinned and born and later(end, STUCK_AFTER) < evidence.now)
    _note_hosts(evidence, newest)
    _note_unread_hosts(evidence, newest)
    _note_searches(evidence, newest)
    return in_order([*entries.values(), *(entry for entry in newest.values() if entry.key.id is None)])


def unmanaged(
    keys: Iterable[Key],
    entries: Sequence[Entry],
    environments: Collection[str | None],
    platform: Collection[int | None],
) -> list[Entry]:
    """The keys that no environment owns. One that the platform uses is not for taking over."""
    owned = {entry.key.fingerprint for entry in entries}
    undeclared_keys = []
    for key in keys:
        prefix, colon = (key.name or "").partition(":")[:2]
        if key.fingerprint not in owned and not (colon and prefix in environments):
            undeclared_keys.append(
                Entry(None, KeyStatus(key, CURRENT), ["platform" if key.id in platform else "unmanaged"])
            )
    return in_order(undeclared_keys)


def note_older_keys(state: RunState, entries: Iterable[Entry]) -> None:
    """Call every key overdue that is not known to be younger than api_keys_issued_after, whoever manages it.

    This is the check after a leak, so it also covers a key whose definition has a cut-off of its own, or none.
    """
    cut_offs = _cut_offs(state)
    for entry in entries:
        cut_off = cut_offs.get(entry.environment) if entry.environment else max(cut_offs.values(), default=None)
        if cut_off and entry.key.id is not None:
            entry.note("overdue", entry.key.issued is None or entry.key.issued < cut_off)


def cut_off_warnings(state: RunState, covers_unmanaged: bool) -> Iterator[str]:
    """What would make a check against api_keys_issued_after mislead."""
    cut_offs = _cut_offs(state)
    if any(cut_off > state.now(environment) for environment, cut_off in cut_offs.items()):
        yield "api_keys_issued_after is in the future, so every key is overdue. A time without an offset is UTC."
    results = [call.api_result for call in state.calls]
    own_keys = [key for result in results for key in result.visible if key.fingerprint == result.own_fingerprint]
    if cut_offs and covers_unmanaged and own_keys and all(key.scope != "customer" for key in own_keys):
        places = some(dict.fromkeys(f"{key.scope} {owner_of(key.public()) or key.owner[1]}" for key in own_keys))
        yield f"The audit has seen only the keys of {places}. To check the whole account, run it with a customer token."


def _cut_offs(state: RunState) -> dict[str, datetime]:
    """By environment, its api_keys_issued_after, if all its hosts have one."""
    cut_offs = {}
    for call in state.calls:
        of_hosts = [declaration.issued_after for record, declaration in declaring(state, call.environment)]
        if all(of_hosts):
            cut_offs[call.environment] = min(filter(None, of_hosts))
    return cut_offs


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    def order(key: Key) -> tuple[object, ...]:
        return key.name or "", key.scope, owner_of(key.public()), key.generation, key.id or 0

    return sorted(entries, key=lambda entry: order(entry.key))


def select(rows: Sequence[Mapping[str, Any]], findings: Iterable[str]) -> list[str]:
    """Those of the given findings that occur, each with its keys."""
    keys = {finding: [row["key"] for row in rows if finding in row["findings"]] for finding in findings}
    return [f"{finding}: {', '.join(names)}" for finding, names in keys.items() if names]


def _is_recovering(entry: Entry, now: datetime) -> bool:
    end = entry.status.disabled_until
    return end is not None and now <= later(end, STUCK_AFTER)


def _for_audit(entry: KeyStatus) -> KeyStatus:
    """Which hosts the audit's own play has says nothing of what holds a key."""
    if entry.state == CURRENT:
        return entry
    blockers = [blocker for blocker in entry.blockers if blocker.kind.is_in_audit]
    return replace(entry, blockers=blockers or [NEXT_RUN])


def _note_kinds(
    entries: Mapping[int | None, Entry], replaced: Collection[int | None], platform: Collection[int | None]
) -> None:
    keys = [entry.key for entry in entries.values()]
    copies = Counter((key.owner, key.stored_name) for key in keys)
    latest = {(key.owner, key.name): key.generation for key in sorted(keys, key=lambda key: key.generation)}
    for key in keys:
        entries[key.id].note("duplicate", copies[key.owner, key.stored_name] > 1)
        entries[key.id].note("disabled", not (key.active or entries[key.id].status.disabled_until))
        entries[key.id].note("account_wide", key.scope == "customer")
        entries[key.id].note("old_generation", key.generation < latest[key.owner, key.name] or key.id in replaced)
        entries[key.id].note("platform", key.id in platform)


def _note_hosts(evidence: Evidence, newest: Mapping[Wanted, Entry]) -> None:
    """Add what the hosts' files and services show to the entries."""
    for connection, check_before in evidence.checks_before.items():
        for definition in evidence.delivered_by(connection):
            if entry := newest.get(definition.wanted):
                _note_file(entry, check_before, definition, evidence.now)
    for wanted, entry in newest.items():
        for item in evidence.findings.get(wanted.name, ()):
            if item.definition and item.definition.wanted == wanted and item.kind != findings.FILE:
                finding = "consumer_down" if item.kind in (findings.SERVICE_DOWN, findings.LEFT_DOWN) else "old_token"
                entry.note_host(finding, item.host, item.reason)


def _old_tokens(evidence: Evidence, newest: Mapping[Wanted, Entry]) -> dict[str | None, list[Entry]]:
    """By the fingerprint of each earlier key, live or not, the entries of its successors."""
    matches = evidence.calls[-1].api_result.matches
    found: dict[str | None, list[Entry]] = {}
    for wanted, entry in newest.items():
        live = {key.fingerprint for key in (*matches.families[wanted], *matches.replaced[wanted])}
        left = {digest for host, receipt in evidence.receipts_on(entry.key.fingerprint) for digest in receipt.left}
        for digest in (live | left) - {entry.key.fingerprint}:
            found.setdefault(digest, []).append(entry)
    return found


def _note_searches(evidence: Evidence, newest: Mapping[Wanted, Entry]) -> None:
    """Add the copies that the role does not deliver, and the hosts that were not searched whole."""
    by_token = {entry.key.fingerprint: entry for entry in newest.values() if entry.key.id is not None}
    old_tokens = _old_tokens(evidence, newest)
    files = [item.file_state for record in evidence.state.records for item in record.definitions if item.file_state]
    own_lines = {(escaped(file.path), line) for file in files for line in file.lines}
    declared = {escaped(file.path) for file in files}
    for connection, result in evidence.searches.items():
        host = connection.host
        others = {escaped(item.dest) for item in evidence.receipts_of(host) if item.dest and item.sources} - declared
        for copy in result.copies:
            if (copy.real_path, copy.line) in own_lines:
                continue
            for entry in old_tokens.get(copy.fingerprint, ()):
                entry.note_host("old_token", host, f"{place_of(copy)} has the old token")
            if copy.path and copy.fingerprint in by_token and copy.real_path not in others:
                by_token[copy.fingerprint].note_host("copy", host, f"{place_of(copy)} has a copy")
    for host, problem in _unsearched(evidence).items():
        for entry in by_token.values():
            entry.note_host("unreachable", host, problem)


def _unsearched(evidence: Evidence) -> dict[str, str]:
    """By host, why a copy may have been missed there."""
    if not evidence.state.checks_before:
        return {}
    searched = {connection.host for connection in evidence.searches}
    found = {host: "was not searched" for host in evidence.search_hosts if host not in searched}
    for connection, result in evidence.searches.items():
        if paths := [entry.path for entry in result.unsearched if entry.reason in (DENIED, UNREADABLE, TIMED_OUT)]:
            found[connection.host] = f"could not search {some(paths, 3)}"
    return found


def _note_unread_hosts(evidence: Evidence, newest: Mapping[Wanted, Entry]) -> None:
    """Add what the controller's notes say of the hosts that the audit has not read."""
    for record in evidence.records:
        for entry in (newest[item.wanted] for item in record.definitions if item.wanted in newest):
            if entry.key.id is not None and entry.key.active and evidence.is_noted_without(record.host, entry.key):
                entry.note_host("stale_file", record.host, "did not have it when a run last saw the host")


def _note_file(entry: Entry, check_before: CheckBefore, definition: Definition, now: datetime) -> None:
    """Add what one declared file holds to its key's entry."""
    host = check_before.connection.host
    if check_before.observation is None:
        entry.note_host("unreachable", host, "could not be read")
        return
    view, found = HostView(check_before.observation, None, False, now), definition.file_state
    receipt = view.receipts().get(definition.place) or view.checked(definition.blank_receipt(""), found)
    held = set(found.fingerprints) if found else {receipt.fingerprint} - {None}
    if not entry.key.active:
        return
    if held != {entry.key.fingerprint}:
        entry.note_host("stale_file", host, "has another token" if held else "has no token")
    elif receipt.is_unsettled or (receipt.state == OWED and (receipt.previous or (found and found.mark))):
        entry.note_host("stale_file", host, "has not been restarted on it")


def _age(seconds: float) -> str:
    size, unit = (86400, "d") if seconds >= 86400 else (3600, "h") if seconds >= 3600 else (60, "m")
    return f"{max(0, int(seconds // size))}{unit}"
