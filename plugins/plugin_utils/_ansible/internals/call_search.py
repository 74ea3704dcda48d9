# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The search for later calls of the role, among the tasks and plays that are still to come.

It loads what they include as Ansible will, and evaluates their conditions. Whatever may yet change is unknown.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, or_
from pathlib import Path
from typing import Any

from ansible.errors import AnsibleError
from ansible.playbook.block import Block
from ansible.playbook.conditional import Conditional

from ....module_utils._api.api_token import FILE_VARIABLE, TOKEN_OPTIONS
from ....module_utils._model.token import TOKEN_VARIABLE
from ....module_utils._model.verdict import Verdict
from ..._core.config.play import UNDETERMINED, LaterPlays
from .changing_variables import Changes
from .includes import INCLUDES, action_of, included_name, load_included, tasks_in
from .values import MODULE_GROUP, api_token_fingerprint, is_template, plain

# What the one task of the role's main.yml includes.
ENTRY = "{{ 'restore.yml' if api_keys_restore else 'call.yml' }}"
_ENVIRONMENT = "api_keys_environment"
_FILE_BY_FACTS = re.compile(r"[\w.-]*(\{\{ *ansible_[^{}/]*\}\}[\w.-]*)+|\{\{ *lookup\(.[\w.]*first_found.*")
_ROLE_PATH = os.path.realpath(f"{__file__}/../../../../../roles/api_keys")


@dataclass(frozen=True)
class _Call:
    """A call of the role that the search has found."""

    task: Any  # the role's first task, or an include of something that cannot be told yet
    comes: Mapping[Any, Verdict]  # by host


def is_our_role(path: str) -> bool:
    """Whether this is the role api_keys, under whichever name it was called."""
    return os.path.realpath(path) == _ROLE_PATH


