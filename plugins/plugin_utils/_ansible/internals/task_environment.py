# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The `environment` of the task that is running, for a lookup, which Ansible tells nothing of its task."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextvars import ContextVar
from typing import Any

from .play import running
from .values import plain

_IS_READING = ContextVar("is_reading", default=False)


class _MadeFromLookup(Exception):
    """The value that is being templated needs the lookup that asks for it."""


def task_environment(templar: Any, names: Collection[str]) -> dict[str, str]:
    """Those of these variables that the task, its block or its play sets, less any that come from this lookup."""
    if _IS_READING.get():
        raise _MadeFromLookup
    tasks = (getattr(frame.get("self"), "_task", None) for frame in running())
    layers = getattr(next(filter(None, tasks), None), "environment", None) or []
    found = {}
    for layer in layers if isinstance(layers, list) else [layers]:
        variables = layer if isinstance(layer, Mapping) else _templated(templar, layer)
        if isinstance(variables, Mapping):
            found.update({name: _templated(templar, variables[name]) for name in names if name in variables})
    return {name: str(value) for name, value in found.items() if value is not None}


def _templated(templar: Any, value: object) -> Any:
    """The value, or None if it cannot be templated from within the lookup."""
    before = _IS_READING.set(True)
    try:
        return plain(templar.template(value))
    except Exception:  # Ansible wraps what a lookup raises
        return None
    finally:
        _IS_READING.reset(before)
