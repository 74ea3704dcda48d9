# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One role call for one environment: a single request to the API for all its hosts, and then each host's plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.plan import MAKE
from ....module_utils._reconcile.wanted import Wanted
from ..api_requests import DeclaredKeys, ProvisionRequest, TokenUsage
from ..config.definitions import INVENTORY, is_named
from ..inventory_keys import InventoryKey
from ..rollout.destination import Keys
from ..rollout.host_plan import HostPlan, RolloutBatch
from ..rollout.planning import plan_host
from ..state import notes
from ..state.host_receipts import HostView, may_be_on
from ..state.task_receipts import earlier_receipts
from .conflicts import check_delegation, check_places, declaring, merge
from .other_pins import other_pins
from .run_state import HostRecord, RoleCall, RunState
from .token_locations import locations_after, read_receipts, remembered
from .unfinished_hosts import absent_hosts, open_failures

NO_TOKEN = ""  # in place of a fingerprint


def provision_request(
    state: RunState,
    environment: str,
    declared: Callable[[], DeclaredKeys],
    inventory_keys: Callable[[], Sequence[InventoryKey]],
) -> ProvisionRequest:
    """The request for the environment's keys.

    `declared` and `inventory_keys` look through the inventory, which takes time, so they are called only where needed.
    """
    hosts, wanted = declaring(state, environment), merge(state, environment)
    check_delegation(state, environment)
    check_places(state, hosts)
    settings = hosts[0][1].settings
    # Definitions that nobody has set say nothing of what should go.
    pruning = settings.pruning(environment) if any(item.has_definitions for record, item in hosts) else None
    made = made_keys(state.calls_of(environment))
    limit = settings.rotate_limit
    definitions = [(record.host, item) for record, declaration in hosts for item in declaration.definitions]
    observations = [record.observation for record, declaration in hosts if record.observation]
    receipts = [receipt for observation in observations for receipt in observation.receipts]
    places = {item.place for host, item in definitions if item.is_delivered}
    names = {item.name for host, item in definitions if item.consumer.tasks}
    own = [receipt for receipt in receipts if receipt.place in places or (receipt.tasks and receipt.name in names)]
    disabled = set(state.disabled_keys())
    return ProvisionRequest(
        wanted=wanted,
        check_mode=state.check_mode,
        usage=_token_usage(state, environment),
        pruning=pruning,
        spared=_spared(state, environment) if pruning else None,
        rotate_limit=None if limit is None else max(0, limit - list(made.values()).count("rotate")),
        rotate={item for item in wanted if is_named(item, environment, settings.rotate)},
        retire={item for item in wanted if is_named(item, environment, settings.retire)},
        made=made,
        declared=declared() if any(item.replaces for item in wanted) else DeclaredKeys(),
        of_other_hosts=_of_other_hosts(state, environment, inventory_keys),
        obstacles={
            item.wanted: f"On {host}: {item.file_state.obstacle}"
            for host, item in definitions
            if item.file_state and item.file_state.obstacle
        },
        found={
            *(digest for host, item in definitions if item.file_state for digest in item.file_state.fingerprints),
            *(digest for receipt in own for digest in (receipt.fingerprint, *receipt.stranded) if digest),
        },
        disabled=disabled,
        hints={
            *disabled,
            *(digest for receipt in own for digest in (receipt.previous, *receipt.earlier, *receipt.left) if digest),
            *(digest for observation in observations for digest in observation.owed_checks),
        },
        tokens_to_check={digest: token for record, item in hosts for digest, token in item.tokens_to_check.items()},
        other_pins=other_pins(state, environment),
        restored=state.restored_ids() if state.check_mode else (),
    )


