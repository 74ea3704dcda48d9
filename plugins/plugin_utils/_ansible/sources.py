# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where a definition comes from. A use of the role prunes no key that another source has declared."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...module_utils._files.records import read_record, record_path, update_record
from ...module_utils._model.values import Warn
from .play import Run, plain
from .store import Store
from .variables import Declaration

DEFINITIONS = "api_keys_definitions"
INVENTORY = "the inventory"
_UNSET = "{{ _api_keys_no_definitions }}"  # the role's default


def definition_variables(variables: Mapping[str, Any]) -> list[str]:
    """Those that someone has set."""
    names = sorted(plain(name) for name in variables if name == DEFINITIONS or name.startswith(f"{DEFINITIONS}__"))
    return [name for name in names if not (isinstance(variables[name], str) and variables[name] == _UNSET)]


def find_sources(
    run: Run, variables: Mapping[str, Any], inventory: Mapping[str, Any]
) -> tuple[dict[str, str], set[str]]:
    """The source of each variable of definitions; and the sources of which this use sees all that there is."""
    of_inventory, from_tasks, sources = INVENTORY, run.set_by_tasks(), {}
    beside = os.path.realpath(variables["playbook_dir"])
    if beside != os.path.realpath(variables.get("inventory_dir") or beside):
        if any(os.path.isdir(f"{beside}/{name}") for name in ("group_vars", "host_vars")):
            of_inventory = f"the inventory, with the variables beside {run.playbook}"
    own = None
    for name in definition_variables(variables):
        if name in run.extra_variables:
            sources[name] = "extra variables"
        elif name in inventory and name not in from_tasks and variables[name] == inventory[name]:
            sources[name] = of_inventory
        else:
            sources[name] = own = own or _this_use(run, variables)
    heard = set(sources.values())
    hidden = [name for name in sources if name in inventory and sources[name] != of_inventory]
    return sources, heard - {of_inventory} if hidden else heard | {of_inventory, INVENTORY}


def _this_use(run: Run, variables: Mapping[str, Any]) -> str:
    role, selectors = next(iter(run.calling_roles()), None), run.selectors()
    label = f"role {role} in " if role else ""
    label += f"play '{plain(variables.get('ansible_play_name'))}' of {run.playbook}"
    label += f" ({', '.join(selectors)})" if selectors else ""
    uses: Store[int] = Store("uses", run.play, run.host)
    number = (uses.get(label) or 0) + 1
    uses.put(label, number)
    return label if number == 1 else f"{label}, use {number}"


class SourceRecord:
    """The controller's note of which source declares which key. It covers the keys that leave no receipt on a host."""

    def __init__(self, declaration: Declaration) -> None:
        self._service = f"{declaration.shared.api_url} {declaration.shared.customer}"
        self._path = record_path(None, "sources", declaration.environment)
        self.keys = self._own(read_record(self._path))  # by source: [name, owner] of each key

    def claims(self, heard: Collection[str]) -> dict[str, set[str]]:
        """For each key's name, the sources that declare it and were not heard in this run."""
        claims: dict[str, set[str]] = {}
        for source in self.keys.keys() - set(heard):
            for name in dict(self.keys[source]):
                claims.setdefault(name, set()).add(source)
        return claims

    def update(self, declared: Mapping[str, set[tuple[str, str]]], whole: bool, warn: Warn) -> None:
        """Only a run that has seen the whole environment can take a key off a source's list."""
        new = {source: keys if whole else keys | self.keys.get(source, set()) for source, keys in declared.items()}
        if all(keys == self.keys.get(source, set()) for source, keys in new.items()):
            return

        def change(record: dict[str, Any]) -> dict[str, Any]:
            services = record["services"] if isinstance(record.get("services"), dict) else {}
            own = {source: sorted(keys) for source, keys in {**self._own(record), **new}.items() if keys}
            return {"services": {**services, self._service: own}}

        if problem := update_record(self._path, change):
            warn(f"{problem} Until it can be, another playbook may prune keys that have neither dest nor tasks.")

    def moved(self, declared: Mapping[str, set[tuple[str, str]]]) -> Iterable[tuple[str, str]]:
        """The keys whose name is still declared, but only for another owner."""
        now = {key for keys in declared.values() for key in keys}
        names = {name for name, dummy in now}
        return sorted({key for source in declared for key in self.keys.get(source, set()) - now if key[0] in names})

    def _own(self, record: Mapping[str, Any]) -> dict[str, set[tuple[str, str]]]:
        try:
            sources = record["services"][self._service].items()
            return {source: {(str(name), str(owner)) for name, owner in keys} for source, keys in sources}
        except (AttributeError, KeyError, TypeError, ValueError):
            return {}
