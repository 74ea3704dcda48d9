# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Making a host's plan from its definitions, its files and receipts, and the environment's keys."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from ....module_utils._model.receipt import Place, Receipt
from ....module_utils._reconcile.wanted import Wanted
from ..config.definitions import Declaration, Definition, is_named
from ..state.host_receipts import HostView
from ..state.receipt_states import Waived, transition
from ..state.task_receipts import carried_over, renamed
from .destination import Keys, plan_destination, to_destination
from .host_plan import HostPlan


def plan_host(host: str, declaration: Declaration, view: HostView | None, keys: Keys) -> HostPlan:
    """The host's plan. The view is None for a host that is given nothing, and so was not asked."""
    if view is None:
        return HostPlan(host, results=_results(declaration, keys, []))
    receipts = view.receipts()
    groups = _by_place(declaration.definitions)
    receipts = _with_tasks_carried_over(receipts, [group[0] for group in groups], keys)
    seen = declaration.sources_seen
    destinations = [to_destination(host, group, receipts.get(group[0].place), seen, view, keys) for group in groups]
    plans = [plan_destination(destination, seen, view, keys) for destination in destinations]
    declared = {plan.receipt.place: plan.receipt for plan in plans}
    others = [receipt for place, receipt in receipts.items() if place not in declared]
    left = view.undeclared(others, keys.environment, declaration)
    after = {**left, **{plan.receipt.place: plan.receipt for plan in plans if plan.keeps_receipt}}
    pinned = {wanted.name for wanted in keys.api_result.pins}
    for place, receipt in after.items():
        if receipt.name not in pinned and is_named(Wanted(receipt.name), keys.environment, declaration.settings.retire):
            after[place] = transition(receipt, Waived())
    return HostPlan(
        host,
        results=_results(declaration, keys, [plan.wanted for plan in plans if plan.delivery]),
        deliveries=[plan.delivery for plan in plans if plan.delivery],
        task_deliveries=[item for plan in plans for item in plan.task_deliveries],
        stored=view.observation.receipts,
        before={**receipts, **declared},
        after=after,
        services=sorted({name for item in declaration.definitions for name in item.consumer.services}),
        units=view.observation.units,
        history=declaration.credentials.history,
        warnings=[*(text for plan in plans for text in plan.warnings), *_copies(host, left.values(), declaration)],
        errors=[text for plan in plans for text in plan.errors],
    )


def _with_tasks_carried_over(
    receipts: dict[Place, Receipt], definitions: Sequence[Definition], keys: Keys
) -> dict[Place, Receipt]:
    """The receipts, with each one of `tasks` at the place that its definition has today."""
    matches, declared = keys.api_result.matches, {item.place for item in definitions}
    receipts = dict(receipts)
    for item in (item for item in definitions if not item.file and item.place not in receipts):
        own = {key.fingerprint for key in (*matches.families[item.wanted], *matches.replaced[item.wanted])}
        free = [receipt for place, receipt in receipts.items() if place not in declared]
        if receipt := carried_over(item, free, own, keys.api_result.live):
            receipts[item.place] = renamed(receipts.pop(receipt.place), item)
    return receipts


def _by_place(definitions: Sequence[Definition]) -> list[list[Definition]]:
    groups: dict[object, list[Definition]] = {}
    for definition in definitions:
        has_file = definition.file_state and not definition.file_state.taken
        if has_file or (definition.wanted.present and definition.consumer.tasks):
            groups.setdefault((definition.place, definition.wanted), []).append(definition)
    return list(groups.values())


def _results(declaration: Declaration, keys: Keys, delivered: Collection[Wanted]) -> list[dict[str, Any]]:
    results: dict[Wanted, dict[str, Any]] = {}
    for definition in declaration.definitions:
        wanted = definition.wanted
        if key := keys.api_result.plan.keys.get(wanted):
            changed = wanted in delivered or wanted in keys.made
            result = results.setdefault(wanted, {**key.public(), "changed": changed, "dest": None})
            result["dest"] = result["dest"] or (definition.file or {}).get("dest")
    return list(results.values())


def _copies(host: str, receipts: Collection[Receipt], declaration: Declaration) -> list[str]:
    """A warning for each file that still has a token, and is no longer a dest.

    A key's tasks may well write the file that was its dest.
    """
    present = {item.name for item in declaration.definitions if item.wanted.present and not item.consumer.tasks}
    return [
        f"{receipt.where} on {host} still holds a token of {receipt.name}, which is no longer delivered there. "
        "Delete that copy once nothing reads it."
        for receipt in receipts
        if receipt.dest and not receipt.sources and receipt.name in present
    ]
