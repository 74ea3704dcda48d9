# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The variables of the play's `environment` that the user's tasks must not get."""

from __future__ import annotations

from .store import Store

_NAMES: Store[list[str]] = Store("withheld variables")  # by host


def withhold_variables(host: str, names: list[str]) -> None:
    _NAMES.put(host, names)


def withheld_variables(host: str) -> dict[str, str]:
    """An `environment` that empties them. Ansible has no way to unset one that a task inherits."""
    return dict.fromkeys(_NAMES.get(host) or (), "")
