# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The argument specs, written once for the modules, the lookup and the role."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ansible.module_utils.basic import env_fallback
from ansible.module_utils.common.arg_spec import ArgumentSpecValidator

from .._model.errors import CloudonixError
from .._model.scope import LEVELS
from .._model.token import TOKEN_VARIABLE, URL_VARIABLE
from .module import Spec, without_unset

# Names are "raw" because "str" would hide that YAML has read 0101 as the number 65.
CONNECTION: Spec = {
    "api_token": {"type": "str", "no_log": True, "fallback": (env_fallback, [TOKEN_VARIABLE])},
    "api_token_file": {"type": "path", "no_log": False},
    "api_url": {
        "type": "str",
        "default": "https://api.cloudonix.io",
        "fallback": (env_fallback, [URL_VARIABLE]),
    },
    "auth_scope": {"type": "str", "default": "auto", "choices": ["auto", *LEVELS]},
    "customer": {"type": "raw", "default": "self"},
    "validate_certs": {"type": "bool", "default": True},
    "ca_path": {"type": "path"},
    "timeout": {"type": "raw", "default": 30},
    "retry_timeout": {"type": "raw", "default": 120},
    "rate_limit": {"type": "int", "default": 10, "fallback": (env_fallback, ["CLOUDONIX_RATE_LIMIT"])},
    "rate_window": {"type": "raw", "default": 10},
    "include_user_keys": {"type": "bool", "default": False},
}
SCOPE: Spec = {
    "domain": {"type": "raw"},
    "application": {"type": "raw"},
    "subscriber": {"type": "raw"},
    "scope": {"type": "str", "choices": list(LEVELS)},
}
IDENTITY: Spec = {
    "name": {"type": "raw"},
    "id": {"type": "raw"},
    "key_token": {"type": "str", "no_log": True},
    "fingerprint": {"type": "raw"},
}
FILE: Spec = {
    "dest": {"type": "path"},
    "format": {"type": "str", "choices": ["raw", "env"]},
    "variable": {"type": "str"},
    "newline": {"type": "bool"},
    "mode": {"type": "raw"},
    "owner": {"type": "str"},
    "group": {"type": "str"},
    "overwrite": {"type": "bool"},
    "unsafe_writes": {"type": "bool"},
}
# No defaults here: an entry that leaves an option out takes the task's value.
ENTRY: Spec = {
    **IDENTITY,
    **SCOPE,
    **FILE,
    "state": {"type": "str", "choices": ["present", "absent"]},
    "active": {"type": "bool"},
    "force": {"type": "bool"},
    "reveal_token": {"type": "bool"},
    "max_age": {"type": "raw"},
    "issued_after": {"type": "raw"},
    "grace_period": {"type": "raw"},
    "recovery_period": {"type": "raw"},
    "replaces": {"type": "raw"},
}
API_KEY: Spec = {
    **CONNECTION,
    **ENTRY,
    **{
        option: {**ENTRY[option], "default": default}
        for option, default in (
            ("state", "present"),
            ("format", "raw"),
            ("newline", True),
            ("force", False),
            ("overwrite", False),
            ("unsafe_writes", False),
            ("reveal_token", False),
            ("grace_period", "24h"),
            ("recovery_period", 0),
        )
    },
    "api_keys": {"type": "list", "elements": "dict", "options": ENTRY, "no_log": False},
    "prune_prefix": {"type": "str"},
    "prune_limit": {"type": "int", "default": 10},
    "rotate_limit": {"type": "int"},
    "defer_removal": {"type": "bool", "default": False},
}
API_KEY_INFO: Spec = {
    **CONNECTION,
    **SCOPE,
    **IDENTITY,
    "include_children": {"type": "bool", "default": True},
    "name_pattern": {"type": "str"},
    "type": {"type": "str", "choices": ["customer", "user", "domain", "application", "subscriber"]},
    "active": {"type": "bool"},
    "older_than": {"type": "raw"},
    "reveal_token": {"type": "bool", "default": False},
}
SCOPE_INFO: Spec = {**CONNECTION, "domain": SCOPE["domain"]}


def validate(spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """What a module gets from AnsibleModule, for code that runs on the controller."""
    result = ArgumentSpecValidator(spec).validate(given)
    if result.unsupported_parameters:
        unknown = ", ".join(sorted(result.unsupported_parameters))
        raise CloudonixError(f"Unknown option {unknown}. The options are {', '.join(spec)}.")
    if result.error_messages:
        raise CloudonixError("; ".join(result.error_messages))
    return without_unset(result.validated_parameters, given)
