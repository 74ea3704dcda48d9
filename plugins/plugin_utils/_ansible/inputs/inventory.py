# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the inventory says of all its hosts, whichever of them are in the play. Reading a host takes milliseconds."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from difflib import get_close_matches
from itertools import repeat
from typing import Any

from ansible.module_utils.parsing.convert_bool import boolean

from ....module_utils._api.api_token import TOKEN_OPTIONS
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.scope import OWNER_OPTIONS, Scope, inherit_scope, read_scope
from ....module_utils._reconcile.wanted import read_recovery_period, read_replaces
from ..._core.api_requests import DeclaredKeys
from ..._core.config.play import ANY_KEY, UNDETERMINED, Inventory
from ..._core.inventory_keys import InventoryKey
from ..._core.words import with_reasons
from ..internals.action import RoleAction
from ..internals.values import api_token_fingerprint, is_template, plain, token_fingerprint
from ..storage.store import Store
from .sources import definition_variables

ENVIRONMENT = "api_keys_environment"
_PICKS = ("id", "fingerprint", "key_token")

_INVENTORIES: Store[Inventory] = Store("inventories")  # by play
_DECLARED: Store[DeclaredKeys] = Store("declared keys")  # by play
_INVENTORY_KEYS: Store[list[InventoryKey]] = Store("inventory keys")  # by play
_TEXTS: Store[str] = Store("definitions' texts")  # by play


def require_inventory(action: RoleAction) -> None:
    faults = _faults(action)
    if faults and all(faults.values()):
        raise CloudonixError(f"No inventory could be read: {with_reasons(faults)}.")


def require_environment(action: RoleAction) -> None:
    """Fail if no host has an environment. The shipped playbooks would otherwise pass and do nothing."""
    if any(read_inventory(action, {}).environments.values()):
        return
    if not action.variables["groups"]["all"]:
        advice = "The inventory has no hosts. Name one with -i."
    else:
        advice = _misnamed(action) or "Set it in group_vars, in a file that is named exactly like the group."
    raise CloudonixError(f"No host of the inventory has {ENVIRONMENT}, so there is nothing to do. {advice}")


def read_inventory(action: RoleAction, known: Mapping[str, str]) -> Inventory:
    """What the inventory says of its hosts.

    `known` has the environments of hosts that have already said what the inventory gives them.
    """
    before = _INVENTORIES.get(action.play.id) or Inventory({})
    environments, has_definitions = {**before.environments, **known}, set(before.has_definitions)
    unreadable, picks, replaces = set(before.unreadable), set(before.picks), set(before.replaces)
    periods = set(before.recovery_periods)
    tokens = {name: digest for digest, name in before.tokens}
    for host in (host for host in plain(action.variables["groups"]["all"]) if host not in environments):
        variables = action.play.untemplated(host)
        if variables is None:
            environments[host] = UNDETERMINED
            unreadable.add(host)
            continue
        environment = environments[host] = environment_of(action, host, variables)
        if any(variables[name] for name in definition_variables(variables)):
            has_definitions.add(host)
            replaces.update((label, host) for label in _replaced_by(action, host, variables))
        if environment not in (None, UNDETERMINED):
            picks.update((pick, str(environment)) for pick in _picks(action, host, variables))
            periods.add((str(environment), _recovery_period(action, host, variables)))
            if environment not in tokens:  # its hosts must agree on it
                tokens[str(environment)] = _provisioning_token(action, host, variables)
    faults = {path: fault for path, fault in _faults(action).items() if fault}
    inventory = Inventory(
        environments,
        frozenset(has_definitions),
        faults,
        frozenset(unreadable),
        frozenset(picks),
        frozenset((digest, name) for name, digest in tokens.items()),
        frozenset(replaces),
        frozenset(periods),
    )
    if inventory != before:
        _INVENTORIES.put(action.play.id, inventory)
    return inventory


def environment_of(action: RoleAction, host: str, untemplated: Mapping[str, Any]) -> str | None:
    try:
        value = plain(untemplated.get(ENVIRONMENT))
        if is_template(value):
            value = plain(action.variables["hostvars"][host][ENVIRONMENT])
    except Exception:  # a template that needs the host's facts, or the play's variables
        return UNDETERMINED
    if value is None:
        return None
    return UNDETERMINED if is_template(value) else str(value).strip()


