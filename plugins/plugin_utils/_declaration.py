# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host's role variables, checked, and split into what concerns the service and what concerns its files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from ansible.module_utils.parsing.convert_bool import boolean

from ..module_utils._entry.options import CONNECTION, ENTRY, FILE, Spec, validate
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.scope import read_owner
from ..module_utils._model.token import fingerprint, unwrap
from ..module_utils._model.values import Warn, read_text
from ..module_utils._reconcile.wanted import Wanted, name_of, read_entry, read_name

# A plain dict, because it travels between tasks in a registered variable. It holds no secret.
Declaration = dict[str, Any]

_ROTATION = ("max_age", "issued_after", "grace_period")
# The role's variables that a declaration is made from, each less its api_keys_ prefix.
SETTINGS = (
    "environment", "environment_hosts", "definitions", "domain", *_ROTATION, "prune", "prune_limit",
    "api_token", "api_url", "customer",
)  # fmt: skip
_VARIABLES = sorted({*SETTINGS, *CONNECTION, "audit_fail_on"})
# dest is text here because ~ and variables in it are the host's to expand.
DEFINITION: Spec = {**ENTRY, "dest": {"type": "str"}}


def declare(settings: Mapping[str, Any], warn: Warn) -> Declaration:
    if settings["environment"] is None:
        if settings["definitions"]:
            raise CloudonixError("api_keys_definitions is set, but api_keys_environment is not. Name the environment.")
        return {"environment": None, "entries": [], "files": []}
    environment = read_text("api_keys_environment", settings["environment"], warn)
    if ":" in environment:
        raise CloudonixError(f"api_keys_environment '{environment}' has a colon, which ends it in a key's name.")
    if not isinstance(settings["definitions"], list):
        raise CloudonixError("api_keys_definitions must be a list. For a host with no keys, write [].")
    defaults = {option: settings[option] for option in ("domain", *_ROTATION) if settings[option] is not None}
    domain = read_owner("domain", defaults["domain"], warn) if "domain" in defaults else None

    entries: list[dict[str, Any]] = []
    files = []
    for number, given in enumerate(settings["definitions"], 1):
        if not isinstance(given, Mapping):
            raise CloudonixError(f"Entry {number} of api_keys_definitions must have options, as in '- name: billing'.")
        try:
            definition = validate(DEFINITION, given)
            wanted = read_entry(definition, defaults, warn)
            entries.append(_to_entry(wanted, {**defaults, **definition}, environment))
        except CloudonixError as error:
            raise CloudonixError(f"Entry {number} of api_keys_definitions{name_of(given)}: {error}") from None
        if wanted.dest:
            options = {option: definition[option] for option in FILE if definition.get(option) is not None}
            files.append(
                {"entry": number - 1, "label": str(to_wanted(entries[-1])), "present": wanted.present, **options}
            )

    prune = boolean(settings["prune"] or False)
    shared = {
        "api_token": fingerprint(unwrap(str(settings["api_token"]))),
        "api_url": fingerprint(str(settings["api_url"])),  # not checked yet, so it could hold a password
        "customer": str(settings["customer"]),
        "prune": prune,
        "prune_limit": str(settings["prune_limit"]) if prune else None,
        "domain": domain if prune else None,
        "environment_hosts": settings["environment_hosts"],
    }
    return {"environment": environment, "shared": shared, "entries": entries, "files": files}


def warn_of_typos(variables: Iterable[str], warn: Warn) -> None:
    """A misspelt variable would quietly turn rotation off, or empty the list that pruning goes by."""
    for name in (variable.removeprefix("api_keys_") for variable in variables if variable.startswith("api_keys_")):
        meant = get_close_matches(name, _VARIABLES, n=1, cutoff=0.85)
        if meant and meant != [name]:
            warn(f"The role does not read api_keys_{name}. Did you mean api_keys_{meant[0]}?")


def with_variable_names(message: str) -> str:
    """The module's messages name its options, which the role's user sets under other names."""
    named = [f"{name} is api_keys_{name}" for name in _VARIABLES if "_" in name and re.search(rf"\b{name}\b", message)]
    return f"{message} In the role, {' and '.join(named)}." if named else message


def to_wanted(entry: Mapping[str, Any]) -> Wanted:
    return read_entry(entry, {}, lambda warning: None)


def _to_entry(wanted: Wanted, options: Mapping[str, Any], environment: str) -> dict[str, Any]:
    """An entry for api_key's list that depends on no default."""
    if wanted.reveal_token:
        raise CloudonixError("The role never reveals a token. Use dest, or the lookup cpaas.cloudonix.api_key.")
    entry = {
        "id": wanted.id,
        "fingerprint": wanted.fingerprint,
        "state": "present" if wanted.present else "absent",
        "active": wanted.active,
        "force": wanted.force,
        **(wanted.scope.options if wanted.scope else {}),
    }
    if wanted.name is not None:
        entry["name"] = read_name(f"{environment}:{wanted.name}", lambda warning: None)
        entry.update({option: str(options[option]) for option in _ROTATION if options.get(option) is not None})
    return {option: value for option, value in entry.items() if value is not None}
