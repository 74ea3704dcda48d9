# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What one host says in one role call: its keys, and the settings of its environment."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ....module_utils._model.observation import FileState
from ....module_utils._model.receipt import Place, Receipt
from ....module_utils._model.scope import Scope
from ....module_utils._reconcile.wanted import Pruning, Wanted
from .consumer import Consumer

INVENTORY = "the inventory"  # the source; a label can go on to say more


@dataclass(frozen=True)
class Definition:
    """One entry of api_keys_definitions, checked: the key, where its token goes, and what reads it."""

    wanted: Wanted  # what concerns Cloudonix, and so all hosts
    source: str
    file: dict[str, Any] | None  # the file options
    consumer: Consumer
    file_state: FileState | None = None  # what the file held, once the host has been asked
    has_null_dest: bool = False  # dest is a template, which has rendered as null

    @property
    def name(self) -> str:
        return self.wanted.name or str(self.wanted)

    @property
    def is_delivered(self) -> bool:
        return bool(self.file or self.consumer.tasks)

    @property
    def file_entry(self) -> dict[str, Any]:
        """The file options, in the form that a host takes them."""
        return {**(self.file or {}), "label": str(self.wanted), "present": self.wanted.present}

    @property
    def place(self) -> Place:
        return self.blank_receipt("").place

    def blank_receipt(self, environment: str) -> Receipt:
        dest = self.file_state.path if self.file_state else None
        tasks = self.consumer.tasks.name if self.consumer.tasks else None
        variable, link = (self.file or {}).get("variable"), self.file_state.link if self.file_state else None
        owner = str(self.wanted.scope) if tasks and not self.file and self.wanted.scope else None
        return Receipt(environment, self.name, dest, variable, tasks, consumers={}, link=link, owner=owner)


@dataclass(frozen=True)
class Settings:
    """What all hosts of an environment must agree on. Each field is a variable of the role."""

    api_token: str = ""  # its fingerprint
    api_url: str = ""  # a digest
    customer: str = "self"
    prune: bool = False
    prune_limit: int | None = None
    domain: str | None = None
    environment_hosts: tuple[str, ...] | None = None
    search_hosts: str | None = None  # a pattern
    rotate_limit: int | None = None
    rollout: str = "1"
    history_file: str | None = None
    rotate: tuple[str, ...] = ()
    retire: tuple[str, ...] = ()
    restore: tuple[str, ...] = ()

    @property
    def account(self) -> str:
        """One spelling of the account. The notes are stored under it, and read under every spelling."""
        return f"{self.api_url} {self.customer}"

    def pruning(self, environment: str) -> Pruning | None:
        return Pruning(f"{environment}:", Scope(self.domain), self.prune_limit or 0) if self.prune else None

    def hosts_at_a_time(self, hosts: int) -> int:
        if self.rollout.endswith("%"):
            return max(1, int(float(self.rollout[:-1]) * hosts / 100))
        return int(self.rollout)


@dataclass(frozen=True)
class History:
    """Where the things that are done for an environment are written down."""

    path: str
    environment: str


@dataclass(frozen=True)
class Credentials:
    """The connection options as they were given, and what the play's `environment` has for a call to the API."""

    options: dict[str, Any] = field(default_factory=dict, repr=False)
    environment: dict[str, str] = field(default_factory=dict, repr=False)
    history: History | None = None  # for whatever is done with them. None in check mode


@dataclass(frozen=True)
class RecordedConnection:
    """A connection with all its settings worked out, so that a later play can make it again. It holds passwords."""

    plugin: str
    destination: tuple[object, ...]  # the address, the port and the users, by which two routes differ
    settings: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class Connection:
    """How Ansible gets onto a host. It decides which receipts are seen there, and what may be read and restarted."""

    host: str
    state_dir: str | None = None
    target: str | None = None  # under delegate_to
    keywords: tuple[tuple[str, Any], ...] = ()  # become and the like
    environment: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # the play's, without tokens
    service_manager: str | None = field(default=None, compare=False)  # if the facts or the inventory tell
    recorded: RecordedConnection | None = None  # None where only Ansible's own delegation can make the connection


@dataclass(frozen=True)
class Declaration:
    """One host's definitions and settings in one role call."""

    settings: Settings
    definitions: list[Definition]
    credentials: Credentials = field(default_factory=Credentials)
    has_definitions: bool = True  # someone has set them, if only to []
    sources_seen: frozenset[str] = frozenset()  # the sources of which these are all the host's definitions
    own_source: str | None = None  # the label of the role call itself, if it has definitions of its own
    playbook: str = ""  # the path of the file that has that call's play
    has_nameless_source: bool = False  # one that cannot be told from another playbook's
    in_inventory: bool = True  # the environment is
    overrides_grace_period: bool = False  # api_keys_grace_period is an extra variable
    issued_after: datetime | None = None  # api_keys_issued_after
    recovery_period: timedelta | None = None  # api_keys_recovery_period, if it is set
    tokens_to_check: dict[str, str] = field(default_factory=dict, repr=False)  # those in its files, by fingerprint


def is_named(wanted: Wanted, environment: str, names: tuple[str, ...]) -> bool:
    """Whether api_keys_rotate or api_keys_retire names this key, as its definition does or in full."""
    name = wanted.name or ""
    return wanted.present and (name in names or name.removeprefix(f"{environment}:") in names)
