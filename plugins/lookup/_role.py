# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
name: _role
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Tells the role's task files what its steps have settled, so that none of it is printed or kept in a variable.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
options:
  _terms:
    description: The name of a topic, and what it takes.
    type: list
    elements: raw
    required: true
"""

from collections.abc import Callable
from typing import Any

from ansible.plugins.lookup import LookupBase

from ..plugin_utils._ansible.internals.callbacks import hide_from_callbacks, require_masking
from ..plugin_utils._ansible.storage.call_records import NOTHING_TO_DO, Call, NextTaskFile
from ..plugin_utils._ansible.storage.withheld_variables import withheld_variables
from ..plugin_utils._core.rollout.progress import UpdateStep


class LookupModule(LookupBase):
    def run(self, terms: list[Any], variables: Any = None, **kwargs: Any) -> list[Any]:
        hide_from_callbacks()
        # ansible-core 2.16 templates an include's path again, for its directory, with no host.
        host = variables.get("inventory_hostname") or ""
        return [_TOPICS[terms[0]](host, *terms[1:])]


def _call(host: str) -> dict[str, bool]:
    """Which of the call's tasks need run only once. That is the same for every host, as run_once needs it to be."""
    record = Call.present().record
    return {
        "has_all_hosts": record.has_all_hosts,
        "no_work": not (record.has_updates or record.has_removals),
        "no_removals": not record.has_removals,
        "no_failed_check": not record.has_failed_check,
    }


def _rollout(host: str) -> dict[str, Any]:
    """The host's part in the rollout."""
    tasks = Call.present().tasks_of(host)
    return {
        # A flag, since a Jinja test in the task would have each host's worker load all test plugins.
        "has_results": tasks.results is not None,
        "results": tasks.results,
        "file": tasks.file,
        "throttle": tasks.throttle,
        "batches": [tasks.batch],
        "is_early": tasks.is_early,
    }


def _work(host: str) -> str:
    """The task file with all that the host does between `provision` and the summary."""
    call = Call.present()
    record, tasks = call.record, call.tasks_of(host)
    # If no host has got as far as `declare`, the present call is still the one before, which has ended.
    if record.is_summarized:
        return NOTHING_TO_DO
    if record.has_updates and record.is_due:
        return "update_and_remove" if call.hosts.get(host) else NOTHING_TO_DO
    return "remove_keys" if tasks.has_part_in_removal else tasks.file


def _removal(host: str) -> dict[str, Any]:
    """The host's part in the removal, with the keywords for each check that it makes."""
    call = Call.present()
    tasks, checks = call.tasks_of(host), []
    for number, request in enumerate(tasks.checks):
        connection = request.connection
        target = connection.target or connection.host
        # The action makes a recorded connection again by itself, so the task need not leave its host.
        is_delegated = connection.recorded is None or call.is_own(host, connection)
        keywords = {"delegate_to": target, **dict(connection.keywords)} if is_delegated else {"delegate_to": host}
        checks.append({"number": number, "host": target, **keywords})
    return {"has_part": tasks.has_part_in_removal, "checks": checks}


def _next(host: str) -> dict[str, Any]:
    """The task file that the host's update needs next, and the user's files that this is to run."""
    next_file, step = _next_file(host)
    return {
        "file": next_file.file,
        "has_failed_task": next_file.has_failed_task,
        "files": list(step.files),
        "deliveries": [{"number": number, "file": item.path} for number, (item, changed) in enumerate(step.deliveries)],
    }


def _key(host: str, number: object) -> dict[str, Any]:
    """api_keys_key, for one of those deliveries."""
    require_masking()
    delivery, changed = _next_file(host)[1].deliveries[int(str(number))]
    previous = delivery.previous.token if delivery.previous else None
    hide_from_callbacks(delivery.key.token, previous or "")
    fields = {"previous_token": previous, "changed": changed, "dest": delivery.dest}
    return {**delivery.key.public(reveal_token=True), **fields}


def _environment(host: str) -> dict[str, str]:
    """The `environment` of the user's tasks. A task may have a token from a fact, so the host's are masked here too."""
    for delivery, _changed in _next_file(host)[1].deliveries:
        hide_from_callbacks(delivery.key.token, delivery.previous.token if delivery.previous else "")
    return withheld_variables(host)


def _next_file(host: str) -> tuple[NextTaskFile, UpdateStep]:
    update = Call.present().tasks_of(host).open_update
    next_file = update.next_file if update and update.next_file else NextTaskFile(NOTHING_TO_DO)
    return next_file, next_file.step or UpdateStep("")


_TOPICS: dict[str, Callable[..., Any]] = {
    "call": _call,
    "rollout": _rollout,
    "work": _work,
    "removal": _removal,
    "next": _next,
    "key": _key,
    "environment": _environment,
    "no_log": lambda host, value: value,  # asked only so that `run` turns the masking on in the task's worker
}
