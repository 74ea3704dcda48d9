# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where a definition comes from. A role call prunes no key that another source has declared. Labels are stored."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..._core.config.definitions import INVENTORY
from ..._core.run.run_state import HostRecord
from ..._core.state.source_labels import choose_label, relabelled
from ..internals.play import PlayInspector
from ..internals.values import plain
from ..storage.note_files import Account, read_playbooks, read_sources
from ..storage.store import Store

DEFINITIONS = "api_keys_definitions"
_UNSET = "{{ _api_keys_no_definitions }}"  # the role's default


def definition_variables(variables: Mapping[str, Any]) -> list[str]:
    """The names of the variables with definitions that someone has set."""
    names = sorted(plain(name) for name in variables if name == DEFINITIONS or name.startswith(f"{DEFINITIONS}__"))
    return [name for name in names if not (isinstance(variables[name], str) and variables[name] == _UNSET)]


class Sources(NamedTuple):
    """The source of each variable with definitions, in one role call."""

    by_variable: dict[str, str]
    seen: frozenset[str]  # those of which this role call sees all that there is
    has_nameless: bool
    own: str | None = None  # the label of the call itself, which has yet to be numbered


def find_sources(play: PlayInspector, variables: Mapping[str, Any], inventory: Mapping[str, Any]) -> Sources:
    """Where each of the host's variables with definitions comes from."""
    of_inventory, from_tasks, sources = INVENTORY, play.set_by_tasks(), {}
    beside = os.path.realpath(variables["playbook_dir"])
    if beside != os.path.realpath(variables.get("inventory_dir") or beside):
        if any(os.path.isdir(f"{beside}/{name}") for name in ("group_vars", "host_vars")):
            of_inventory = f"the inventory, with the variables beside {play.playbook}"
    own = None
    for name in definition_variables(variables):
        if name in play.extra_variables:
            sources[name] = "extra variables"
        elif name in inventory and name not in from_tasks and variables[name] == inventory[name]:
            sources[name] = of_inventory
        else:
            sources[name] = own = own or _this_call(play, variables)
    seen = set(sources.values())
    hidden = [name for name in sources if name in inventory and sources[name] != of_inventory]
    seen = seen - {of_inventory} if hidden else seen | {of_inventory, INVENTORY}
    # These labels tell playbooks apart by their names.
    nameless = set() if play.playbook else seen & {own, of_inventory} - {INVENTORY}
    return Sources(sources, frozenset(seen - nameless), bool(nameless), own)


def _this_call(play: PlayInspector, variables: Mapping[str, Any]) -> str:
    role, selectors = next(iter(play.calling_roles()), None), play.selectors()
    label = f"role {role} in " if role else ""
    label += f"play '{plain(variables.get('ansible_play_name'))}' of {play.playbook}"
    return f"{label} ({', '.join(selectors)})" if selectors else label


def number_call(play: PlayInspector, record: HostRecord) -> HostRecord:
    """Give the call's own source its number, once the host's receipts are known."""
    declaration = record.declaration
    if not (declaration and declaration.own_source and record.environment):
        return record
    label, receipts = declaration.own_source, record.observation.receipts if record.observation else []
    uses: Store[list[str]] = Store("uses", play.id, play.host)
    used = uses.get(label) or []
    noted = read_sources(Account(declaration.settings.account), record.environment)
    playbooks = read_playbooks(record.environment)
    # One that is still there has not merely been moved: it is another playbook of the same name.
    others = [other for other, path in playbooks.items() if _is_another_file(path, declaration.playbook)]
    chosen = choose_label(label, {*used, *others}, declaration, receipts, noted)
    uses.put(label, [*used, chosen])
    return replace(record, declaration=relabelled(declaration, label, chosen))


def _is_another_file(path: str, own: str) -> bool:
    return os.path.exists(path) and os.path.realpath(path) != os.path.realpath(own)
