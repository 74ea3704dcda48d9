# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The actions that move a consumer to a new token. Receipts know a consumer by its action, in these words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ....module_utils._model.token import fingerprint
from .consumer import TOPIC, Consumer

REREADS = "rereads"  # it moves with the file
UNNAMED = "unnamed"  # nothing says what reads the file, so nothing can be waited for
UNKNOWN = "unknown"  # something must be restarted, but only its own playbook knows what
HANDLER, NOTIFY, TASKS = "handler ", "notify ", "tasks "  # each is followed by a name
SOME_HANDLER = f"{HANDLER}of {TOPIC}"  # release 1.1 did not note which


@dataclass(frozen=True)
class Handlers:
    """What a play can be notified of."""

    listening: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by name or topic, the handlers' names
    shadowed: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # those that share their name
    run_once: frozenset[str] = frozenset()  # the names and topics for which a handler runs on only one host of a batch


@dataclass(frozen=True)
class Actions:
    """The actions of one definition, split by whether this play can carry them out."""

    possible: frozenset[str]
    impossible: Mapping[str, str]  # each with what it waits for
    notify: tuple[str, ...]


def actions_of(consumer: Consumer, handlers: Handlers, is_unsettled: bool = False) -> Actions:
    """The consumer's actions in this play.

    After an unfinished update, they include the handlers that its tasks notify: tasks that have already stored the
    token notify nobody.
    """
    missed = consumer.tasks.notifies if consumer.tasks and is_unsettled else ()
    possible = {f"restart {name}" for name in consumer.restart} | {f"reload {name}" for name in consumer.reload}
    impossible = {}
    if consumer.command:
        possible.add(f"command {fingerprint(ascii(consumer.command))}")
    if consumer.tasks:
        action = TASKS + consumer.tasks.name + (f" of {consumer.tasks.role}" if consumer.tasks.role else "")
        if lacking := [name for name in missed if name not in handlers.listening]:
            impossible[action] = f"a play that has the handler '{lacking[0]}'"
        else:
            possible.add(action)
    if consumer.rereads:
        possible.add(REREADS)
    for name in consumer.notify:
        if name not in handlers.listening:
            impossible[NOTIFY + name] = f"a play that has the handler '{name}'"
        elif name in handlers.shadowed:
            impossible[NOTIFY + name] = _shadowed(handlers.shadowed[name][0])
        else:
            possible.add(NOTIFY + name)
    if not consumer.has_restart:
        for name in handlers.listening.get(TOPIC, ()):
            if name in handlers.shadowed.get(TOPIC, ()):
                impossible[HANDLER + name] = _shadowed(name)
            else:
                possible.add(HANDLER + name)
    notify = tuple(name for name in dict.fromkeys((TOPIC, *consumer.notify, *missed)) if name in handlers.listening)
    return Actions(frozenset(possible), impossible, notify)


def is_handlers(action: str) -> bool:
    return action.startswith((HANDLER, NOTIFY))


def in_words(action: str) -> str:
    """What has yet to happen to a consumer that is behind."""
    if action == UNKNOWN:
        return "a handler, or restart in the definition"
    return "its command" if action.startswith("command ") else action


def _shadowed(name: str) -> str:
    return f"the handler '{name}' to get a name of its own: of the handlers that have one name, Ansible runs only one"
