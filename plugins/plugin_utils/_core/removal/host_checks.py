# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which hosts are checked before a removal, and the operations of that check."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ....module_utils._model.key import Key
from ....module_utils._model.observation import Observation
from ....module_utils._model.operations import Inspect, Outcome, RecordRemoval, Run
from ....module_utils._model.receipt import OwedChecks
from ....module_utils._model.search import SearchRequest
from ....module_utils._reconcile.periods import RESTORED
from ..config.definitions import Connection, Definition
from ..config.search import SearchSettings
from ..config.service_names import listed_after
from ..rollout.progress import UNREACHABLE
from ..rollout.update_steps import command_variables
from ..run.run_state import RunState
from ..state.disabled_keys import ROLE, DisabledKey, DisabledKeys, to_stored
from ..state.host_receipts import digest_of
from .candidates import candidates
from .evidence import Evidence
from .findings import can_verify, verify_id
from .owed_checks import checks_owed, place_label
from .recovery import asked_records, outdated_hosts, records_to_keep
from .removable import hosts_to_check, keys_to_check

_RETRY_SECONDS = 5.0  # nothing has just been restarted, so there is no start to wait for


@dataclass(frozen=True)
class CheckRequest:
    """All that is needed to check one host, before a removal and after it."""

    environment: str
    connection: Connection
    definitions: list[Definition]
    keys: dict[object, Key]  # theirs, by identity
    clock_offset: timedelta
    check_mode: bool
    is_unreachable: bool  # the host has proved unreachable in this run
    machine: str | None = None  # that must answer, if this run has had an answer from the host
    old_keys: tuple[str, ...] = ()  # the fingerprints of the keys that may be removed now
    owed: OwedChecks = field(default_factory=dict)  # for keys that earlier runs have removed
    search: SearchSettings | None = None  # None where no search is due
    sought: list[str] | None = None  # the fingerprints to search for; None for all
    dests: tuple[str, ...] = ()  # that any playbook delivers to, by the host's receipts
    records: Mapping[str, DisabledKey | None] = field(default_factory=dict)  # that the host is to keep, or forget
    restorable: DisabledKeys = field(default_factory=dict)  # the keys that are enabled again if a consumer fails
    has_failed: bool = False  # earlier in this run, so that no consumer is restarted


def checks_due(evidence: Evidence) -> list[CheckRequest]:
    """The checks that must be made before a key is removed, and those that earlier removals have left owing."""
    items, owed = keys_to_check(evidence), checks_owed(evidence.state, evidence.environment)
    records = {**records_to_keep(evidence), **asked_records(evidence, (item.candidate for item in items))}
    restorable = {key: item for key, item in records.items() if item and item.by == ROLE and item.state != RESTORED}
    members = {record.host for record in evidence.records}
    old_keys = tuple(digest_of(item.candidate.key) for item in items)
    is_search_due = any(item.candidate.step.action != "delete" for item in items)
    sought = _sought(evidence.state) if is_search_due else []
    return [
        replace(
            _check_request(evidence, connection),
            old_keys=old_keys,
            owed=owed.get(connection, {}),
            search=_search_settings(evidence, connection) if is_search_due else None,
            sought=sought,
            records=records if connection.host in members else {},
            restorable=restorable,
            has_failed=connection.host in evidence.missing,
        )
        for connection in dict.fromkeys((*hosts_to_check(evidence, items), *owed, *outdated_hosts(evidence)))
    ]


def _search_settings(evidence: Evidence, connection: Connection) -> SearchSettings:
    """The host's own. One with no paths also gets those of each other environment whose api_keys_search_hosts has it.

    That is for all environments at once, since a host is searched only once.
    """
    host, state = evidence.last_met(connection), evidence.state
    own = host.search or SearchSettings()
    if own.paths is not None or not state.inventory:
        return own
    patterns = {pattern for pattern, hosts in state.inventory.search_hosts.items() if host.host in hosts}
    asking = [
        record.search
        for record in evidence.latest_records.values()
        if record.environment != host.environment and record.search and record.search.paths
        if record.declaration and record.declaration.settings.search_hosts in patterns
    ]
    return own.joined_with(asking)


