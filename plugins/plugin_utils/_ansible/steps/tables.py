# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Printing a table. In a task's result, the default callback would put each of its lines in quotes."""

from __future__ import annotations

from collections.abc import Sequence

from ansible import constants
from ansible.plugins.loader import callback_loader
from ansible.utils.display import Display

from ..internals.action import RoleAction


def print_table(action: RoleAction, table: Sequence[str]) -> None:
    """Print the table under its task's heading. A callback that hides some hosts shows that only with a result."""
    callback = callback_loader.get(constants.DEFAULT_STDOUT_CALLBACK)
    callback.set_options()
    if not (callback.get_option("display_skipped_hosts") and callback.get_option("display_ok_hosts")):
        Display().banner(f"TASK [{action.task_name}]")
    Display().display("\n".join(table))
