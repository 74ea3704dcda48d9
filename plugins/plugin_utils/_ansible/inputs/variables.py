# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host's role variables, checked."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ansible.module_utils.common.validation import check_type_bool, check_type_int, check_type_list

from ....module_utils._entry.module import Spec
from ....module_utils._entry.options import CONNECTION, ENTRY, FILE, validate
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.scope import read_owner
from ....module_utils._model.token import fingerprint, unwrap
from ....module_utils._model.values import Warn, read_text
from ....module_utils._reconcile.wanted import name_of, read_entry, read_name, read_rotate_limit
from ..._core.config import consumer
from ..._core.config.definitions import Credentials, Definition, Settings
from ..._core.pins import read_pin
from ..internals.values import api_token_fingerprint
from ..storage.history_file import history_path

_DEFAULTS = (
    "domain",
    "max_age",
    "issued_after",
    "grace_period",
    "recovery_period",
    "overwrite",
    "unsafe_writes",
    "replaces",
)
OVERRIDES = ("rotate", "retire", "restore")
# The role's variables that a declaration is made from, each less its api_keys_ prefix.
SETTINGS = (
    "environment",
    "environment_hosts",
    "search_hosts",
    *_DEFAULTS,
    "prune",
    "prune_limit",
    "rotate_limit",
    "rollout",
    "history_file",
    *OVERRIDES,
)
_OTHERS = (
    "definitions", "state_dir", "no_log", "report_file", "audit_fail_on", "audit_unmanaged", "audit_hosts",
    "metrics_file", "search_paths", "search_ignore", "search_timeout", "locate",
)  # fmt: skip
VARIABLES = sorted({*SETTINGS, *CONNECTION, *_OTHERS})
# dest is text here because ~ and variables in it are the host's to expand.
DEFINITION: Spec = {**ENTRY, **{name: {"type": "raw"} for name in (*consumer.OPTIONS, "pin")}, "dest": {"type": "str"}}


def read_environment(value: object, warn: Warn) -> str:
    environment = read_text("api_keys_environment", value, warn)
    if ":" in environment:
        raise CloudonixError(f"api_keys_environment '{environment}' has a colon, which ends it in a key's name.")
    return environment


class DefinitionReader:
    """A reader of one host's definitions, which applies the role's defaults to each."""

    def __init__(self, environment: str, settings: Mapping[str, Any], task_timeout: float | None, warn: Warn) -> None:
        self._environment, self._task_timeout, self._warn = environment, task_timeout, warn
        self._defaults = {option: settings[option] for option in _DEFAULTS if settings[option] is not None}
        for option in self._defaults.keys() & {"overwrite", "unsafe_writes"}:
            self._defaults[option] = _checked(option, check_type_bool, self._defaults[option])

    def read(self, variable: str, entries: object, untemplated: object, source: str) -> list[Definition]:
        if not isinstance(entries, list):
            raise CloudonixError(f"{variable} must be a list. {_how_to_write_list(variable, entries)}")
        definitions = []
        for number, given in enumerate(entries, 1):
            if not isinstance(given, Mapping):
                raise CloudonixError(f"Entry {number} of {variable} must have options, as in '- name: billing'.")
            try:
                definition = self._read_one(validate(DEFINITION, given), source)
            except CloudonixError as error:
                raise CloudonixError(f"Entry {number} of {variable}{name_of(given)}: {error}") from None
            is_null = given.get("dest", "") is None and not _has_literal_null(untemplated, number)
            definitions.append(replace(definition, has_null_dest=is_null))
        return definitions

    def _read_one(self, options: Mapping[str, Any], source: str) -> Definition:
        """The definition of one entry, checked."""
        wanted, prefix = read_entry(options, self._defaults, self._warn), f"{self._environment}:"
        if wanted.reveal_token:
            raise CloudonixError("The role never reveals a token. Use dest or tasks.")
        if wanted.name and wanted.name.startswith(prefix):
            self._warn(
                f"The definition '{wanted.name}' stands for the key '{prefix}{wanted.name}', since the role puts the "
                f"environment before each name. For '{wanted.name}', write name: {wanted.name.removeprefix(prefix)}"
            )
        name = wanted.name and read_name(prefix + wanted.name, self._warn)
        file = {option: value for option, value in {**self._defaults, **options}.items() if option in FILE}
        return Definition(
            replace(wanted, name=name, dest=None, pin=read_pin(options.get("pin"), wanted, self._warn)),
            source,
            file if wanted.dest else None,
            consumer.read_consumer(options, self._task_timeout),
        )