def plan_hosts(
    state: RunState, environment: str, declared: Callable[[], DeclaredKeys], update_id: str
) -> list[HostPlan]:
    """By host, its plan. The state must already have this role call's result from the API."""
    calls, hosts = state.calls_of(environment), declaring(state, environment)
    api_result = calls[-1].api_result
    if api_result.error:
        first, *others = (record.host for record, declaration in hosts)
        see = f"The keys of {environment} were not provisioned. See the error of {first}."
        refusals = {first: f"Environment {environment}: {api_result.error}", **dict.fromkeys(others, see)}
        return [HostPlan(host, refusal=refusal) for host, refusal in refusals.items()]
    own_names = {wanted.name for wanted in api_result.plan.keys}  # a key that changes its scope keeps its name
    keys = Keys(
        environment,
        api_result,
        made={step.wanted for step in api_result.done if step.phase == MAKE and step.wanted},
        new=made_keys(calls).keys(),
        forced_out={
            step.wanted.identity
            for removal in state.removals_of(environment)
            for step in removal.api_result.done
            if step.wanted and step.key.id in removal.overridden
        },
        managed=managed(state.calls) | {step.key.id for step in api_result.plan.steps},
        is_declared=lambda key: ":" in (key.name or "") and key.name not in own_names and declared().has(key),
        handlers=state.play.handlers,
        locations=state.notes_of(environment).locations,
        first_seen=state.notes_of(environment).first_seen,
    )
    plans, views = [], _views(state, environment)
    for record, declaration in hosts:
        try:
            plan = plan_host(record.host, declaration, views.get(record.host), keys)
        except CloudonixError as error:
            plans.append(HostPlan(record.host, refusal=str(error)))
            continue
        plan = replace(plan, update_id=update_id, check_mode=state.check_mode, clock_offset=api_result.clock_offset)
        plans.append(replace(plan, has_pending_handlers=record.host in state.play.pending_handlers))
    notified = {name for plan in plans for delivery in plan.deliveries for name in delivery.notify}
    at_a_time = 1 if notified & state.play.handlers.run_once else calls[-1].settings.hosts_at_a_time(len(hosts))
    return _queue(plans, at_a_time, _stopped_at(state, environment))


def managed(calls: Sequence[RoleCall]) -> set[int | None]:
    """The ids of the keys that these role calls have a definition for."""
    ids = {key.id for call in calls for key in call.api_result.plan.keys.values()}
    return ids.union(*(call.api_result.matches.managed for call in calls))


def declared_sources(state: RunState, environment: str) -> notes.SourceKeys:
    declared: dict[str, set[tuple[str, str]]] = {source: set() for source in state.sources_seen(environment)}
    for record in state.records_of(environment):
        for item in record.definitions:
            if item.wanted.present:
                declared.setdefault(item.source, set()).add((item.name, str(item.wanted.scope)))
    return {source: frozenset(keys) for source, keys in declared.items()}


def made_keys(calls: Sequence[RoleCall]) -> dict[object, str]:
    """By the identity of its definition, how each new key came about: create or rotate."""
    steps = (step for call in calls for step in call.api_result.done)
    return {step.wanted.identity: step.action for step in steps if step.phase == MAKE and step.wanted}


def _views(state: RunState, environment: str) -> dict[str, HostView]:
    now = state.now(environment)
    earlier: dict[str, list[HostRecord]] = {}
    for record in state.records:
        if record.call < state.call:
            earlier.setdefault(record.host, []).append(record)
    return {
        record.host: HostView(seen, remembered(earlier.get(record.host, []), seen.store, now), state.check_mode, now)
        for record, declaration in declaring(state, environment)
        if (seen := record.observation)
    }


def _of_other_hosts(
    state: RunState, environment: str, inventory_keys: Callable[[], Sequence[InventoryKey]]
) -> dict[Wanted, list[InventoryKey]]:
    """For each key that is to be deleted or disabled, what the inventory declares for hosts that do not say so.

    A play's own definitions speak for all its hosts, also for those of other batches.
    """
    hosts = declaring(state, environment)
    definitions = [item for record, declaration in hosts for item in declaration.definitions]
    revoking = [item for item in definitions if not item.wanted.present or item.wanted.active is False]
    if not revoking:
        return {}
    here, in_play = {record.host for record, declaration in hosts}, set(state.play.hosts)
    shown = {record.host: record.environment for record in state.records if record.declaration}
    others = [replace(key, environment=shown.get(key.host, key.environment)) for key in inventory_keys()]
    outside_call = [key for key in others if key.host not in here and not (key.is_unknown and key.host in in_play)]
    outside_play = [key for key in outside_call if key.host not in in_play]
    return {item.wanted: outside_call if item.source.startswith(INVENTORY) else outside_play for item in revoking}


