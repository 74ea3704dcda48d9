# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which hosts belong to an environment, and why some of them have not come through."""

from __future__ import annotations

import codecs
import os
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from ...module_utils._model.errors import CloudonixError
from .play import Run, plain
from .sources import definition_variables
from .store import Store

ENVIRONMENT = "api_keys_environment"
LATER_BATCH = "in another batch"
UNKNOWN = object()


def setbacks() -> Store[str]:
    """By host, why it got no further than its declaration, where Ansible has let it go on."""
    return Store("setbacks")


def bystanders(play: str) -> Store[bool]:
    """The hosts that have been through the role in this play, and so shown which environment they are in."""
    return Store("seen", play)


class Fleet:
    def __init__(self, run: Run, variables: Mapping[str, Any]) -> None:
        self._run = run
        self._variables = variables

    def require_inventory(self) -> None:
        if self._faults and all(self._faults.values()):
            raise CloudonixError(f"No inventory could be read: {with_reasons(self._faults)}.")

    @cached_property
    def play_hosts(self) -> set[str]:
        return set(plain(self._variables["ansible_play_hosts_all"]))

    def absentees(
        self, environment: str, came: Collection[str], named: Collection[str] | None, inventory_tells: bool
    ) -> dict[str, str]:
        """The environment's hosts that have not declared their keys, each with the reason. In doubt, a host is one."""
        others = [
            host for host in (plain(self._variables["groups"]["all"]) if named is None else named) if host not in came
        ]
        if named is not None:
            return {host: self.whereabouts(host) for host in others}
        absentees = {f"any hosts of {path}": fault for path, fault in self._faults.items() if fault}
        for host in others:
            theirs = self.inventory_environment(host)
            if theirs == environment:
                absentees[host] = self.whereabouts(host)
            elif bystanders(self._run.play).get(host):
                continue
            elif theirs is UNKNOWN or (theirs is None and not inventory_tells):
                absentees[host] = f"may belong to it; set {ENVIRONMENT} in the inventory, or {ENVIRONMENT}_hosts"
            elif theirs is None and self._has_definitions(host):
                absentees[host] = f"has definitions but no {ENVIRONMENT}"
        return absentees

    def inventory_environment(self, host: str, untemplated: Mapping[str, Any] | None = None) -> object:
        try:
            value = plain((untemplated or self._run.untemplated(host)).get(ENVIRONMENT))
            if _is_template(value):
                value = plain(self._variables["hostvars"][host][ENVIRONMENT])
        except Exception:  # a template that needs the host's facts, or the play's variables
            return UNKNOWN
        return None if value is None else UNKNOWN if _is_template(value) else str(value).strip()

    def whereabouts(self, host: str) -> str:
        if self._run.is_unreachable(host):
            return "unreachable"
        if setback := setbacks().get(host):
            return setback
        if host not in self.play_hosts:
            return "not in this play"
        if host not in self._alive:
            return "failed"
        return "skipped the role" if host in self._batch or host not in self._later else LATER_BATCH

    def _has_definitions(self, host: str) -> bool:
        variables = self._run.untemplated(host)
        return any(variables[name] for name in definition_variables(variables))

    @cached_property
    def _alive(self) -> set[str]:
        return set(self._variables["ansible_play_hosts"])

    @cached_property
    def _batch(self) -> set[str]:
        return set(self._variables["ansible_play_batch"])

    @cached_property
    def _later(self) -> set[str]:
        hosts = list(self._variables["ansible_play_hosts_all"])
        return set(hosts[hosts.index(self._run.host) :]) if self._run.host in hosts else set()

    @cached_property
    def _faults(self) -> dict[str, str | None]:
        return {path: _fault(path, parsed) for path, parsed in self._run.inventory_files().items()}


def with_reasons(reasons: Mapping[str, str | None]) -> str:
    by_reason: dict[str | None, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return "; ".join(f"{some(names)} ({reason})" for reason, names in by_reason.items())


def some(names: Collection[str], most: int = 20) -> str:
    return ", ".join(list(names)[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _is_template(value: object) -> bool:
    return isinstance(value, str) and ("{{" in value or "{%" in value)


def _fault(path: str, parsed: bool) -> str | None:
    if not os.path.isfile(path):
        return None if parsed else "no such file"
    try:
        with open(path, "rb") as file:
            content = file.read(4 if parsed else -1)  # every host asks, and an inventory grows with its hosts
    except OSError:
        content = b""
    if b"\0" in content[:4]:  # the INI plugin may take it, and make a host of each line
        return "saved as UTF-16; save it as UTF-8"
    if parsed:
        return None
    if content.decode(errors="ignore").encode() != content:
        return "saved in a legacy code page; save it as UTF-8"
    if content.startswith(codecs.BOM_UTF8) and not path.endswith((".yml", ".yaml")):
        return "saved with a byte-order mark; save it as UTF-8 without one"
    return "Ansible could not parse it; see its warning"
