# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role must know of a run, and ansible-core has no public way to ask. The version matrix guards it."""

from __future__ import annotations

import inspect
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from ansible import context
from ansible.errors import AnsibleError
from ansible.inventory.manager import IGNORED, split_host_pattern
from ansible.playbook.block import Block
from ansible.utils.path import unfrackpath

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.verdict import Verdict
from ..._core.config.actions import Handlers
from ..._core.config.play import UNDETERMINED, LaterPlays, Play
from ..storage.store import Store
from .call_search import CallSearch, is_our_role
from .includes import tasks_in
from .values import plain

_CALLS_AGAIN: Store[Verdict] = Store("calls again")  # by role call
_LATER_PLAYS: Store[LaterPlays] = Store("later plays")  # by play
_HAS_TASK_FILES: Store[bool] = Store("has task files")  # by play
_CONNECTION_KEYWORDS = ("connection", "remote_user", "become", "become_method", "become_user")
_DEFAULT_INVENTORY = "/etc/ansible/hosts"


class PlayInspector:
    """The play, as one action sees it."""

    def __init__(self, action: Any, variables: Mapping[str, Any]) -> None:
        self._action, self._task, self._variables = action, action._task, variables
        self._manager = self._task.get_variable_manager()
        self.host: str = plain(variables["inventory_hostname"])
        self.id: str = self._task.get_play()._uuid

    @property
    def playbook(self) -> str:
        """The name of the file that holds the play. Before ansible-core 2.19, it is empty for one in JSON."""
        return os.path.basename(self.playbook_path)

    @property
    def playbook_path(self) -> str:
        path = str(self._task.get_play().get_path()).rpartition(":")[0]
        return path and os.path.abspath(path)

    @property
    def strategy(self) -> str:
        return str(self._action._templar.template(self._task.get_play().strategy))

    def environment(self) -> dict[str, Any]:
        """The task's `environment`, with what it inherits."""
        merged: dict[str, Any] = {}
        self._action._compute_environment_string(merged)
        return merged

    def set_environment(self, variables: dict[str, Any]) -> None:
        self._task.environment = [variables]

    def calling_roles(self) -> dict[str, str]:
        """The path of each role that includes ours or depends on it, by name and nearest first."""
        roles = {plain(role.get_name()): plain(role._role_path) for role in reversed(self._task.get_dep_chain() or [])}
        names, paths = (plain(self._variables.get(f"ansible_parent_role_{part}") or []) for part in ("names", "paths"))
        return {name: path for name, path in (*roles.items(), *zip(names, paths)) if not is_our_role(path)}

    def selectors(self) -> list[str]:
        """The tags and conditions by which this use of the role can run without the play's others."""
        found, task = set(), self._task
        while task:
            found |= {f"tag {plain(tag)}" for tag in task.tags} | {f"when {plain(when)}" for when in task.when}
            task = task._parent
        return sorted(found)

    @property
    def conditions(self) -> list[str]:
        """The conditions that each of the role's tasks inherits, and so evaluates anew."""
        return [str(plain(when)) for when in self._task.when]

    @property
    def role_parameters(self) -> list[str]:
        """The names that stand beside `role:` in a play's roles, or in another role's dependencies."""
        return [str(plain(name)) for name in self._task._role._role_params]

    @property
    def extra_variables(self) -> Collection[str]:
        return set(self._manager.extra_vars)

    def set_by_tasks(self) -> set[str]:
        """The variables that set_fact and include_vars have set, as opposed to the inventory's."""
        facts, included = self._manager._nonpersistent_fact_cache, self._manager._vars_cache
        return {*facts.get(self.host, ()), *included.get(self.host, ())}

    def untemplated(self, host: str) -> Mapping[str, Any] | None:
        """A host's variables outside of any play or role. None if they cannot be loaded, as from a vault."""
        try:
            variables = self._variables["hostvars"].raw_get(host)
        except AnsibleError:
            return None
        return variables if isinstance(variables, Mapping) else None

    def hosts_matching(self, pattern: str) -> tuple[str, ...]:
        """The hosts of the inventory that match, whatever --limit and the batch leave out."""
        try:
            hosts = self._manager._inventory.get_hosts(pattern, ignore_limits=True, ignore_restrictions=True)
        except (AnsibleError, IndexError):  # a regular expression or a subscript that is wrong
            return ()
        return tuple(plain(host.name) for host in hosts)

    def unknown_parts(self, pattern: str) -> list[str]:
        """The parts of a pattern that should add hosts, and that are no group and match no host."""
        parts = [part for part in split_host_pattern(pattern) if not part.startswith(("!", "&"))]
        return [part for part in parts if part not in self._manager._inventory.groups and not self.hosts_matching(part)]

    def inventory_files(self) -> dict[str, bool]:
        """Each inventory source, and whether it was parsed. Ansible only warns of one that was not."""
        inventory = self._manager._inventory
        given = [
            source if "," in source else unfrackpath(source, follow=False) for source in inventory._sources if source
        ]
        return {
            path: path in inventory._inventory.processed_sources
            for source in given
            for path in _files_of(source)
            if path != _DEFAULT_INVENTORY or os.path.exists(path)
        }

    def connection_keywords(self) -> tuple[tuple[str, Any], ...]:
        values = ((name, plain(getattr(self._task, name))) for name in _CONNECTION_KEYWORDS)
        return tuple((name, value) for name, value in values if value is not None)

    @property
    def moment(self) -> tuple[object, ...]:
        """An id of this run of this task. It is equal for the hosts that run the task together, and for no others."""
        iterator = self._loop[1]
        return self.id, next(iter(iterator.host_states)), iterator.cur_task, len(iterator.all_tasks)

    def facts(self, met: Collection[str], call: int | None) -> Play:
        """The play's facts. `met` are the hosts that have come to the role in it. An audit is no role `call`."""
        strategy, iterator = self._loop
        hosts = tuple(plain(self._variables["ansible_play_hosts_all"]))
        batch = frozenset(plain(list(iterator.host_states)))
        if self._task.get_play().order == "shuffle":  # anew for each batch
            later = set(hosts) - batch - set(met)
        else:
            later = set(hosts[max((n for n, host in enumerate(hosts) if host in batch), default=len(hosts)) + 1 :])
        failed = set(hosts) - set(self._variables["ansible_play_hosts"])
        failed |= {plain(host) for host, state in iterator.host_states.items() if _has_failed(state)}
        unreachable = frozenset(plain(list(strategy._tqm._unreachable_hosts)))
        return Play(
            id=self.id,
            hosts=hosts,
            batch=batch,
            inventory_hosts=frozenset(plain(self._variables["groups"]["all"])),
            later=frozenset(later - failed - unreachable),
            failed=frozenset(failed - unreachable),
            unreachable=unreachable,
            calls_again=Verdict.NO if call is None else _CALLS_AGAIN.remember(str(call), self._calls_again),
            later_plays=LaterPlays() if call is None else _LATER_PLAYS.remember(self.id, self._later_plays),
            name=f"{self.playbook_path}: {plain(self._variables.get('ansible_play_name'))}",
            is_last=_is_last_play(),
            handlers=self.handlers(),
            pending_handlers=frozenset(self.hosts_with_pending_handlers()),
        )

    def failures(self, kind: str) -> int:
        """How many of this host's tasks and handlers have failed so far, and been `ignored` or `rescued`."""
        return int(getattr(self._loop[0]._tqm._stats, kind).get(self.host, 0))

    def handlers(self) -> Handlers:
        """The play's handlers. Notifying a name or a topic that is not among these is fatal."""
        listening: dict[str, dict[str, Any]] = {}
        for handler in (task for block in self._task.get_play().handlers for task in _tasks_of(block)):
            for name in self._names_of(handler):
                listening.setdefault(name, {})[f"{handler.get_name()} {handler.get_path()}"] = handler
        return Handlers(
            {name: tuple(dict.fromkeys(map(_label, found.values()))) for name, found in listening.items()},
            {name: lost for name, found in listening.items() if (lost := _shadowed(list(found.values())))},
            frozenset(name for name, found in listening.items() if any(item.run_once for item in found.values())),
        )

    def hosts_with_pending_handlers(self) -> set[str]:
        iterator = self._loop[1]
        notified = {host.name for handler in iterator.handlers for host in _notified(handler)}
        notified |= {host for host, state in iterator.host_states.items() if state.handler_notifications}
        return set(plain(list(notified)))

    def _names_of(self, handler: Any) -> set[str]:
        topics = handler.listen or []
        names = {topics} if isinstance(topics, str) else set(topics)  # ansible-core 2.16 leaves it as written
        with suppress(Exception):  # Ansible, too, passes over a name that cannot be templated
            if handler.name:
                for name in (handler.name, handler.get_name(False), handler.get_name(True)):
                    names.add(self._action._templar.template(name))
        return set(plain(list(names)))

    def has_key_tasks(self) -> bool:
        """Whether the play has a task or a handler of the module api_key, as far as its includes have been loaded."""
        iterator = self._loop[1]
        tasks = tasks_in([*iterator.all_tasks, *iterator.handlers])
        return any(str(task.action).rpartition(".")[2] == "api_key" for task in tasks)

    def note_task_files(self) -> None:
        """Record that the role runs tasks of the user in this play."""
        _HAS_TASK_FILES.remember(self.id, lambda: True)

    def _calls_again(self) -> Verdict:
        """Whether the play comes to the role once more, for a host of this batch."""
        try:
            return self._search(self._loop[1].cur_task)[1]
        except Exception:  # this ansible-core is not as we know it
            return Verdict.UNKNOWN

    def _later_plays(self) -> LaterPlays:
        to_come = _plays_to_come()
        with suppress(Exception):  # this ansible-core is not as we know it
            if to_come is not None and not to_come[0]:
                return LaterPlays()
            if to_come is not None:
                position = 0 if self._task.get_play().serial else self._loop[1].cur_task  # the next batch starts anew
                return self._search(position)[0].in_later_plays(to_come[0], self._action.inherited_token)
        return LaterPlays(frozenset({UNDETERMINED}))

    def _search(self, position: int) -> tuple[CallSearch, Verdict]:
        """A search that has read this play from the position on, and whether it has found a call."""
        search, iterator = CallSearch(self._action, self._variables, bool(_HAS_TASK_FILES.get(self.id))), self._loop[1]
        hosts = [self._manager._inventory.get_host(name) for name in iterator.host_states]
        return search, search.in_this_play(iterator.all_tasks, position, hosts)

    @property
    def any_errors_fatal(self) -> bool:
        return bool(self._task.any_errors_fatal)

    def notify(self, names: list[str]) -> None:
        self._task.notify = names

    def run_action(self, name: str, arguments: Mapping[str, Any], check_mode: bool) -> dict[str, Any]:
        task, caller = self._task.copy(), self._action
        task.action, task.args, task.check_mode = name, dict(arguments), check_mode
        task.module_defaults = []  # such as `enabled`, which would make a running service look stopped
        shared = caller._shared_loader_obj
        parts = (caller._connection, caller._play_context, caller._loader, caller._templar, shared)
        return dict(shared.action_loader.get(name, task, *parts).run(task_vars=self._variables))

    @cached_property
    def _loop(self) -> tuple[Any, Any]:
        """The strategy and its iterator."""
        for names in running():
            if hasattr(names.get("iterator"), "all_tasks"):
                return names["self"], names["iterator"]
        raise CloudonixError("The role cannot follow the play under this ansible-core or strategy. Please report it.")


