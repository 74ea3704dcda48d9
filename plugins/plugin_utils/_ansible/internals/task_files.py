# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What this run will do with one of the user's task files. Ansible loads the tasks, and judges their tags."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ansible.errors import AnsibleError
from ansible.playbook.task_include import TaskInclude

from ..._core.config.consumer import TaskFile
from .includes import INCLUDES, action_of, included_name, load_included, tasks_in
from .values import is_template, plain


def read_task_file(file: TaskFile, action: Any) -> TaskFile:
    """The file, with the tags by which the run leaves out some of its tasks, and the handlers that they notify."""
    own, play = action._task, action._task.get_play().copy()
    include = TaskInclude.load(
        {"include_tasks": file.path}, own._parent, own._role, None, own.get_variable_manager(), action._loader
    )
    skipped, notifies, unread = set[str](), list[str](), list[str]()
    for task, is_understood in _reached(include, play, action, ()):
        is_understood = is_understood and not is_template(str(plain(task.tags)))
        unread += [] if is_understood else [plain(task.name or task.action)]
        with suppress(AnsibleError):  # a tag with a template, which is in `unread`
            runs = task.evaluate_tags(play.only_tags, play.skip_tags, action.variables)
            tags = set(map(str, plain(task.tags))) or {"untagged"}
            if not (runs or (action_of(task) == "debug" and "never" in tags)):
                skipped |= tags & {*plain(list(play.skip_tags)), "never"} or tags
        if task._role is own._role:
            notifies += plain(task.notify if isinstance(task.notify, list) else [task.notify])
    # Under any other --tags, each task inherits the tag by which the role itself runs.
    may_skip = bool(play.skip_tags) or "untagged" in play.only_tags
    return replace(
        file,
        skipped_tags=tuple(sorted(skipped)),
        unread=unread[0] if unread and may_skip else None,
        notifies=tuple(dict.fromkeys(name for name in notifies if isinstance(name, str) and not is_template(name))),
    )


def _reached(task: Any, play: Any, action: Any, within: tuple[str, ...]) -> Iterator[tuple[Any, bool]]:
    """The task and all that it includes, each with whether it is understood. `within` are the includes on the way.

    A name with a template may change before its turn, so what it leads to today is read but proves nothing.
    """
    if action_of(task) not in INCLUDES:
        yield task, True
        return
    name, blocks = included_name(task), None
    label = f"{task.get_path()} {name}"
    if label in within:  # it includes itself
        return
    with suppress(AnsibleError):
        blocks = load_included(task, action.template(name), play, action._loader)
    is_plain = not is_template(str(plain([name, getattr(task, "_from_files", None)])))
    yield task, is_plain and blocks is not None
    for inner in tasks_in(blocks or ()):
        if not inner.implicit:
            yield from _reached(inner, play, action, (*within, label))