def _has_literal_null(untemplated: object, number: int) -> bool:
    """Whether that entry has `dest: null` in so many words."""
    entries = untemplated[number - 1 : number] if isinstance(untemplated, list) else []
    return any(isinstance(entry, Mapping) and entry.get("dest", "") is None for entry in entries)


def read_settings(settings: Mapping[str, Any], credentials: Credentials, warn: Warn) -> Settings:
    """The host's settings for its environment."""
    prune = read_prune(settings)
    limit = _checked("prune_limit", check_type_int, settings["prune_limit"]) if prune else None
    if limit is not None and limit < 0:
        raise CloudonixError("api_keys_prune_limit must be 0 or more.")
    rollout = str(settings["rollout"]).replace(" ", "")
    if not re.fullmatch(r"[0-9]{1,9}|[0-9]{1,3}(\.[0-9]+)?%", rollout) or not float(rollout.rstrip("%")):
        raise CloudonixError(f"api_keys_rollout '{rollout:.40}' must be a number of hosts or a percentage, above 0.")
    rotations, domain = settings["rotate_limit"], settings["domain"]
    rotations = None if rotations is None else _checked("rotate_limit", check_type_int, rotations)
    return Settings(
        **_identity(credentials),
        prune=prune,
        prune_limit=limit,
        domain=read_owner("domain", domain, warn) if prune and domain is not None else None,
        environment_hosts=None if settings["environment_hosts"] is None else _names("environment_hosts", settings),
        search_hosts=read_pattern(settings["search_hosts"]),
        rotate_limit=read_rotate_limit({"rotate_limit": rotations}),
        rollout=rollout,
        history_file=history_path(settings["history_file"]),
        rotate=_names("rotate", settings),
        retire=_names("retire", settings),
        restore=_names("restore", settings),
    )


def read_pattern(value: object) -> str | None:
    """api_keys_search_hosts as one pattern of hosts."""
    if value is None or isinstance(value, str):
        return (value or "").strip() or None
    if not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
        raise CloudonixError("api_keys_search_hosts must be a pattern of hosts, such as all, or a list of them.")
    return ",".join(value) or None


def read_prune(settings: Mapping[str, Any]) -> bool:
    return bool(_checked("prune", check_type_bool, settings["prune"] or False))


def with_variable_names(message: str) -> str:
    """The message, followed by the role's variables for the module's options that it names."""
    named = [f"api_keys_{name}" for name in VARIABLES if "_" in name and re.search(rf"\b{name}\b", message)]
    return f"{message} In the role, see {', '.join(named)}." if named else message


def _identity(credentials: Credentials) -> dict[str, str]:
    """What must be equal among an environment's hosts. It holds no secret."""
    url = credentials.options.get("api_url") or {**os.environ, **credentials.environment}.get("CLOUDONIX_API_URL")
    return {
        "api_token": api_token_fingerprint(credentials.options, credentials.environment),
        "api_url": fingerprint(ascii(unwrap(str(url)))),
        "customer": str(credentials.options.get("customer", "self")),
    }


def read_names(name: str, value: object) -> list[str]:
    """The names in a list, or in one text with commas. From -e NAME=[a,b] or an INI file, a list comes as text."""
    if isinstance(value, str) and (bracketed := re.fullmatch(r"\s*\[(.*)\]\s*", value)):
        value = [item.strip().strip("'\"") for item in bracketed[1].split(",")]
    names = (str(item).strip() for item in _checked(name, check_type_list, value or []))
    return list(filter(None, names))


def _names(name: str, settings: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(sorted(set(read_names(name, settings[name]))))


def _how_to_write_list(variable: str, given: object) -> str:
    """The advice for definitions that have come as something other than a list."""
    if isinstance(given, Mapping):
        return "Start each definition with a dash, as in '- name: billing'."
    if not isinstance(given, str):
        return "For a host with no keys, write []."
    example = json.dumps({variable: [] if given.strip() in ("", "[]") else [{"name": "billing"}]})
    return (
        f"It has come as text. On the command line, write JSON: -e '{example}'. "
        "With an INI inventory, put the list into a YAML file in group_vars, beside the inventory."
    )


def _checked(name: str, check: Any, value: object) -> Any:
    try:
        return check(value)
    except TypeError:
        raise CloudonixError(f"api_keys_{name} must be of type {check.__name__.rpartition('_')[2]}.") from None
