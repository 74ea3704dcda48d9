# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The running task's `environment` and `module_defaults`, for a lookup, which Ansible tells nothing of its task."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextvars import ContextVar
from typing import Any

from .play import running
from .values import MODULE_GROUP, plain

_IS_READING = ContextVar("is_reading", default=False)
_OUR_MODULES = (MODULE_GROUP, *(f"cpaas.cloudonix.{name}" for name in ("api_key", "api_key_info", "scope_info")))


class _MadeFromLookup(Exception):
    """The value that is being templated needs the lookup that asks for it."""


def task_environment(templar: Any, names: Collection[str]) -> dict[str, str]:
    """Those of these variables that the task, its block or its play sets, less any that come from this lookup."""
    found: dict[str, str] = {}
    for layer in _layers(templar, "environment"):
        found.update(_picked(templar, layer, names))
    return found


def task_module_defaults(templar: Any, names: Collection[str]) -> list[dict[str, str]]:
    """Likewise those of these options that `module_defaults` set: for the collection's group, and for each module."""
    found: dict[str, dict[str, str]] = {module: {} for module in _OUR_MODULES}
    for layer in _layers(templar, "module_defaults"):
        for module in found.keys() & layer.keys():  # a nearer layer replaces all of a module's defaults
            found[module] = _picked(templar, _mapping(templar, layer[module]), names)
    return list(found.values())


def _layers(templar: Any, keyword: str) -> list[Mapping[str, Any]]:
    """The keyword's values from the play down to the task."""
    if _IS_READING.get():
        raise _MadeFromLookup
    tasks = (getattr(frame.get("self"), "_task", None) for frame in running())
    layers = getattr(next(filter(None, tasks), None), keyword, None) or []
    return [_mapping(templar, layer) for layer in (layers if isinstance(layers, list) else [layers])]


def _mapping(templar: Any, value: object) -> Mapping[str, Any]:
    found = value if isinstance(value, Mapping) else _templated(templar, value)
    return found if isinstance(found, Mapping) else {}


def _picked(templar: Any, layer: Mapping[str, Any], names: Collection[str]) -> dict[str, str]:
    """The values of these names. An empty one names no account, as where the role has withheld its token."""
    values = {name: _templated(templar, layer[name]) for name in names if name in layer}
    return {name: str(value) for name, value in values.items() if value not in (None, "")}


def _templated(templar: Any, value: object) -> Any:
    """The value, or None if it cannot be templated from within the lookup."""
    before = _IS_READING.set(True)
    try:
        return plain(templar.template(value))
    except Exception:  # Ansible wraps what a lookup raises
        return None
    finally:
        _IS_READING.reset(before)
