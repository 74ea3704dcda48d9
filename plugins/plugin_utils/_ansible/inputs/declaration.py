# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""From one host's variables to its declaration."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.times import read_time
from ....module_utils._reconcile.wanted import read_recovery_period
from ..._core.config.consumer import TASK_FILES
from ..._core.config.definitions import Declaration, Definition, History
from ..._core.config.misspelt_variables import (
    DEFINITIONS,
    MODULES_LIST,
    PREFIXES,
    MisspeltVariable,
    check_parameters,
    find_misspelt,
    is_modules_list,
)
from ..internals.action import RoleAction
from ..internals.values import plain
from ..storage.history_file import check_history, history_path
from .inventory import ENVIRONMENT, definitions_text, environment_of, require_inventory
from .paths import check_dest, find_tasks, protect_token_file
from .sources import Sources, definition_variables, find_sources
from .variables import (
    DEFINITION,
    OVERRIDES,
    SETTINGS,
    VARIABLES,
    DefinitionReader,
    read_environment,
    read_prune,
    read_settings,
)


def host_environment(action: RoleAction) -> str | None:
    value = action.setting("environment")
    return None if value is None else read_environment(value, action.warn_once)


def read_declaration(action: RoleAction, environment: str | None, audit: bool) -> Declaration | None:
    """The host's declaration. None for a host that has no environment, and is passed over."""
    play, variables = action.play, action.variables
    if not play.strategy.endswith(("linear", "debug")):
        raise CloudonixError(
            f"The role cannot run under strategy: {play.strategy}, where hosts do not keep step and a key could be "
            "removed before every host has its successor. Use strategy: linear for this play."
        )
    require_inventory(action)
    check_parameters(play.role_parameters, VARIABLES, DEFINITION)
    settings = {name: action.setting(name) for name in SETTINGS}
    lists = {name: action.template(variables[name]) for name in definition_variables(variables)}
    _check_spelling(action, lists, environment is not None and not audit, read_prune(settings))
    if environment is None:
        if given := [name for name in lists if lists[name]]:
            raise CloudonixError(f"{given[0]} is set, but {ENVIRONMENT} is not. Name the environment.")
        return None
    for name in OVERRIDES:
        if settings[name] and f"api_keys_{name}" not in play.extra_variables:
            raise CloudonixError(
                f"api_keys_{name} is a one-off order, which would act on every run from where it is set. Remove it "
                f"there, and give it on the command line: -e api_keys_{name}=NAME"
            )
    if any(re.search(r"\bapi_keys_result\b", condition) for condition in play.conditions):
        action.warn_once(
            "The role's condition reads api_keys_result, which the role sets before it delivers. If that makes the "
            "condition false, no token is delivered. Put the condition on include_role, which asks it only once."
        )
    action.flag("no_log")
    credentials, inventory = action.credentials(), play.untemplated(action.host) or {}
    sources = (
        Sources(dict.fromkeys(lists, ""), frozenset(), False) if audit else find_sources(play, variables, inventory)
    )
    reader = DefinitionReader(environment, settings, action.timeout, action.warn_once)
    definitions = [
        item
        for name, entries in lists.items()
        for item in reader.read(name, entries, variables[name], sources.by_variable[name])
    ]
    # What a task has set on this host says nothing of other hosts.
    in_inventory = (
        ENVIRONMENT not in {*play.set_by_tasks(), *play.extra_variables}
        and environment_of(action, action.host, inventory) == environment
    )
    if action.is_local and not audit:
        protect_token_file(definitions, credentials)
    cut_off, period = settings["issued_after"], settings["recovery_period"]
    return Declaration(
        settings=read_settings(settings, credentials, action.warn_once),
        definitions=definitions if audit else [_with_paths(action, definition) for definition in definitions],
        credentials=replace(credentials, history=_history(action, environment, settings["history_file"], audit)),
        has_definitions=bool(lists),
        sources_seen=sources.seen,
        own_source=sources.own,
        playbook=play.playbook_path,
        has_nameless_source=sources.has_nameless,
        in_inventory=in_inventory,
        overrides_grace_period="api_keys_grace_period" in play.extra_variables,
        issued_after=None if cut_off is None else read_time("api_keys_issued_after", cut_off),
        recovery_period=None if period is None else read_recovery_period(settings, action.warn_once),
    )


