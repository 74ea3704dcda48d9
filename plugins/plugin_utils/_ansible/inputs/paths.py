# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The paths in a definition that can be checked on the controller."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ....module_utils._model.errors import CloudonixError
from ..._core.config.consumer import TaskFile
from ..._core.config.definitions import Credentials, Definition
from ..internals.action import RoleAction
from ..internals.task_files import read_task_file
from ..internals.values import find_own_token, plain

_COLLECTION = os.path.realpath(f"{__file__}/../../../../..")


def check_dest(definition: Definition, variables: Mapping[str, Any], is_local: bool) -> None:
    """Fail on a relative dest that would land in the collection.

    On a local host a relative path starts at the playbook, and ours is inside the installed collection.
    """
    dest = (definition.file or {}).get("dest")
    if dest and is_local and not dest.startswith(("/", "~", "$")) and _is_ours(variables["playbook_dir"]):
        raise CloudonixError(
            f"dest {dest} is relative, so the token would land inside the installed collection. "
            "Give a full path; inventory_dir is the directory of the inventory."
        )


def find_tasks(option: str, file: TaskFile, action: RoleAction) -> TaskFile:
    """One of the user's task files.

    It is looked for in the calling roles, by the playbook, and then by the inventory.
    """
    name, variables, role_paths = file.name, action.variables, action.play.calling_roles()
    roles = [f"{path}/{folder}" for path in role_paths.values() for folder in ("tasks", "")]
    playbook = [] if _is_ours(variables["playbook_dir"]) else [plain(variables["playbook_dir"])]
    inventory = plain(variables.get("inventory_dir"))
    homes = [*playbook, *([inventory, os.path.dirname(inventory)] if inventory else [])]
    directories = [*roles, *(f"{home}/{folder}" for home in homes for folder in ("", "tasks"))]
    tried = list(
        dict.fromkeys(os.path.normpath(os.path.join(path, os.path.expanduser(name))) for path in directories or [""])
    )
    path = next(filter(os.path.isfile, tried), None)
    if path is None:
        raise CloudonixError(f"{option} {name} was not found on the controller. Looked for {', '.join(tried)}.")
    role = next((role for role, home in role_paths.items() if path.startswith(os.path.join(home, ""))), None)
    file = read_task_file(TaskFile(name, os.path.abspath(path), role), action)
    tasks = action.load_yaml(path)  # second, or Ansible would cache the file as one whose templates are plain text
    if not (
        tasks and isinstance(tasks, list) and all(isinstance(task, Mapping) and "hosts" not in task for task in tasks)
    ):
        raise CloudonixError(f"{option} {path} is not a list of tasks in YAML.")
    action.play.note_task_files()
    return file


def _is_ours(directory: str) -> bool:
    return os.path.realpath(directory) == os.path.join(_COLLECTION, "playbooks")


def protect_token_file(definitions: Sequence[Definition], credentials: Credentials) -> None:
    """Fail if a definition of a local host would write to the file of the provisioning token."""
    token = find_own_token(credentials.options, credentials.environment)
    if token is None or token.path is None:
        return
    for definition in definitions:
        dest = os.path.expanduser(os.path.expandvars((definition.file or {}).get("dest", "")))
        if dest and os.path.realpath(dest) == token.path:
            raise CloudonixError(
                f"dest {dest} is the file of the provisioning token, which {definition.name} would overwrite. "
                "Give another dest. To rotate the provisioning token, use the module api_key."
            )
