# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What uses a key on one host: the options of a definition that say how to move it to a new token."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..module_utils._entry.options import Spec
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.times import read_seconds
from ..module_utils._model.token import TOKEN_SHAPE
from ..module_utils._model.values import read_text

TOPIC = "cloudonix key changed"
CONSUMER: Spec = {
    option: {"type": "raw"}
    for option in ("restart", "reload", "command", "verify", "verify_timeout", "notify", "tasks")
}


@dataclass(frozen=True)
class Consumer:
    restart: tuple[str, ...] = ()
    reload: tuple[str, ...] = ()
    command: tuple[str, ...] = ()
    verify: tuple[str, ...] = ()
    verify_timeout: float = 60
    notify: tuple[str, ...] = ()
    tasks: str | None = None  # as it was given
    rereads: bool = False  # it needs no restart

    @property
    def takes_turns(self) -> bool:
        return bool(self.restart or self.reload or self.command or self.verify or self.notify or self.tasks)

    @property
    def is_moved_by_role(self) -> bool:
        """Whether the definition itself says how the consumer comes to a new token."""
        return bool(self.restart or self.reload or self.command or self.tasks or self.rereads)


def read_consumer(options: Mapping[str, Any]) -> Consumer:
    given = [option for option in CONSUMER if options.get(option) is not None]
    if given and options.get("dest") is None and options.get("tasks") is None:
        raise CloudonixError(f"{given[0]} follows a delivery, so it needs dest or tasks.")
    timeout = options.get("verify_timeout")
    return Consumer(
        restart=_names(options, "restart"),
        reload=_names(options, "reload"),
        command=_command(options, "command"),
        verify=_command(options, "verify"),
        verify_timeout=60 if timeout is None else read_seconds("verify_timeout", timeout, may_be_zero=True),
        notify=_names(options, "notify"),
        tasks=None if options.get("tasks") is None else _text("tasks", options["tasks"]),
        rereads=[] in (options.get("restart"), options.get("reload")),
    )


def _names(options: Mapping[str, Any], option: str) -> tuple[str, ...]:
    value = options.get(option)
    names = tuple(_text(option, item) for item in (value if isinstance(value, list) else [value] * (value is not None)))
    # Some service modules put the name into a command line.
    odd = [name for name in names if option != "notify" and (name[0] == "-" or set(name) & set(" \t;&|<>$`'\"(),*?"))]
    if odd:
        raise CloudonixError(f"{option} '{odd[0]}' is not a service's name. Give several as a list, or use command.")
    return names


def _text(option: str, value: object) -> str:
    if not isinstance(value, str):
        raise CloudonixError(f"{option} must be text{'' if option == 'tasks' else ' or a list of texts'}.")
    return read_text(option, value, lambda warning: None)


def _command(options: Mapping[str, Any], option: str) -> tuple[str, ...]:
    value = options.get(option)
    if value is None:
        return ()
    words = value if isinstance(value, list) else [value]
    kinds = (str, int) if isinstance(value, list) else (str,)
    if (
        not words
        or not all(type(word) in kinds and "\0" not in str(word) for word in words)
        or not str(words[0]).strip()
    ):
        raise CloudonixError(f"{option} must be a command: text for /bin/sh, or a list of arguments. Mind the quotes.")
    if TOKEN_SHAPE.search(str(value)):
        raise CloudonixError(f"{option} holds a token, which would be in the process list. Read $CLOUDONIX_KEY_DEST.")
    return tuple(map(str, words)) if isinstance(value, list) else ("/bin/sh", "-c", value)