def _history(action: RoleAction, environment: str, given: object, audit: bool) -> History | None:
    """The host's history file. One that cannot be written stops neither an audit nor api_keys_restore."""
    path = history_path(given)
    if path and not audit:
        if os.path.realpath(path) == os.path.realpath(os.path.expanduser(str(action.setting("report_file")))):
            raise CloudonixError(f"api_keys_history_file and api_keys_report_file are both {path}. Give two files.")
        check_history(path)
    return History(path, environment) if path and not action.check_mode else None


def _with_paths(action: RoleAction, definition: Definition) -> Definition:
    check_dest(definition, action.variables, action.is_local)
    consumer = definition.consumer
    options = TASK_FILES if definition.wanted.present else ("drain", "resume")  # an absent key runs no `tasks`
    files = {option: find_tasks(option, file, action) for option in options if (file := getattr(consumer, option))}
    return replace(definition, consumer=replace(consumer, **files))  # type: ignore[arg-type]


def _check_spelling(action: RoleAction, lists: Mapping[str, Any], may_fail: bool, prunes: bool) -> None:
    """Warn or fail for each variable that looks like one of the role's.

    A misspelt variable would quietly turn rotation off, widen a key, or empty the list that pruning goes by.
    """
    names = [plain(name) for name in action.variables if name.startswith(PREFIXES)]
    entries = [
        entry for given in lists.values() if isinstance(given, list) for entry in given if isinstance(entry, Mapping)
    ]
    for misspelt in filter(None, (find_misspelt(name, VARIABLES, DEFINITION) for name in names)):
        value = _value_of(action, misspelt.variable)
        if value is None or _is_users_own(action, misspelt, value, entries, names):
            continue
        is_set = misspelt.is_option and (
            any(misspelt.meant in entry for entry in entries) or f"'{misspelt.meant}'" in definitions_text(action)
        )
        if may_fail and misspelt.is_grave(value, prunes) and not is_set:
            raise CloudonixError(
                f"{misspelt.message} Nothing was changed for this host. If the variable is your own, rename it."
            )
        action.warn_once(misspelt.message)
    for misspelt in _named_as_in_module(action):
        if not _is_users_own(action, misspelt, None, entries, names):
            action.warn_once(misspelt.message)


def _named_as_in_module(action: RoleAction) -> Iterator[MisspeltVariable]:
    """The variables that have the name of an option of the module. They may be meant for a task of the module."""
    if MODULES_LIST in action.variables and is_modules_list(_value_of(action, MODULES_LIST), DEFINITION):
        yield MisspeltVariable(MODULES_LIST, DEFINITIONS, is_option=False)
    if action.variables.get("_api_keys_required"):  # a shipped playbook, which has no such task
        given = sorted(set(VARIABLES).intersection(action.play.extra_variables))
        yield from (MisspeltVariable(name, name, is_option=False) for name in given)


def _value_of(action: RoleAction, variable: str) -> object:
    """The value of a variable that may be the user's own. None if it cannot be templated here."""
    with suppress(Exception):
        return action.template(action.variables[variable])
    return None


def _is_users_own(
    action: RoleAction, misspelt: MisspeltVariable, value: object, entries: list[Mapping[str, Any]], names: list[str]
) -> bool:
    """Whether one of the role's variables is made from it."""
    if misspelt.is_option and any(entry.get(misspelt.meant) == value for entry in entries):
        return True
    texts = [definitions_text(action)]
    with suppress(Exception):
        texts += [str(plain(action.variables[name])) for name in names if name != misspelt.variable]
    return any(re.search(rf"\b{re.escape(misspelt.variable)}\b", text) for text in texts)