def declared_keys(action: RoleAction) -> DeclaredKeys:
    """The keys that the inventory declares for all of its hosts."""

    def work_out() -> DeclaredKeys:
        names, picks, unreadable = set[str](), set[str](), set[str]()
        for host, environment in read_inventory(action, {}).environments.items():
            variables = action.play.untemplated(host) if environment else {}
            entries = None if variables is None else _entries(action, host, variables)
            if entries is None:
                unreadable.add(str(environment))
            for entry in entries or ():
                picks.update(_picked_by(entry))
                if entry.get("name"):
                    names.add(f"{environment}:{str(entry['name']).strip()}")
        return DeclaredKeys(names, picks, unreadable)

    return _DECLARED.remember(action.play.id, work_out)


def inventory_keys(action: RoleAction) -> list[InventoryKey]:
    """Each key that a host of the inventory wants to have working."""

    def work_out() -> list[InventoryKey]:
        keys = []
        for host, environment in read_inventory(action, {}).environments.items():
            variables = action.play.untemplated(host) or {}
            environment = None if environment == UNDETERMINED else environment
            entries = _entries(action, host, variables, ("name", *_PICKS, "active"))
            if entries is None:
                keys.append(InventoryKey(host, environment, is_unknown=True))
            for entry, scope in zip(entries or (), _scopes(action, host, variables)):
                name = str(entry["name"]).strip() if entry.get("name") else None
                is_active = boolean(entry.get("active", True), strict=False) or entry.get("active") is None
                keys.append(InventoryKey(host, environment, name, tuple(_picked_by(entry)), scope, is_active))
        return keys

    return _INVENTORY_KEYS.remember(action.play.id, work_out)


def _recovery_period(action: RoleAction, host: str, variables: Mapping[str, Any]) -> timedelta:
    with suppress(Exception):  # a template that needs the play, or a value that the host's own run will refuse
        given = {"recovery_period": _value(action, host, variables, "recovery_period")}
        return read_recovery_period(given, lambda warning: None)
    return timedelta()


def _scopes(action: RoleAction, host: str, variables: Mapping[str, Any]) -> Iterable[Scope | None]:
    """The scope of each key that the host wants to have. None where that cannot be told from outside its play."""
    entries = _entries(action, host, variables, (*OWNER_OPTIONS, "scope"))
    with suppress(Exception):  # a template that needs the play, or a value that the host's own run will refuse
        domain = _value(action, host, variables, "domain")
        defaults = {} if domain is None else {"domain": domain}
        if entries is not None:
            return [read_scope(inherit_scope(defaults, entry), lambda warning: None) for entry in entries]
    return repeat(None)


def definitions_text(action: RoleAction) -> str:
    """All hosts' definitions, untemplated."""

    def work_out() -> str:
        texts: set[str] = set()
        for host in action.variables["groups"]["all"]:
            variables = action.play.untemplated(host) or {}
            with suppress(Exception):  # such as a vaulted value whose password is not given
                texts.update(str(plain(variables[name])) for name in definition_variables(variables))
        return " ".join(texts)

    return _TEXTS.remember(action.play.id, work_out)


def _entries(
    action: RoleAction, host: str, variables: Mapping[str, Any], options: Sequence[str] = ("name", *_PICKS)
) -> list[dict[str, Any]] | None:
    """These options of each key that the host wants to have. None if they cannot be told from outside its play."""
    entries: list[Any] = []
    try:
        for name in definition_variables(variables):
            given = variables[name]
            if not isinstance(given, list) or is_template(str([_part_of(entry, options) for entry in given])):
                given = action.variables["hostvars"][host][name]
            entries += (_part_of(entry, options) for entry in given)
        return None if is_template(str(entries)) else [entry for entry in entries if entry.get("state") != "absent"]
    except Exception:  # a template that needs the host's facts or the play's variables, or a vault
        return None


