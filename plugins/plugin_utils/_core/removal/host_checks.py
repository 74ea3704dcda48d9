# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The operations of the check before a removal, and of the check after it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ....module_utils._model.key import Key
from ....module_utils._model.observation import Observation
from ....module_utils._model.operations import FAILED, Inspect, Outcome, RecordChecks, Run
from ....module_utils._model.receipt import OwedChecks, Place
from ....module_utils._model.search import SearchRequest
from ..config.actions import Handlers, actions_of
from ..config.consumer import TOPIC
from ..config.definitions import Connection, Definition
from ..config.search import SearchSettings
from ..config.service_names import listed_after
from ..rollout.host_plan import Delivery, HostPlan, TaskDelivery
from ..rollout.progress import UNREACHABLE
from ..rollout.update_steps import command_variables
from ..run.run_state import CheckBefore, RunState
from ..state.host_receipts import HostView, digest_of
from .candidates import candidates
from .evidence import Evidence
from .findings import can_verify, verify_id
from .owed_checks import LostKeys, checks_owed, place_label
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


def checks_due(evidence: Evidence) -> list[CheckRequest]:
    """The checks that must be made before a key is removed, and those that earlier removals have left owing."""
    items, owed = keys_to_check(evidence), checks_owed(evidence.state, evidence.environment)
    owed = {connection: own for connection, own in owed.items() if connection.host not in evidence.missing}
    old_keys = tuple(digest_of(item.candidate.key) for item in items)
    is_search_due = any(item.candidate.step.action != "delete" for item in items)
    sought = _sought(evidence.state) if is_search_due else []
    return [
        replace(
            _check_request(evidence, connection),
            old_keys=old_keys,
            owed=owed.get(connection, {}),
            search=(evidence.last_met(connection).search or SearchSettings()) if is_search_due else None,
            sought=sought,
        )
        for connection in dict.fromkeys((*hosts_to_check(evidence, items), *owed))
    ]


def _sought(state: RunState) -> list[str]:
    """The fingerprints of the old keys of all environments, so that one search of a host does for them all."""
    return sorted({digest_of(item.key) for name in state.environments for item in candidates(state, name)})


def search_request(request: CheckRequest, observation: Observation) -> SearchRequest | None:
    """The search of the host, if one is due. It covers each dest, whichever playbook delivers it."""
    if request.search is None:
        return None
    return SearchRequest(
        paths=list(request.search.paths),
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
    return _runs(request, [item for item in definitions if can_verify(item.consumer, services)])


def checks_to_owe(request: CheckRequest, passed: Collection[object]) -> list[RecordChecks]:
    """The record that each verify which has passed must run again once an old key is gone."""
    places = sorted({place_label(item) for item in request.definitions if verify_id(item) in passed})
    return [RecordChecks(places, owed=list(request.old_keys))] if places else []


def verifications_after(
    request: CheckRequest, check_before: CheckBefore, lost: LostKeys
) -> dict[tuple[object, ...], Run]:
    """Each verify that passed while an old key still worked, in this run or in an earlier one."""
    has_lost_key = not (lost.gone | lost.in_doubt).isdisjoint(request.old_keys)
    passed = {name for name, outcome in check_before.verified.items() if has_lost_key and not outcome.problem}
    owed = {place for places in request.owed.values() for place in places}
    # A service may have failed for want of its key.
    services = {name: outcome for name, outcome in check_before.services.items() if outcome.state != FAILED}
    due = [
        item
        for item in request.definitions
        if verify_id(item) in passed or (place_label(item) in owed and can_verify(item.consumer, services))
    ]
    return _runs(request, due)


def checks_made(request: CheckRequest, lost: LostKeys) -> list[RecordChecks]:
    """The record that the host has passed its check after removal. A key that is in doubt may be deleted yet."""
    places = sorted({place_label(item) for item in request.definitions if item.consumer.verify})
    made = sorted({*request.owed, *lost.gone.intersection(request.old_keys)})
    return [RecordChecks(places, made=made)] if places and made else []


def _runs(request: CheckRequest, definitions: Sequence[Definition]) -> dict[tuple[object, ...], Run]:
    """The verify of each of these definitions that has one. Check mode runs none of the user's commands."""
    runs = {}
    for item in definitions:
        consumer, key = item.consumer, request.keys.get(item.wanted.identity)
        if key and consumer.verify and not request.check_mode:
            variables = command_variables(key, item.blank_receipt(""))
            retry_for = min(_RETRY_SECONDS, consumer.verify_timeout)
            runs[verify_id(item)] = Run(list(consumer.verify), variables, consumer.verify_timeout, retry_for)
    return runs


def restart_plan(
    request: CheckRequest,
    check_before: CheckBefore,
    failures: Collection[object],
    handlers: Handlers,
    update_id: str,
    now: datetime,
) -> HostPlan:
    """An update that restarts the consumers whose verify has failed. Their files are right, so there is no drain."""
    failed, keys = [item for item in request.definitions if verify_id(item) in failures], request.keys
    observation = check_before.observation or Observation("")
    view = HostView(observation, None, False, now)
    receipts = view.receipts()
    deliveries: dict[Place, Delivery] = {}
    tasks = []
    for item in failed:
        key, actions = keys[item.wanted.identity], actions_of(item.consumer, handlers, is_unsettled=True)
        receipt = receipts.get(item.place) or replace(
            item.blank_receipt(check_before.environment), fingerprint=key.fingerprint
        )
        consumer = replace(item.consumer, drain=None, resume=None)
        other = deliveries.get(item.place) or Delivery(key, receipt, (), frozenset())
        # The topic is for consumers that name no restart of their own.
        wants_topic = not consumer.has_restart or TOPIC in consumer.notify
        notify = [name for name in actions.notify if name != TOPIC or wants_topic]
        deliveries[item.place] = replace(
            other,
            consumers=(*other.consumers, consumer),
            actions=other.actions | actions.possible,
            notify=tuple(dict.fromkeys((*other.notify, *notify))),
        )
        if consumer.tasks:
            tasks.append(TaskDelivery(consumer.tasks.path, key, None, item.place, receipt.dest))
    stored = {receipt.place: receipt for receipt in observation.receipts}
    return HostPlan(
        request.connection.host,
        update_id,
        clock_offset=request.clock_offset,
        deliveries=list(deliveries.values()),
        task_deliveries=tasks,
        stored=observation.receipts,
        before=receipts,
        after=stored,
        services=[operation.service for operation in inspections(failed)],
        units=observation.units,
        is_after_removal=True,
    )
