# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role must know of a run, and ansible-core has no public way to ask. The version matrix guards it."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterator, Mapping
from typing import Any

from ansible.inventory.manager import IGNORED
from ansible.utils.path import unfrackpath

_DEFAULT_INVENTORY = "/etc/ansible/hosts"


def set_by_tasks(variable_manager: Any, host: str) -> set[str]:
    """The variables that set_fact and include_vars have set, as opposed to the inventory's."""
    return {*variable_manager._nonpersistent_fact_cache.get(host, ()), *variable_manager._vars_cache.get(host, ())}


def inventory_faults(variable_manager: Any) -> dict[str, str | None]:
    """Each inventory source, with why it could not be read, or None. Ansible only warns, and goes on without it."""
    inventory = variable_manager._inventory
    given = [source if "," in source else unfrackpath(source, follow=False) for source in inventory._sources if source]
    return {
        path: _fault(path, path in inventory._inventory.processed_sources)
        for source in given
        for path in _files_of(source)
        if path != _DEFAULT_INVENTORY or os.path.exists(path)
    }


def without_omitted(value: Any) -> Any:
    """Before ansible-core 2.19, `omit` is a placeholder that only task arguments are cleared of."""
    if isinstance(value, Mapping):
        return {name: without_omitted(item) for name, item in value.items() if not _is_omitted(item)}
    if isinstance(value, list):
        return [without_omitted(item) for item in value if not _is_omitted(item)]
    return None if _is_omitted(value) else value


def _is_omitted(value: object) -> bool:
    return isinstance(value, str) and value.startswith("__omit_place_holder__")


def _files_of(source: str) -> Iterator[str]:
    if not os.path.isdir(source):
        yield source
        return
    for name in sorted(os.listdir(source)):
        if not IGNORED.search(os.fsencode(name)):
            yield from _files_of(os.path.join(source, name))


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
