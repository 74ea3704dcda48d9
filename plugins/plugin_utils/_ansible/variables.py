# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host's role variables, checked. Pure."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from ansible.module_utils.common.validation import check_type_bool, check_type_int, check_type_list

from ...module_utils._entry.options import CONNECTION, ENTRY, FILE, Spec, validate
from ...module_utils._files.host_files import Found
from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.receipt import Receipt
from ...module_utils._model.scope import Scope, read_owner
from ...module_utils._model.values import Warn, read_text
from ...module_utils._reconcile.wanted import Pruning, Wanted, name_of, read_entry, read_name, read_rotate_limit
from .._consumer import CONSUMER, Consumer, read_consumer
from .service import Access

_DEFAULTS = ("domain", "max_age", "issued_after", "grace_period", "overwrite", "unsafe_writes", "replaces")
# The role's variables that a declaration is made from, each less its api_keys_ prefix.
SETTINGS = (
    "environment",
    "environment_hosts",
    *_DEFAULTS,
    "prune",
    "prune_limit",
    "rotate_limit",
    "rollout",
    "state_dir",
)
_OTHERS = ("definitions", "no_log", "audit_fail_on", "audit_unmanaged", "audit_hosts", "metrics_file")
_VARIABLES = sorted({*SETTINGS, *CONNECTION, *_OTHERS})
# dest is text here because ~ and variables in it are the host's to expand.
DEFINITION: Spec = {**ENTRY, **CONSUMER, "dest": {"type": "str"}}


@dataclass(frozen=True)
class Definition:
    wanted: Wanted  # what concerns the service, and so all hosts
    source: str
    file: dict[str, Any] | None  # the file options
    consumer: Consumer
    tasks_path: str | None = None
    found: Found | None = None

    @property
    def name(self) -> str:
        return self.wanted.name or str(self.wanted)

    @property
    def is_delivered(self) -> bool:
        return bool(self.file or self.consumer.tasks)


@dataclass(frozen=True)
class Shared:
    """What all hosts of an environment must agree on. Each field is a variable of the role."""

    api_token: str
    api_url: str
    customer: str
    prune: bool
    prune_limit: int | None
    domain: str | None
    environment_hosts: tuple[str, ...] | None
    rotate_limit: int | None
    rollout: str

    def pruning(self, environment: str) -> Pruning | None:
        return Pruning(f"{environment}:", Scope(self.domain), self.prune_limit or 0) if self.prune else None

    def hosts_at_a_time(self, hosts: int) -> int:
        return max(1, int(float(self.rollout[:-1]) * hosts / 100) if "%" in self.rollout else int(self.rollout))


@dataclass
class Declaration:
    host: str
    play: str
    environment: str
    shared: Shared
    access: Access
    state_dir: str | None
    definitions: list[Definition]
    has_definitions: bool = False  # someone has set them, if only to []
    heard: set[str] = field(default_factory=set)  # the sources of which these are all the host's definitions
    in_inventory: bool = False  # the environment is
    receipts: list[Receipt] | None = None  # None while the host has not been asked
    suspects: set[str] = field(default_factory=set, repr=False)  # the tokens in the files of absent keys
    unread: str | None = None  # for the audit: why its files could not be read


def read_environment(value: object, warn: Warn) -> str:
    environment = read_text("api_keys_environment", value, warn)
    if ":" in environment:
        raise CloudonixError(f"api_keys_environment '{environment}' has a colon, which ends it in a key's name.")
    return environment


def read_definitions(
    variable: str, entries: object, source: str, environment: str, settings: Mapping[str, Any], warn: Warn
) -> list[Definition]:
    if not isinstance(entries, list):
        raise CloudonixError(f"{variable} must be a list. For a host with no keys, write [].")
    defaults = {option: settings[option] for option in _DEFAULTS if settings[option] is not None}
    for option in defaults.keys() & {"overwrite", "unsafe_writes"}:
        defaults[option] = _checked(option, check_type_bool, defaults[option])
    definitions = []
    for number, given in enumerate(entries, 1):
        if not isinstance(given, Mapping):
            raise CloudonixError(f"Entry {number} of {variable} must have options, as in '- name: billing'.")
        try:
            options = validate(DEFINITION, given)
            wanted = read_entry(options, defaults, warn)
            if wanted.reveal_token:
                raise CloudonixError("The role never reveals a token. Use dest or tasks.")
            name = wanted.name and read_name(f"{environment}:{wanted.name}", warn)
            file = {option: value for option, value in {**defaults, **options}.items() if option in FILE}
            consumer = read_consumer(options)
        except CloudonixError as error:
            raise CloudonixError(f"Entry {number} of {variable}{name_of(given)}: {error}") from None
        definitions.append(
            Definition(replace(wanted, name=name, dest=None), source, file if wanted.dest else None, consumer)
        )
    return definitions


def read_shared(settings: Mapping[str, Any], access: Access, warn: Warn) -> Shared:
    prune = _checked("prune", check_type_bool, settings["prune"] or False)
    limit = _checked("prune_limit", check_type_int, settings["prune_limit"]) if prune else None
    if limit is not None and limit < 0:
        raise CloudonixError("api_keys_prune_limit must be 0 or more.")
    rollout = str(settings["rollout"]).replace(" ", "")
    if not re.fullmatch(r"[0-9]{1,9}|[0-9]{1,3}(\.[0-9]+)?%", rollout) or not float(rollout.rstrip("%")):
        raise CloudonixError(f"api_keys_rollout '{rollout:.40}' must be a number of hosts or a percentage, above 0.")
    hosts, rotations, domain = settings["environment_hosts"], settings["rotate_limit"], settings["domain"]
    hosts = None if hosts is None else _checked("environment_hosts", check_type_list, hosts)
    rotations = None if rotations is None else _checked("rotate_limit", check_type_int, rotations)
    return Shared(
        **access.identity(),
        prune=prune,
        prune_limit=limit,
        domain=read_owner("domain", domain, warn) if prune and domain is not None else None,
        environment_hosts=None if hosts is None else tuple(sorted({str(host).strip() for host in hosts} - {""})),
        rotate_limit=read_rotate_limit({"rotate_limit": rotations}),
        rollout=rollout,
    )


def warn_of_typos(variables: Iterable[str], warn: Warn) -> None:
    """A misspelt variable would quietly turn rotation off, or empty the list that pruning goes by."""
    for name in (variable.removeprefix("api_keys_") for variable in variables if variable.startswith("api_keys_")):
        if name not in (*_VARIABLES, "audit", "result", "key") and not name.startswith("definitions__"):
            meant = ["definitions__" + name[12:]] if name.startswith("definitions_") else []
            for other in meant or get_close_matches(name, _VARIABLES, n=1, cutoff=0.85):
                warn(f"The role does not read api_keys_{name}. Did you mean api_keys_{other}?")


def with_variable_names(message: str) -> str:
    """The module's messages name its options, which the role's user sets under other names."""
    named = [f"{name} is api_keys_{name}" for name in _VARIABLES if "_" in name and re.search(rf"\b{name}\b", message)]
    return f"{message} In the role, {' and '.join(named)}." if named else message


def _checked(name: str, check: Any, value: object) -> Any:
    try:
        return check(value)
    except TypeError:
        raise CloudonixError(f"api_keys_{name} must be of type {check.__name__.rpartition('_')[2]}.") from None
