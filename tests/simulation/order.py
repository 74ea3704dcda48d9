"""The order of the role's steps, read from its task files, so that the simulation cannot keep to another."""

import re
from pathlib import Path

import yaml

_TASKS = Path(__file__).resolve().parents[2] / "roles/api_keys/tasks"


def steps_of(name):
    """The steps that a task file can come to, in order."""
    return list(_steps(yaml.safe_load((_TASKS / name).read_text())))


def _steps(tasks):
    for task in tasks:
        for part in ("block", "rescue", "always"):
            yield from _steps(task.get(part, ()))
        if step := task.get("cpaas.cloudonix._step"):
            yield step["step"]
        included = task.get("ansible.builtin.include_tasks", "")
        if "'rollout'" in included:  # one of the files that take a host through its update
            yield "update"
        elif "'work'" in included:  # this file, or whichever of its halves there is work for
            yield from steps_of("update_and_remove.yml")
        elif plain := re.search(r"/(\w+\.yml)$", included):
            yield from steps_of(plain[1])


# What main.yml includes without api_keys_restore, and with it.
CALL, RESTORE = steps_of("call.yml"), steps_of("restore.yml")