def _part_of(entry: Any, options: Sequence[str]) -> Any:
    if not isinstance(entry, Mapping):
        return plain(entry)
    return {option: plain(entry[option]) for option in (*options, "state") if option in entry}


def _picks(action: RoleAction, host: str, variables: Mapping[str, Any]) -> set[str]:
    """The ids and fingerprints by which the host's definitions pick keys."""
    entries = _entries(action, host, variables, _PICKS)
    if entries is not None:
        return {pick for entry in entries for pick in _picked_by(entry)}
    return {ANY_KEY} if _has_option(variables, _PICKS) else set()


def _replaced_by(action: RoleAction, host: str, variables: Mapping[str, Any]) -> set[str]:
    """The entries of `replaces` in the host's definitions, or in their default."""
    entries = _entries(action, host, variables, ("replaces",))
    try:
        given = [_value(action, host, variables, "replaces"), *(entry.get("replaces") for entry in entries or ())]
        labels = {label for value in given if value is not None for label in read_replaces(value, lambda text: None)}
    except Exception:  # a template that needs the play, or a value that the host's own run will refuse
        return {ANY_KEY}
    is_unknown = entries is None and _has_option(variables, ("replaces",))
    return labels | {ANY_KEY} if is_unknown else labels


def _has_option(variables: Mapping[str, Any], options: Sequence[str]) -> bool:
    """Whether a definition has one of these options, as far as that shows without templating."""
    lists = (variables[name] for name in definition_variables(variables) if isinstance(variables[name], list))
    return any(isinstance(entry, Mapping) and entry.keys() & options for entries in lists for entry in entries)


def _value(action: RoleAction, host: str, variables: Mapping[str, Any], option: str) -> Any:
    """The host's value of a variable of the role. It fails where that cannot be had outside the host's play."""
    name = f"api_keys_{option}"
    value = plain(variables.get(name))
    return plain(action.variables["hostvars"][host][name]) if is_template(str(value)) else value


def _picked_by(entry: Mapping[str, Any]) -> list[str]:
    picks = [str(entry[option]).strip().lower() for option in ("id", "fingerprint") if entry.get(option)]
    return [*picks, token_fingerprint(entry["key_token"])] if entry.get("key_token") else picks


def _provisioning_token(action: RoleAction, host: str, variables: Mapping[str, Any]) -> str:
    """The fingerprint of the host's provisioning token. Empty if that cannot be had outside its play."""
    try:
        options = {option: _value(action, host, variables, option) for option in TOKEN_OPTIONS}
    except Exception:  # as from a vault whose password this run lacks
        return ""
    return api_token_fingerprint(options, action.credentials().environment)


def _misnamed(action: RoleAction) -> str | None:
    groups = plain(list(action.variables["groups"]))
    directory = os.path.join(action.variables.get("inventory_dir") or "", "group_vars")
    if not os.path.isdir(directory):
        return None
    for name in sorted(os.listdir(directory)):
        stem = os.path.splitext(name)[0]
        if stem not in groups and name not in groups:
            near = get_close_matches(stem, groups, n=1, cutoff=0.5)
            return f"group_vars/{name} is named like no group" + (f"; did you mean {near[0]}?" if near else ".")
    return None


def _faults(action: RoleAction) -> dict[str, str | None]:
    return {path: _fault(path, parsed) for path, parsed in action.play.inventory_files().items()}


def _fault(path: str, parsed: bool) -> str | None:
    """Why an inventory file cannot be parsed, if its encoding shows that."""
    if not os.path.isfile(path):
        return None if parsed else "no such file"
    try:
        with open(path, "rb") as file:
            content = file.read(4 if parsed else -1)  # every host asks, and an inventory grows with its hosts
    except OSError:
        content = b""
    if b"\0" in content[:4]:  # the INI plugin may take it, and make a host of each line
        return "saved as UTF-16; save it as UTF-8"
    if parsed:
        return None
    if content.decode(errors="ignore").encode() != content:
        return "saved in a legacy code page; save it as UTF-8"
    if content.startswith(codecs.BOM_UTF8) and not path.endswith((".yml", ".yaml")):
        return "saved with a byte-order mark; save it as UTF-8 without one"
    return "Ansible could not parse it; see its warning"