class CallSearch:
    """One search. It keeps track of the variables that the tasks on its way may change."""

    def __init__(self, action: Any, variables: Mapping[str, Any], has_task_files: bool) -> None:
        """`has_task_files` if the role runs tasks of the user in this play, which may set variables."""
        self._task, self._templar, self._loader = action._task, action._templar, action._loader
        self._variables, self._manager = variables, self._task.get_variable_manager()
        self._play = self._task.get_play().copy()
        self._changes = Changes(frozenset(self._manager.extra_vars), has_any_facts=has_task_files)
        self._changes.add(tasks_in(self._play.handlers))
        self._called: list[Any] = []  # the instances of the role, so far
        self._may_end = False  # a task on the way may end the play

    def in_this_play(self, tasks: Sequence[Any], position: int, hosts: Sequence[Any]) -> Verdict:
        """Whether the play's tasks call the role from this position on."""
        self._called = [task._role for task in tasks[:position] if _is_entry(task)]
        calls = self._calls(tasks[position:], hosts, ())
        return reduce(or_, (comes for call in calls for comes in call.comes.values()), Verdict.NO)

    def in_later_plays(self, plays: Sequence[Any], shell: Mapping[str, str]) -> LaterPlays:
        """The environments for which the later plays may call the role, and their provisioning tokens.

        Search this play first, for what it changes.
        `shell` has the variables of the shell that this process has taken out of its own environment.
        """
        environments, tokens = set[str](), dict[object, str]()
        for play in plays:
            self._play, self._called, self._changes.has_gathered_facts = play.copy(), [], True
            self._changes.add(tasks_in([*self._play.handlers, *self._play.compile_roles_handlers()]))
            self._changes.names |= {str(prompt["name"]) for prompt in play.vars_prompt or ()}
            tasks = self._tagged(self._play.compile())
            hosts = self._hosts() if any(_is_entry(task) or action_of(task) in INCLUDES for task in tasks) else []
            for call in self._calls(tasks, hosts or [None], ()):
                for host in (host for host, comes in call.comes.items() if comes is not Verdict.NO):
                    if host is None:  # it has no hosts now, but may have by then
                        environments.update([UNDETERMINED] if hosts is None or self._changes.has_anything else [])
                        continue
                    variables = self._variables_of(call.task, host)
                    environment = self._value(variables.get(_ENVIRONMENT), variables)
                    environment = environment if self._changes.spare_name(_ENVIRONMENT) else UNDETERMINED
                    environments.update([] if environment is None else [str(environment).strip()])
                    if (play._uuid, environment) not in tokens:  # the hosts of an environment must agree on it
                        tokens[play._uuid, environment] = self._token_fingerprint(call.task, variables, shell)
                self._changes.has_any_facts |= set(call.comes.values()) != {Verdict.NO}  # by that call's task files
        return LaterPlays(frozenset(environments), frozenset(filter(None, tokens.values())))

    def _calls(self, tasks: Iterable[Any], hosts: Sequence[Any], within: tuple[str, ...]) -> Iterator[_Call]:
        """The calls of the role among these tasks. `within` are the includes that have led to these tasks."""
        for task in tasks:
            if _is_entry(task):
                # Ansible runs a role once for one set of parameters, unless it is imported or included.
                is_repeated = task._role in self._called and task._role._metadata.allow_duplicates is False
                self._called.append(task._role)
                if not is_repeated:
                    yield _Call(task, {host: self._runs(task, host) for host in hosts})
            elif action_of(task) in INCLUDES and not _is_ours(task):
                if _has_loop(task):
                    self._changes.names |= {task.loop_control.loop_var, task.loop_control.index_var, "ansible_loop"}
                before = replace(self._changes, names=set(self._changes.names))
                for call in list(self._included_calls(task, hosts, within)):
                    comes = {host: inner & self._runs(task, host, before) for host, inner in call.comes.items()}
                    yield _Call(call.task, comes)
                self._changes.has_anything |= bool(getattr(task, "public", False))  # the role's variables stay
            elif not _is_ours(task):
                self._changes.add([task])
                self._may_end |= action_of(task) == "meta" and "end_" in str(task.args)

    def _included_calls(self, task: Any, hosts: Sequence[Any], within: tuple[str, ...]) -> Iterator[_Call]:
        """The calls of the role within an include. One that cannot be loaded yet may have a call."""
        by_name: dict[str, list[Any]] = {}
        for host in hosts:
            for name in self._included_names(task, host):
                by_name.setdefault(name, []).append(host)
        for name, own in by_name.items():
            label = f"{task.get_path()} {name}"
            if label in within:  # it includes itself
                continue
            blocks = None if name == UNDETERMINED else load_included(task, name, self._play, self._loader)
            if blocks is not None:
                self._changes.add(tasks_in(self._play.handlers))
                yield from self._calls(self._tagged(blocks), own, (*within, label))
                continue
            self._changes.has_anything = True
            if not _includes_no_role(task):
                yield _Call(task, dict.fromkeys(own, Verdict.UNKNOWN))

    def _included_names(self, task: Any, host: Any) -> set[str]:
        """The files or roles that the task includes for this host. UNDETERMINED for one that cannot be told yet."""
        given = included_name(task)
        if is_template(str(getattr(task, "_from_files", ""))):  # such as tasks_from
            return {UNDETERMINED}
        if not is_template(given):
            return {plain(given)}
        variables = self._variables_of(task, host)
        if not _has_loop(task):
            return {str(self._value(given, variables))}
        name, items = task.loop_control.loop_var, None if task.loop_with else self._value(task.loop, variables)
        if not isinstance(items, list):
            return {UNDETERMINED}
        return {str(self._value(given, {**variables, name: item}, known=(name,))) for item in items}

    def _tagged(self, blocks: Sequence[Any]) -> list[Any]:
        return tasks_in(block.filter_tagged_tasks(self._variables) for block in blocks)

    def _runs(self, task: Any, host: Any, before: Changes | None = None) -> Verdict:
        """Whether the play will run this task on the host. `before` are the changes up to it, if more are counted."""
        if _is_in_rescue(task) and not _is_in_rescue(self._task):
            return Verdict.NO  # only after a failure, which holds keys by itself
        is_plain = not (self._may_end or _has_loop(task) or _is_in_rescue(task))
        reached = Verdict.YES if is_plain else Verdict.UNKNOWN
        if not task.when:
            return reached
        variables, changes = self._variables_of(task, host), before or self._changes
        return reduce(and_, (self._holds(condition, variables, changes) for condition in task.when), reached)

    def _holds(self, condition: Any, variables: Mapping[str, Any], changes: Changes) -> Verdict:
        if not changes.spare(["{{ " + str(condition) + " }}", self._play.vars_files], variables):
            return Verdict.UNKNOWN
        templar = self._templar.copy_with_new_env(available_variables=variables)
        try:
            if hasattr(templar, "evaluate_conditional"):  # from ansible-core 2.19 on
                return Verdict.of(templar.evaluate_conditional(condition))
            conditional = Conditional(loader=self._loader)
            conditional.when = [condition]
            return Verdict.of(conditional.evaluate_conditional(templar, variables))
        except AnsibleError:
            return Verdict.UNKNOWN

    def _value(self, given: Any, variables: Mapping[str, Any], known: tuple[str, ...] = ()) -> Any:
        """The value as it will be templated, or UNDETERMINED. The `known` variables have their later values."""
        try:
            if not self._changes.spare([given, self._play.vars_files], variables, known):
                return UNDETERMINED
            return plain(self._templar.copy_with_new_env(available_variables=variables).template(given))
        except AnsibleError:
            return UNDETERMINED

    def _token_fingerprint(self, task: Any, variables: Mapping[str, Any], shell: Mapping[str, str]) -> str:
        """The fingerprint of a call's provisioning token as it is now. Empty if that cannot be had."""
        templar = self._templar.copy_with_new_env(available_variables=variables)

        def pick(names: Sequence[str], layers: Iterable[Any]) -> dict[str, Any]:
            """Those of the names that have a value, each from the last layer that has it."""
            whole = (templar.template(layer) if is_template(layer) else layer for layer in layers)
            given = {name: layer[name] for layer in whole for name in names if name in (layer or {})}
            return {name: value for name, value in plain(templar.template(given)).items() if value is not None}

        try:
            options = pick(TOKEN_OPTIONS, [{name: variables.get(f"api_keys_{name}") for name in TOKEN_OPTIONS}])
            options = options or pick(TOKEN_OPTIONS, [item.get(MODULE_GROUP) for item in task.module_defaults or ()])
            environment = {} if options else pick((TOKEN_VARIABLE, FILE_VARIABLE), task.environment or ())
        except AnsibleError:
            return ""
        return api_token_fingerprint(options, {**shell, **{name: str(text) for name, text in environment.items()}})

    def _variables_of(self, task: Any, host: Any) -> Mapping[str, Any]:
        return dict(self._manager.get_vars(play=self._play, host=host, task=task))

    def _hosts(self) -> list[Any] | None:
        """The hosts of the play that is being searched, within --limit. None if they cannot be told yet."""
        pattern = self._value(self._play.hosts, self._manager.get_vars(play=self._play))
        if pattern == UNDETERMINED:
            return None
        return list(self._manager._inventory.get_hosts(pattern, ignore_restrictions=True))


def _is_ours(task: Any) -> bool:
    return bool(task._role) and is_our_role(task._role._role_path)


def _is_entry(task: Any) -> bool:
    return action_of(task) == "include_tasks" and task.args.get("_raw_params") == ENTRY and _is_ours(task)


def _has_loop(task: Any) -> bool:
    return task.loop is not None


def _is_in_rescue(task: Any) -> bool:
    while parent := task._parent:
        if isinstance(parent, Block) and any(other._uuid == task._uuid for other in parent.rescue or ()):
            return True
        task = parent
    return False


def _includes_no_role(task: Any) -> bool:
    """Whether it includes one of its own role's task files, as for each operating system, and none calls a role."""
    is_own = _FILE_BY_FACTS.fullmatch(str(included_name(task))) or "first_found" in str(task.loop_with)
    if action_of(task) != "include_tasks" or not (task._role and is_own):
        return False
    files = (path for path in Path(task._role._role_path, "tasks").rglob("*") if path.is_file())
    return not any(re.search(rb"(include|import)_role", path.read_bytes()) for path in files)
