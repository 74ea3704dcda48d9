# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The tasks that an include brings in, loaded ahead of time as Ansible will load them.

This runs in a worker, which is a fork, so nothing that it loads reaches the run.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

from ansible.playbook.block import Block
from ansible.playbook.helpers import load_list_of_blocks

INCLUDES = ("include_tasks", "include_role")


def action_of(task: Any) -> str:
    """The task's module or action. One of Ansible's own has its short name."""
    return str(task.action).removeprefix("ansible.builtin.").removeprefix("ansible.legacy.")


def tasks_in(blocks: Iterable[Any]) -> list[Any]:
    return [task for block in blocks for task in (block.get_tasks() if isinstance(block, Block) else [block])]


def included_name(task: Any) -> Any:
    """The file or role that an include names, as it is written."""
    is_role = action_of(task) == "include_role"
    return task._role_name if is_role else task.args.get("_raw_params") or task.args.get("file")


def load_included(task: Any, name: str, play: Any, loader: Any) -> list[Any] | None:
    """The blocks of this file or role, whatever their tags. None if they cannot be loaded now.

    A role adds its handlers to `play`, which should be a copy.
    """
    include, manager = task.copy(), task.get_variable_manager()
    try:
        if action_of(task) == "include_role":
            include._role_name = name
            return list(include.get_block_list(play, manager, loader)[0])
        path = loader.path_dwim_relative_stack([*task.get_search_path(), loader.get_basedir()], "tasks", name)
        needs_trust = "trusted_as_template" in inspect.signature(loader.load_from_file).parameters
        tasks = loader.load_from_file(path, **({"trusted_as_template": True} if needs_trust else {})) or []
        parent = include.build_parent_block()
        return list(load_list_of_blocks(tasks, play, parent, task._role, variable_manager=manager, loader=loader))
    except Exception:  # a file of any content can come here
        return None
