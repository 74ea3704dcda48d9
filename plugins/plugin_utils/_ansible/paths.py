# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The paths in a definition that can be checked on the controller."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ansible.errors import AnsibleError

from ...module_utils._model.errors import CloudonixError
from .play import plain
from .variables import Definition

_COLLECTION = os.path.realpath(f"{__file__}/../../../..")


def check_dest(definition: Definition, variables: Mapping[str, Any], is_local: bool) -> None:
    """On a local host a relative path starts at the playbook, and ours is inside the installed collection."""
    dest = (definition.file or {}).get("dest")
    if dest and is_local and not dest.startswith(("/", "~", "$")) and _is_ours(variables["playbook_dir"]):
        raise CloudonixError(
            f"dest {dest} is relative, so the token would land inside the installed collection. "
            "Give a full path; inventory_dir is the directory of the inventory."
        )


def find_tasks(name: str, role_paths: Iterable[str], variables: Mapping[str, Any], loader: Any) -> str:
    """As include_tasks would for the user: in the calling roles, and by the playbook. Then by the inventory."""
    roles = [f"{path}/{folder}" for path in role_paths for folder in ("tasks", "")]
    playbook = [] if _is_ours(variables["playbook_dir"]) else [plain(variables["playbook_dir"])]
    inventory = plain(variables.get("inventory_dir"))
    homes = [*playbook, *([inventory, os.path.dirname(inventory)] if inventory else [])]
    directories = [*roles, *(f"{home}/{folder}" for home in homes for folder in ("", "tasks"))]
    tried = list(
        dict.fromkeys(os.path.normpath(os.path.join(path, os.path.expanduser(name))) for path in directories or [""])
    )
    path = next(filter(os.path.isfile, tried), None)
    if path is None:
        raise CloudonixError(f"tasks {name} was not found on the controller. Looked for {', '.join(tried)}.")
    try:
        tasks = loader.load_from_file(path)
    except AnsibleError:
        tasks = None
    if not (
        tasks and isinstance(tasks, list) and all(isinstance(task, Mapping) and "hosts" not in task for task in tasks)
    ):
        raise CloudonixError(f"tasks {path} is not a list of tasks in YAML.")
    return os.path.abspath(path)


def _is_ours(directory: str) -> bool:
    return os.path.realpath(directory) == os.path.join(_COLLECTION, "playbooks")
