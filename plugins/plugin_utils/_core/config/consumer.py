# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What uses a key on one host: the options of a definition that say how to move it to a new token."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.times import read_seconds
from ....module_utils._model.token import TOKEN_SHAPE
from ....module_utils._model.values import read_text

TOPIC = "cloudonix key changed"
DEFAULT_SETTLE = 5.0
TASK_FILES = ("tasks", "drain", "resume")
OPTIONS = (
    "restart", "reload", "command", "command_timeout", "settle", "verify", "verify_timeout", "notify", *TASK_FILES,
)  # fmt: skip


@dataclass(frozen=True)
class TaskFile:
    """One of the user's task files: `tasks`, `drain` or `resume`."""

    name: str  # as it was given
    path: str = ""
    role: str | None = None  # in which it was found
    skipped_tags: tuple[str, ...] = ()  # of its tasks, by which this run leaves some of them out
    notifies: tuple[str, ...] = ()  # the handlers and topics that its tasks name
    unread: str | None = None  # in a run that skips tags, a task behind which the role cannot see all tags


@dataclass(frozen=True)
class Consumer:
    """How one definition restarts and verifies what reads its token."""

    restart: tuple[str, ...] = ()
    reload: tuple[str, ...] = ()
    rereads: bool = False  # it needs no restart
    command: tuple[str, ...] = ()
    command_timeout: float | None = None
    settle: float = DEFAULT_SETTLE
    verify: tuple[str, ...] = ()
    verify_timeout: float = 60
    notify: tuple[str, ...] = ()
    tasks: TaskFile | None = None
    drain: TaskFile | None = None
    resume: TaskFile | None = None

    @property
    def services(self) -> tuple[str, ...]:
        return (*self.restart, *self.reload)

    @property
    def has_restart(self) -> bool:
        """Whether the definition itself says how the consumer comes to a new token."""
        return bool(self.services or self.command or self.tasks or self.notify or self.rereads)

    @property
    def proves_token(self) -> bool:
        """Whether its verify compares the fingerprint, and so shows which token the consumer is on."""
        return any("CLOUDONIX_KEY_FINGERPRINT" in word for word in self.verify)

    @property
    def joins_rollout(self) -> bool:
        steps = (self.services, self.command, self.verify, self.notify, self.tasks, self.drain, self.resume)
        return any(steps)

    @property
    def left_out(self) -> TaskFile | None:
        """The file of which this run may skip tasks that a delivery cannot do without."""
        drains = self.drain and not self.drain.skipped_tags
        needed = (self.tasks, self.resume if drains else None)
        return next((file for file in needed if file and (file.skipped_tags or file.unread)), None)


def read_consumer(options: Mapping[str, Any], task_timeout: float | None = None) -> Consumer:
    """The consumer that a definition's options describe. It fails on options that contradict each other."""
    given = [option for option in OPTIONS if options.get(option) is not None]
    if given and options.get("dest") is None and options.get("tasks") is None:
        raise CloudonixError(f"{given[0]} follows a delivery, so it needs dest or tasks.")
    if "command_timeout" in given and "command" not in given:
        raise CloudonixError("command_timeout limits command, which is not set. For verify, use verify_timeout.")
    if "settle" in given and not (options.get("restart") or options.get("reload")):
        raise CloudonixError("settle watches the services in restart or reload, and there are none. Use verify.")
    files = {option: TaskFile(_text(option, options[option])) for option in TASK_FILES if option in given}
    verify_timeout = _seconds(options, "verify_timeout", may_be_zero=True)
    return Consumer(
        restart=_names(options, "restart"),
        reload=_names(options, "reload"),
        rereads=[] in (options.get("restart"), options.get("reload")),
        command=_command(options, "command"),
        command_timeout=_seconds(options, "command_timeout", may_be_zero=False),
        settle=_settle(options, task_timeout),
        verify=_command(options, "verify"),
        verify_timeout=60 if verify_timeout is None else verify_timeout,
        notify=_names(options, "notify"),
        tasks=files.get("tasks"),
        drain=files.get("drain"),
        resume=files.get("resume"),
    )


def _seconds(options: Mapping[str, Any], option: str, may_be_zero: bool) -> float | None:
    return None if options.get(option) is None else read_seconds(option, options[option], may_be_zero)


def _settle(options: Mapping[str, Any], task_timeout: float | None) -> float:
    seconds = _seconds(options, "settle", may_be_zero=True)
    if seconds is None:
        return 0 if options.get("verify") is not None else DEFAULT_SETTLE
    if task_timeout and seconds > task_timeout / 2:
        raise CloudonixError(
            f"settle ({seconds:g} s) does not fit into Ansible's task timeout ({task_timeout:g} s) beside the restart. "
            "Make the timeout at least twice as long."
        )
    return seconds


def _names(options: Mapping[str, Any], option: str) -> tuple[str, ...]:
    value = options.get(option)
    if value is None:
        return ()
    names = tuple(_text(option, item) for item in (value if isinstance(value, list) else [value]))
    # Some service modules put the name into a command line, and systemctl takes it as a pattern.
    odd = [name for name in names if option != "notify" and (name[0] == "-" or set(name) & set(" \t;&|<>$`'\"(),*?["))]
    if odd:
        raise CloudonixError(f"{option} '{odd[0]}' is not a service's name. Give several as a list, or use command.")
    return names


def _text(option: str, value: object) -> str:
    if not isinstance(value, str):
        raise CloudonixError(f"{option} must be text{'' if option in TASK_FILES else ' or a list of texts'}.")
    return read_text(option, value, lambda warning: None)


def _command(options: Mapping[str, Any], option: str) -> tuple[str, ...]:
    """The argument list for a `command` or `verify` option."""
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
