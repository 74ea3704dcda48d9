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
    description: The name of a question, and what it takes.
    type: list
    elements: raw
    required: true
"""

from typing import Any

from ansible.plugins.lookup import LookupBase

from ..module_utils._model.token import mask_on_screen
from ..plugin_utils._ansible.internals.callbacks import hide_from_callbacks, require_masking
from ..plugin_utils._ansible.steps.records import Agenda, Call
from ..plugin_utils._ansible.steps.updates import open_updates
from ..plugin_utils._core.rollout.progress import UpdateStep


class LookupModule(LookupBase):
    def run(self, terms: list[Any], variables: Any = None, **kwargs: Any) -> list[Any]:
        hide_from_callbacks()
        # ansible-core 2.16 templates an include's path again, for its directory, with no host.
        host = variables.get("inventory_hostname") or ""
        return [_QUESTIONS[terms[0]](host, *terms[1:])]


def _call(host: str) -> dict[str, bool]:
    """The same for every host, as run_once needs it to be."""
    flags = Call.present().flags
    return {
        "one_will_do": bool(flags.get("all recorded")),
        "no_turns": not flags.get("has turns"),
        "nothing_due": not flags.get("is due"),
        "no_removals": not flags.get("has removals"),
        "no_pauses": not len(open_updates()),
    }


def _agenda(host: str) -> dict[str, Any]:
    agenda = Call.present().agendas.get(host) or Agenda()
    # A flag, since a Jinja test in the task would have each host's worker load all test plugins.
    return {
        "served": agenda.results is not None,
        "results": agenda.results,
        "file": agenda.file,
        "waves": [agenda.batch],
        "is_early": agenda.is_early,
    }


def _weighing(host: str) -> str:
    call = Call.present()
    # If no host has got as far as _declare, the present call is still the one before, which is closed.
    is_open = call.records.get(host) and not call.flags.get("closed") and not call.fatal_failure.get("")
    return "weighing" if is_open and call.flags.get("is due") else "idle"


def _removal(host: str) -> dict[str, Any]:
    call = Call.present()
    errands, checks_before = call.errands.get(host), []
    for number, request in enumerate(errands.checks_before if errands else ()):
        connection = request.connection
        # The action makes a recorded connection again by itself, so the task need not leave its host.
        is_delegated = connection.recorded is None or call.is_own(host, connection)
        delegation = (
            {"delegate": connection.target or connection.host, **dict(connection.keywords)} if is_delegated else {}
        )
        checks_before.append(
            {"number": number, "host": connection.target or connection.host, "delegate": host, **delegation}
        )
    return {"file": "removal" if errands else "idle", "errands": checks_before}


def _pause(host: str) -> dict[str, Any]:
    update, step = open_updates().get(host), _step(host)
    deliveries = [{"number": number, "file": item.path} for number, (item, changed) in enumerate(step.deliveries)]
    return {
        "file": update.next_file.file if update and update.next_file else "idle",
        "was_rescued": bool(update and update.next_file and update.next_file.was_rescued),
        "files": list(step.files),
        "deliveries": deliveries,
    }


def _key(host: str, number: object) -> dict[str, Any]:
    require_masking()
    delivery, changed = _step(host).deliveries[int(str(number))]
    previous = delivery.previous.token if delivery.previous else None
    hide_from_callbacks(delivery.key.token, previous or "")
    fields = {"previous_token": previous and mask_on_screen(previous), "changed": changed, "dest": delivery.dest}
    return {**delivery.key.public(reveal_token=True), **fields}


def _step(host: str) -> UpdateStep:
    update = open_updates().get(host)
    return update.next_file.step if update and update.next_file and update.next_file.step else UpdateStep("")


_QUESTIONS: dict[str, Any] = {
    "call": _call,
    "agenda": _agenda,
    "weighing": _weighing,
    "removal": _removal,
    "pause": _pause,
    "key": _key,
    "no_log": lambda host, value: value,
}