def _sought(state: RunState) -> list[str]:
    """The fingerprints of the old keys of all environments, so that one search of a host does for them all."""
    return sorted({digest_of(item.key) for name in state.environments for item in candidates(state, name)})


def search_request(request: CheckRequest, observation: Observation) -> SearchRequest | None:
    """The search of the host, if one is due. It covers each dest, whichever playbook delivers it."""
    if request.search is None:
        return None
    return SearchRequest(
        paths=list(request.search.paths or ()),
        files=sorted({*request.dests, *(found.path for found in observation.declared)}),
        ignore=list(request.search.ignore),
        timeout=request.search.timeout,
        fingerprints=request.sought,
        machine=observation.machine,
    )


def _check_request(evidence: Evidence, connection: Connection) -> CheckRequest:
    """What is needed to check the host behind this connection."""
    state, host = evidence.state, connection.host
    definitions, record = evidence.delivered_by(connection), evidence.last_met(connection)
    identities = (item.wanted.identity for item in definitions)
    return CheckRequest(
        evidence.environment,
        record.connection,
        definitions,
        keys={identity: evidence.keys[identity] for identity in identities if identity in evidence.keys},
        clock_offset=evidence.now - state.clock,
        check_mode=state.check_mode,
        is_unreachable=host in state.play.unreachable or evidence.missing.get(host) == UNREACHABLE,
        machine=record.observation.machine if record.observation else None,
        dests=tuple(receipt.dest for receipt in evidence.receipts_of(host) if receipt.dest and receipt.sources),
    )


def inspections(definitions: Sequence[Definition]) -> list[Inspect]:
    """An Inspect for each service that the definitions name."""
    names = sorted({name for item in definitions for name in item.consumer.services})
    found = []
    for name in names:
        own = [item for item in definitions if name in item.consumer.services]
        files = [item.file_state.path if item.file_state else item.file["dest"] for item in own if item.file]
        found.append(Inspect(name, None, files, names, listed_after(name, (item.consumer for item in own))))
    return found


def further_inspections(definitions: Sequence[Definition], observation: Observation) -> list[Inspect]:
    """An Inspect for each other service in the host's receipts, which no definition may name any more."""
    asked = {name for item in definitions for name in item.consumer.services}
    names = {name for receipt in observation.receipts for name in receipt.services}
    return [Inspect(name) for name in sorted(names - asked)]


def verifications(request: CheckRequest, services: Mapping[str, Outcome]) -> dict[tuple[object, ...], Run]:
    """The verify commands to run before a removal. A service that is not running is not verified."""
    definitions = request.definitions if request.old_keys else ()
    return runs_of(request, [item for item in definitions if can_verify(item.consumer, services)])


def record_before(request: CheckRequest, passed: Collection[object]) -> list[RecordRemoval]:
    """What the host records before a key goes: that it is to be disabled, and the checks that are owed then.

    Those are each verify that has passed and, for a key that can come back, the services.
    """
    places = {
        place_label(item)
        for item in request.definitions
        if verify_id(item) in passed or (item.consumer.services and request.restorable)
    }
    operation = RecordRemoval(sorted(places), owed=list(request.old_keys), disabled_keys=to_stored(request.records))
    return [operation] if (places and request.old_keys) or request.records else []


def runs_of(request: CheckRequest, definitions: Sequence[Definition]) -> dict[tuple[object, ...], Run]:
    """The verify of each of these definitions that has one. Check mode runs none of the user's commands."""
    runs = {}
    for item in definitions:
        consumer, key = item.consumer, request.keys.get(item.wanted.identity)
        if key and consumer.verify and not request.check_mode:
            variables = command_variables(key, item.blank_receipt(""))
            retry_for = min(_RETRY_SECONDS, consumer.verify_timeout)
            runs[verify_id(item)] = Run(list(consumer.verify), variables, consumer.verify_timeout, retry_for)
    return runs