def _token_usage(state: RunState, environment: str) -> TokenUsage:
    """Which tokens the environment's hosts have, and which of its consumers are behind."""
    on: dict[Wanted, set[str | None]] = {}
    views = _views(state, environment)
    for record, declaration in declaring(state, environment):
        if view := views.get(record.host):
            receipts = view.receipts()
            for item in (item for item in declaration.definitions if item.is_delivered):
                own = [receipts[item.place]] if item.place in receipts else earlier_receipts(item, receipts.values())
                for receipt in own or [view.checked(item.blank_receipt(environment), item.file_state)]:
                    on.setdefault(item.wanted, set()).update(may_be_on(receipt) or {NO_TOKEN})
                    if receipt.is_unsettled:
                        on[item.wanted].add(None)
    # Check mode writes no note, so what earlier role calls have read is added here.
    others = replace(state, records=[record for record in state.records if record.host not in views])
    noted = state.notes_of(environment).locations
    noted = {**noted, **locations_after(noted, read_receipts(others, state.now(environment)), others)}
    elsewhere = {
        digest
        for host, locations in noted.items()
        if host not in views and state.play.has_host(host)
        for location in locations
        if location.sources
        for digest in location.fingerprints
    }
    failed = any(record.early_failure for record in state.records_of(environment) if record.call == state.call)
    unfinished = {wanted.identity for call in state.calls_of(environment) for wanted in call.api_result.unfinished}
    return TokenUsage(on, elsewhere, failed, unfinished)


def _spared(state: RunState, environment: str) -> frozenset[object] | None:
    """The ids and names of the keys that pruning spares. None if this role call cannot be the one that prunes."""
    if state.play.calls_later(environment) is not Verdict.NO or absent_hosts(state, environment):
        return None
    seen = state.sources_seen(environment)
    observations = [record.observation for record in state.records_of(environment) if record.observation]
    claimed = {receipt.name for item in observations for receipt in item.receipts if {*receipt.sources} - seen}
    return frozenset({*managed(state.calls), *claimed, *notes.claims(state.notes_of(environment).sources, seen)})


def _stopped_at(state: RunState, environment: str) -> list[str]:
    """The hosts at which earlier role calls have stopped the rollout."""
    return [
        record.host
        for record in open_failures(state, environment)
        if record.call < state.call and record.progress and record.plan and record.plan.joins_rollout
        if record.progress.stopped_at is None
    ]


def _queue(plans: list[HostPlan], at_a_time: int, stopped_at: list[str]) -> list[HostPlan]:
    """The hosts in the order of the rollout.

    A host that may be out of service already goes first, so that no more are out than the rollout allows.
    """
    in_order = [plan.host for plan in plans if plan.joins_rollout]
    drained = {plan.host for plan in plans if plan.may_be_drained}
    queue = sorted(in_order, key=lambda host: host not in drained)
    batches = {}
    for position, host in enumerate(queue):
        start = position - position % at_a_time
        batches[host] = RolloutBatch(
            number=position // at_a_time + 1,
            after=tuple(queue[max(0, start - at_a_time) : start]),
            stopped_at=next((other for other in stopped_at if other != host), None),
            is_early=host in drained and queue != in_order,
            position=f"host {position + 1} of {len(queue)}" if len(queue) > 1 else None,
        )
    return [replace(plan, batch=batches.get(plan.host, plan.batch), may_wait=bool(queue)) for plan in plans]
