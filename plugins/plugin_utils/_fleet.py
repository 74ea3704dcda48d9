# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What one task can tell of all the hosts: which have declared what, and which belong to an environment."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ..module_utils._model.errors import CloudonixError
from ._declaration import Declaration
from ._internals import inventory_faults, set_by_tasks

ENVIRONMENT = "api_keys_environment"
_UNKNOWN = object()


class Fleet:
    def __init__(self, task_vars: Mapping[str, Any], play: str, variable_manager: Any) -> None:
        self._task_vars = task_vars
        self._play = play
        self._variable_manager = variable_manager

    def require_inventory(self) -> None:
        if self._faults and all(self._faults.values()):
            raise CloudonixError(f"No inventory could be read: {with_reasons(self._faults)}.")

    def registered(self, host: str, name: str) -> Any:
        """A result of one of the role's tasks."""
        return self._task_vars["hostvars"][host].get(f"_api_keys_{name}") or {}

    @cached_property
    def declarations(self) -> dict[str, Declaration]:
        """Those of this play, earlier batches included. One that run_once has copied from another host is left out."""
        found = {host: self.registered(host, "declared").get("declaration") for host in self.play_hosts}
        return {host: own for host, own in found.items() if own and (own["play"], own["host"]) == (self._play, host)}

    @property
    def play_hosts(self) -> list[str]:
        return list(self._task_vars["ansible_play_hosts_all"])

    @cached_property
    def active(self) -> dict[str, list[str]]:
        """The hosts that are in the role at this moment, by environment."""
        environments: dict[str, list[str]] = {}
        for host in self._task_vars["ansible_play_batch"]:
            if self._declared_here(host) and self.declarations[host]["environment"]:
                environments.setdefault(self.declarations[host]["environment"], []).append(host)
        return environments

    def declared(self, environment: str) -> dict[str, Declaration]:
        return {host: own for host, own in self.declarations.items() if own["environment"] == environment}

    def absentees(self, environment: str) -> dict[str, str]:
        """The environment's hosts that have not declared their keys, each with the reason. In doubt, a host is one."""
        declared = self.declared(environment)
        named = next(iter(declared.values()))["shared"]["environment_hosts"]
        others = [
            host for host in (self._task_vars["groups"]["all"] if named is None else named) if host not in declared
        ]
        if named is not None:
            return {host: self._whereabouts(host) for host in others}
        # What a task has set on this host says nothing of other hosts.
        from_tasks = set_by_tasks(self._variable_manager, self._task_vars["inventory_hostname"])
        inventory_tells = ENVIRONMENT not in from_tasks and all(
            self._inventory_environment(host) == environment for host in declared
        )
        absentees = {f"any hosts of {path}": fault for path, fault in self._faults.items() if fault}
        for host in others:
            theirs = self._inventory_environment(host)
            if theirs == environment:
                absentees[host] = self._whereabouts(host)
            elif not self._declared_here(host) and (theirs is _UNKNOWN or (theirs is None and not inventory_tells)):
                absentees[host] = f"may belong to it; set {ENVIRONMENT} in the inventory, or {ENVIRONMENT}_hosts"
        return absentees

    @cached_property
    def _faults(self) -> dict[str, str | None]:
        return inventory_faults(self._variable_manager)

    def _declared_here(self, host: str) -> bool:
        """Whether the host has been through this use of the role: a play can use it several times."""
        own = self.declarations[self._task_vars["inventory_hostname"]]
        return host in self.declarations and self.declarations[host]["task"] == own["task"]

    def _inventory_environment(self, host: str) -> object:
        variables = self._task_vars["hostvars"][host]
        try:
            value = variables[ENVIRONMENT] if ENVIRONMENT in variables else None
            text = str(value).strip()
        except Exception:  # a template that needs the host's facts, or the play's variables
            return _UNKNOWN
        return None if value is None else _UNKNOWN if "{{" in text or "{%" in text else text

    def _whereabouts(self, host: str) -> str:
        if host not in self._task_vars["ansible_play_hosts_all"]:
            return "not in this play"
        if host not in self._task_vars["ansible_play_hosts"]:
            return "failed or unreachable"
        return "skipped the role" if host in self._task_vars["ansible_play_batch"] else "in another batch"


def with_reasons(reasons: Mapping[str, str | None]) -> str:
    by_reason: dict[str | None, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return "; ".join(f"{', '.join(names)} ({reason})" for reason, names in by_reason.items())
