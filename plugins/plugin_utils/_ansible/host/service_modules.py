# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Services of a host without systemd, through Ansible's own modules."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ....module_utils._model.operations import Inspect, Outcome, Restart, Settle
from ....module_utils._model.service_states import MISSING, RUNNING, STOPPED, UNKNOWN
from ....module_utils._model.token import redact
from ..internals.action import RoleAction

_NOT_FOUND = (
    "could not find the requested service",
    "could not be found",
    "not found",
    "does not exist",
    "unrecognized",
)


class ServiceModules:
    """The operations on services, for one host."""

    def __init__(self, action: RoleAction, manager: str | None) -> None:
        self._action = action
        self._known_manager = manager

    def execute(self, operation: Inspect | Restart | Settle, script: Outcome) -> Outcome:
        """Carry out one operation. `script` is what the service's init script says of it."""
        if isinstance(operation, Settle):
            return self._settle(operation)
        found = self._inspect(operation.service, script)
        if isinstance(operation, Inspect) or not (operation.force or found.state == RUNNING):
            return found
        if self._action.check_mode:
            return Outcome()
        verb = operation.verb if found.state == RUNNING else "restart"
        result = self._service(operation.service, f"{verb}ed", check_mode=False)
        return Outcome(message_of(result) if result.get("failed") else None)

    def _inspect(self, name: str, script: Outcome) -> Outcome:
        result = self._service(name, "started", check_mode=True)
        if result.get("failed"):
            is_missing = (
                any(words in message_of(result).lower() for words in _NOT_FOUND) and "module_stderr" not in result
            )
            return Outcome(state=MISSING if is_missing else UNKNOWN, detail=message_of(result)[:300])
        if not result.get("changed") or script.state == RUNNING:
            return Outcome()
        return Outcome(state=STOPPED) if script.state == STOPPED else Outcome(state=UNKNOWN, detail=script.detail)

    def _settle(self, operation: Settle) -> Outcome:
        if self._action.check_mode:
            return Outcome()
        time.sleep(min(operation.seconds, (self._action.seconds_left() or 2 * operation.seconds) / 2))
        for name in operation.services:
            if self._inspect(name, Outcome(state=UNKNOWN)).state != RUNNING:
                return Outcome(f"{name} is not running")
        return Outcome()

    def _service(self, name: str, state: str, check_mode: bool) -> dict[str, Any]:
        arguments = {"name": name, "state": state, "use": self._manager}
        return self._action.play.run_action("ansible.legacy.service", arguments, check_mode)

    @cached_property
    def _manager(self) -> str:
        """The host's service manager. Without gathered facts, the service action would look for it on each call."""
        if self._known_manager:
            return self._known_manager
        arguments = {"gather_subset": ["!all", "!min", "service_mgr"], "filter": ["ansible_service_mgr"]}
        facts = self._action.on_host("ansible.legacy.setup", arguments).get("ansible_facts", {})
        return str(facts.get("ansible_service_mgr", "auto"))


def message_of(result: Mapping[str, Any]) -> str:
    parts = (str(result.get(part) or "").strip() for part in ("msg", "module_stderr", "stderr", "stdout"))
    return redact(" ".join(dict.fromkeys(filter(None, parts))))
