# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""All that speaks for or against removing an environment's keys, gathered once from the run's state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

from ....module_utils._model.key import Key
from ....module_utils._model.observation import StoredReceipt
from ....module_utils._model.receipt import Receipt
from ....module_utils._model.search import SearchResult
from ..api_requests import RESTORE
from ..config.definitions import Connection, Definition
from ..config.play import ANY_KEY, Play
from ..rollout.host_plan import Delivery
from ..run.other_receipts import other_receipts
from ..run.role_call import made_keys
from ..run.run_state import CheckBefore, HostRecord, RunState
from ..run.token_locations import Stores, is_outdated, read_receipts, unread
from ..run.unfinished_hosts import unfinished_hosts_of, why_absent
from ..state import notes
from ..state.disabled_keys import DisabledKey
from ..state.host_receipts import may_be_on
from ..state.notes import TokenLocation
from .candidates import Candidate
from .findings import Finding, find_all
from .found_copies import find_copies


class Evidence:
    """What the run knows of one environment. Each property is worked out from the run's state when it is first read."""

    def __init__(self, state: RunState, environment: str) -> None:
        self.state = state
        self.environment = environment
        self.now = state.now(environment)
        self.records = state.records_of(environment)
        self.calls = state.calls_of(environment)
        self.removals = state.removals_of(environment)
        self.notes = state.notes_of(environment)

    @cached_property
    def missing(self) -> dict[str, str]:
        return unfinished_hosts_of(self.state, self.environment)

    @cached_property
    def unfinished_by_reason(self) -> dict[str, tuple[str, ...]]:
        return _hosts_by_reason(self.missing.items())

    @cached_property
    def checked_keys(self) -> set[str]:
        """The fingerprints of the keys for which this call has made the check before removal at every host."""
        checks = [self.checks_before.get(connection) for connection in self.connections]
        return set.intersection(*(set(check.old_keys if check else ()) for check in checks))

    @cached_property
    def unchecked_by_problem(self) -> dict[str, tuple[str, ...]]:
        """The hosts that the check before removal could not read. One that is given no token need not answer."""
        return _hosts_by_reason(
            (connection.host, check.problem)
            for connection, check in self.checks_before.items()
            if check.problem and self.delivered_by(connection) and connection.host not in self.missing
        )

    @cached_property
    def findings(self) -> dict[str | None, list[Finding]]:
        """What the check before removal has found, by the name of the key or the fingerprint that it is about."""
        found: dict[str | None, list[Finding]] = {}
        for item in (*find_all(self), *find_copies(self)):
            found.setdefault(item.definition.name if item.definition else item.fingerprint, []).append(item)
        return found

    @cached_property
    def search_hosts(self) -> dict[str, None]:
        """The hosts that must be searched: those of api_keys_search_hosts, and the environment's that have paths."""
        matching = self.state.inventory.search_hosts if self.state.inventory else {}
        patterns = dict.fromkeys(call.settings.search_hosts or "" for call in self.calls)
        own = [record.host for record in self.records if record.search and record.search.paths]
        return dict.fromkeys([*own, *(host for pattern in patterns for host in matching.get(pattern, ()))])

    def hosts_to_search(self, candidate: Candidate) -> list[str]:
        """The hosts that must answer the search for this key. That of state: absent is not searched for."""
        if candidate.step.action == "delete":
            return []
        replacing = self.hosts_replacing(candidate.key)
        return [*self.search_hosts, *(host for host, reason in replacing.items() if reason is None)]

    def hosts_replacing(self, key: Key) -> dict[str, str | None]:
        """The hosts of other environments whose `replaces` names the key, each with why it has not finished."""
        labels = (str(key.id), key.name, key.stored_name, ANY_KEY if ":" not in (key.name or "") else None)
        return {
            host: self._unfinished_elsewhere.get(host) for label in labels for host in self._replaces.get(label, ())
        }

    @cached_property
    def _replaces(self) -> dict[str | None, list[str]]:
        """By each entry of `replaces`, the hosts of other environments that have it."""
        members = {record.host for record in self.records} | self.missing.keys()
        pairs = {*(self.state.inventory.replaces if self.state.inventory else ())}
        for record in self.state.records:
            pairs |= {(label, record.host) for item in record.definitions for label in item.wanted.replaces}
        found: dict[str | None, list[str]] = {}
        for label, host in sorted(pairs):
            if host not in members:
                found.setdefault(label, []).append(host)
        return found

    @cached_property
    def _unfinished_elsewhere(self) -> dict[str, str]:
        hosts = {host for own in self._replaces.values() for host in own}
        records = [self.latest_records[host] for host in hosts if host in self.latest_records]
        found = why_absent(self.state, sorted(hosts - {record.host for record in records if record.declaration}))
        for environment in {record.environment for record in records if record.environment}:
            found.update(unfinished_hosts_of(self.state, environment))
        return found

    def unsearched_by_reason(self, candidate: Candidate) -> dict[str, tuple[str, ...]]:
        """Those of them that this run cannot search, or has failed to, less the environment's unfinished hosts."""
        hosts = [host for host in self.hosts_to_search(candidate) if host not in self.missing]
        records = {host: self.latest_records.get(host) for host in hosts}
        reasons = why_absent(self.state, [host for host, record in records.items() if not (record and record.search)])
        if candidate.key.fingerprint in self.checked_keys:
            named = {host for own in self.unchecked_by_problem.values() for host in own}
            for host, record in records.items():
                if record and record.connection not in self.searches and host not in named:
                    check = self.checks_before.get(record.connection)
                    reasons.setdefault(host, (check and check.problem) or "its check did not run")
        return _hosts_by_reason(reasons.items())

    @cached_property
    def searches(self) -> dict[Connection, SearchResult]:
        """What this role call has found on each host, for whichever environment it was searched."""
        checks = (check for check in self.state.checks_before if check.call == self.state.call)
        return {check.connection: check.search for check in checks if check.search}

    @cached_property
    def latest_records(self) -> dict[str, HostRecord]:
        """By host, of all that have come to the role, with or without an environment."""
        return {record.host: record for record in self.state.records}

    @cached_property
    def unmade(self) -> dict[str, list[Delivery]]:
        """By host, the deliveries that check mode has only named. The check cannot show their effect."""
        unmade: dict[str, list[Delivery]] = {}
        for record in self.state.records:
            if self.state.check_mode and record.plan and record.progress and record.progress.changed:
                unmade.setdefault(record.host, []).extend(record.plan.deliveries)
        return unmade

    @cached_property
    def receipts(self) -> dict[str, Stores]:
        return read_receipts(self.state, self.now)

    def receipts_of(self, host: str) -> list[Receipt]:
        return [receipt for places in self.receipts.get(host, {}).values() for receipt in places.values()]

    def receipts_on(self, label: str | None) -> list[tuple[str, Receipt]]:
        """The receipts, with their hosts, that have this key name, or have or had the token of this fingerprint."""
        return self._index.get(label, [])

    def receipts_about(self, candidate: Candidate) -> list[tuple[str, Receipt]]:
        return [
            pair
            for label in (candidate.key.fingerprint, *candidate.successor_names)
            for pair in self.receipts_on(label)
        ]

    @cached_property
    def other_receipts(self) -> dict[str, list[tuple[str, StoredReceipt]]]:
        """By each fingerprint that they have or had, the receipts under names that this run has not read."""
        found: dict[str, list[tuple[str, StoredReceipt]]] = {}
        for host, item in other_receipts(self.state, self.receipts):
            for digest in {*may_be_on(item.receipt), *item.receipt.left}:
                found.setdefault(digest, []).append((host, item))
        return found

    def noted_about(self, key: Key) -> list[tuple[str, TokenLocation]]:
        """The places that this run has not read, and where a consumer may be on this key.

        A consumer that was noted on an earlier token of its file may have started on any that the file had since.
        """
        since = [
            (host, location)
            for host, receipt in self.receipts_on(key.fingerprint)
            for location in self._unread.get(host, ())
            if is_outdated(location, receipt)
        ]
        return [*self.noted.get(key.fingerprint or "", ()), *since]

    def is_noted_without(self, host: str, key: Key) -> bool:
        """Whether the host is to get this key, this run has not read it, and earlier runs saw only other tokens."""
        locations = [] if self.receipts.get(host) else self._unread.get(host, [])
        is_to_get = (host, key.name) in self._delivered_names
        return is_to_get and bool(locations) and not any(key.fingerprint in item.fingerprints for item in locations)

    @cached_property
    def _delivered_names(self) -> set[tuple[str, str | None]]:
        return {(record.host, item.name) for record in self.records for item in record.definitions if item.is_delivered}

    @cached_property
    def noted(self) -> dict[str, list[tuple[str, TokenLocation]]]:
        """By fingerprint, where earlier runs saw it and this one has not looked."""
        found: dict[str, list[tuple[str, TokenLocation]]] = {}
        for host, locations in self._unread.items():
            for location in locations:
                for digest in location.fingerprints:
                    found.setdefault(digest, []).append((host, location))
        return found

    @cached_property
    def noted_moves(self) -> dict[str | None, list[str]]:
        """By fingerprint, when consumers left it whose receipts this run has not read."""
        found: dict[str | None, list[str]] = {}
        for digest, time in (pair for locations in self._unread.values() for item in locations for pair in item.left):
            found.setdefault(digest, []).append(time)
        return found

    @cached_property
    def _unread(self) -> dict[str, list[TokenLocation]]:
        """By host, the noted token locations that this run has not read.

        A host that has left the inventory has none.
        """
        observed: dict[str, Stores] = {}  # as they were before this run released any source
        for record in self.state.records:
            if seen := record.observation:
                observed.setdefault(record.host, {}).setdefault(
                    seen.store, {item.place: item for item in seen.receipts}
                )
        return {
            host: unread(unread(locations, self.receipts.get(host, {})), observed.get(host, {}))
            for host, locations in self.notes.locations.items()
            if self.state.play.has_host(host)
        }

    @cached_property
    def disabled_keys(self) -> dict[str, DisabledKey]:
        return self.state.disabled_keys()

    def is_active(self, key: Key) -> bool:
        """Whether the key is active, after all that this run has done to it."""
        return self._switched.get(key.id, key.active)

    @cached_property
    def _switched(self) -> dict[int | None, bool]:
        steps = (step for removal in self.state.removals for step in removal.api_result.done)
        return {step.key.id: step.action == RESTORE for step in steps}

    @cached_property
    def sources_seen(self) -> set[str]:
        return self.state.sources_seen(self.environment)

    @cached_property
    def overrides_grace_period(self) -> bool:
        return any(record.declaration.overrides_grace_period for record in self.records if record.declaration)

    @cached_property
    def claims(self) -> dict[str, set[str]]:
        """By key name, the sources that declare it and that this run has not seen."""
        found = notes.claims(self.notes.sources, self.sources_seen)
        seen: dict[str, set[str]] = {}
        for record in self.records:
            seen.setdefault(record.host, set()).update(record.declaration.sources_seen if record.declaration else ())
        for host, sources in seen.items():
            for receipt in self.receipts_of(host):
                if receipt.environment == self.environment and (others := {*receipt.sources} - sources):
                    found.setdefault(receipt.name, set()).update(others)
        return found

    @cached_property
    def keys(self) -> dict[object, Key]:
        """The current keys, by the identity of their definition."""
        return {wanted.identity: key for call in self.state.calls for wanted, key in call.api_result.plan.keys.items()}

    @cached_property
    def made(self) -> dict[object, str]:
        return made_keys(self.calls)

    @cached_property
    def rolled_out(self) -> set[str | None]:
        """The names of the keys that this run has made, or has taken to a host."""
        made = {key.name for identity, key in self.keys.items() if identity in self.made}
        plans = (record.plan for record in self.records if record.plan and record.progress and record.progress.changed)
        return made | {item.key.name for plan in plans for item in plan.deliveries if item.key}

    @cached_property
    def provisioning_tokens(self) -> dict[str | None, set[str]]:
        """By fingerprint, the environments that are provisioned with it: in this run, or else by the inventory."""
        state = self.state
        used = {(call.api_result.own_fingerprint, call.environment) for call in state.calls}
        used |= {
            (item.declaration.settings.api_token, str(item.environment)) for item in state.records if item.declaration
        }
        in_run = {environment for digest, environment in used}
        if state.inventory:
            used |= {pair for pair in state.inventory.tokens if pair[1] not in in_run}
        found: dict[str | None, set[str]] = {}
        for digest, environment in used:
            found.setdefault(digest, set()).add(environment)
        return found

    @cached_property
    def current_keys(self) -> dict[int | None, str]:
        """By id, the keys that a definition of this run wants to have, with its environment."""
        return {key.id: call.environment for call in self.state.calls for key in call.api_result.plan.keys.values()}

    @cached_property
    def deleting_plays(self) -> dict[int | None, dict[str, Play]]:
        """By the id of an absent key, the plays that have declared it so."""
        found: dict[int | None, dict[str, Play]] = {}
        for call in self.calls:
            for step in (step for step in call.api_result.plan.steps if step.action == "delete"):
                found.setdefault(step.key.id, {})[call.play.id] = call.play
        return found

    @cached_property
    def platform(self) -> dict[int | None, str]:
        api_results = (*(call.api_result for call in self.calls), *(removal.api_result for removal in self.removals))
        return {number: domain for api_result in api_results for number, domain in api_result.platform.items()}

    @cached_property
    def connections(self) -> list[Connection]:
        """Each way onto a host of the environment that this run has used."""
        return list(dict.fromkeys(record.connection for record in self.records))

    def delivered_by(self, connection: Connection) -> list[Definition]:
        """The definitions that give this host a token.

        For a host that has left the environment, those of its new one.
        """
        records = self._by_connection.get(connection, [])
        return delivered([record for record in records if record.environment == self.environment] or records)

    def last_met(self, connection: Connection) -> HostRecord:
        """The latest record of this way onto a host. One with an answer from the host goes before one without."""
        return max(self._by_connection[connection], key=lambda record: (record.observation is not None, record.call))

    @cached_property
    def _by_connection(self) -> dict[Connection, list[HostRecord]]:
        found: dict[Connection, list[HostRecord]] = {}
        for record in self.state.records:
            found.setdefault(record.connection, []).append(record)
        return found

    @cached_property
    def checks_before(self) -> dict[Connection, CheckBefore]:
        """By connection, the checks before removal that this role call has made."""
        own = (
            check_before
            for check_before in self.state.checks_before
            if (check_before.call, check_before.environment) == (self.state.call, self.environment)
        )
        return {check_before.connection: check_before for check_before in own}

    @cached_property
    def _index(self) -> dict[str | None, list[tuple[str, Receipt]]]:
        index: dict[str | None, list[tuple[str, Receipt]]] = {}
        for host in self.receipts:
            for receipt in self.receipts_of(host):
                for label in {receipt.name, *may_be_on(receipt), *receipt.left}:
                    index.setdefault(label, []).append((host, receipt))
        return index


def delivered(records: Sequence[HostRecord]) -> list[Definition]:
    """The definitions that put a token somewhere. Of two for one place and source, the later counts."""
    latest = {
        (item.place, item.source, item.consumer): item
        for record in records
        for item in record.definitions
        if item.is_delivered and item.wanted.present
    }
    return list(latest.values())


def _hosts_by_reason(pairs: Iterable[tuple[str, str]]) -> dict[str, tuple[str, ...]]:
    found: dict[str, set[str]] = {}
    for host, reason in pairs:
        found.setdefault(reason, set()).add(host)
    return {reason: tuple(sorted(hosts)) for reason, hosts in found.items()}
