# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The lines of api_keys_history_file: one for each thing that was done."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from ....module_utils._model.key import Key
from ....module_utils._model.times import format_time
from ....module_utils._model.token import redact
from ....module_utils._reconcile.report import owner_of
from ..api_requests import ApiResult
from ..rollout.host_plan import Delivery, HostPlan
from ..rollout.progress import TASKS, WRITE, Done, UpdateStep

Event = dict[str, Any]

CREATED, DELIVERED, DISABLED, RESTORED, DELETED = EVENTS = ("created", "delivered", "disabled", "restored", "deleted")
_BY_ACTION = {
    **dict.fromkeys(("create", "rotate"), CREATED),
    "disable": DISABLED,
    **dict.fromkeys(("enable", "restore"), RESTORED),
    **dict.fromkeys(("retire", "prune", "delete"), DELETED),
}
_START = '{"time": "'  # of each line


def api_events(result: ApiResult) -> list[Event]:
    """What one request has done in Cloudonix."""
    return [
        _event(_BY_ACTION[step.action], result.made.get(step, step.key), reason=step.aim)
        for step in result.done
        if step.action in _BY_ACTION
    ]


def delivery_events(plan: HostPlan, done: Sequence[Done]) -> list[Event]:
    """Each destination to which these steps of an update have given another token."""
    events = []
    for step in (item.step for item in done if not item.outcome.problem):
        for delivery in _changed_by(step, plan):
            if key := delivery.previous if step.rollback else delivery.key:
                receipt = delivery.receipt
                reason = "rollback" if step.rollback else "pin" if receipt.pins else None
                place = {
                    "dest": (delivery.file or {}).get("dest"),
                    "variable": receipt.variable,
                    "tasks": receipt.tasks,
                }
                events.append(_event(DELIVERED, key, host=plan.host, **place, reason=reason))
    return events


def to_text(events: Sequence[Event], environment: str, now: datetime) -> str:
    rows = ({"time": format_time(now), "event": item["event"], "environment": environment, **item} for item in events)
    return redact("".join(f"{json.dumps(row)}\n" for row in rows))


def read_event(line: str) -> Event | None:
    """None for a line that was cut short, or is not ours."""
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return None
    is_ours = isinstance(event, dict) and event.get("event") in EVENTS and isinstance(event.get("fingerprint"), str)
    return event if is_ours else None


def may_be_event(line: str) -> bool:
    """Whether the line is one of a history, if only one that a crash has cut short."""
    is_cut_short = _START.startswith(line[: len(_START)]) and not line.endswith("}")
    return is_cut_short or read_event(line) is not None


def _changed_by(step: UpdateStep, plan: HostPlan) -> Iterator[Delivery]:
    """The deliveries whose token this step replaces. One that has both a file and tasks counts with its file."""
    places = {run.place for run, is_moved in step.deliveries if is_moved} if step.name == TASKS else set()
    for item in plan.deliveries:
        if item.file_state:
            is_reached, had = (step.name, step.subject) == (WRITE, item.receipt.where), item.file_state.token
        else:
            is_reached, had = item.receipt.place in places, item.receipt.fingerprint
        if is_reached and (step.rollback or had != item.token):
            yield item


def _event(event: str, key: Key, **more: str | None) -> Event:
    fields = {"key": key.stored_name, "id": key.id, "fingerprint": key.fingerprint, "scope": key.scope}
    given = {name: value for name, value in more.items() if value}
    return {"event": event, **fields, "owner": owner_of(key.public()), **given}