def running() -> Iterator[Mapping[str, Any]]:
    """The local names of each `run` that has led here. A worker is a fork, so their frames are still on its stack."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_code.co_name == "run":
            yield frame.f_locals
        frame = frame.f_back


def _plays_to_come() -> tuple[list[Any], bool] | None:
    """The playbook's later plays, and whether another playbook follows. None if that cannot be told."""
    if "module_name" in context.CLIARGS:  # an ad-hoc command has one play
        return [], False
    for names in running():
        with suppress(AttributeError, KeyError, StopIteration):
            position = next(number for number, play in enumerate(names["plays"]) if play is names["play"])
            return names["plays"][position + 1 :], names["playbook"] != names["self"]._playbooks[-1]
    return None


def _is_last_play() -> Verdict:
    to_come = _plays_to_come()
    return Verdict.UNKNOWN if to_come is None else Verdict.of(not any(to_come))


def _has_failed(state: Any) -> bool:
    inner = (state.tasks_child_state, state.rescue_child_state, state.always_child_state)
    return bool(state.fail_state) or any(_has_failed(child) for child in inner if child)


def _tasks_of(block: Any) -> list[Any]:
    """The handlers of a block. Ansible does not look into the blocks within it."""
    return [task for task in block.block if not isinstance(task, Block)]


def _notified(handler: Any) -> list[Any]:
    return [] if isinstance(handler, Block) else list(handler.notified_hosts)


def _label(handler: Any) -> str:
    return str(plain(handler.get_name()))


def _shadowed(handlers: list[Any]) -> tuple[str, ...]:
    """The handlers that share a name with another.

    Of the handlers that have one name, Ansible runs one. Within a role or a play, that is how one is overridden.
    """
    by_name: dict[str, list[str]] = {}
    for handler in handlers:
        if handler.name:
            by_name.setdefault(plain(handler.name), []).append(_label(handler))
    return tuple(label for labels in by_name.values() if len(set(labels)) > 1 for label in dict.fromkeys(labels))


def _files_of(source: str) -> Iterator[str]:
    if not os.path.isdir(source):
        yield source
        return
    for name in sorted(os.listdir(source)):
        if not IGNORED.search(os.fsencode(name)):
            yield from _files_of(os.path.join(source, name))
