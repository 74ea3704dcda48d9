# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Ansible's values as Python's own."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ....module_utils._api.api_token import TOKEN_OPTIONS, ApiToken, find_api_token
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.token import fingerprint, unwrap

MODULE_GROUP = "group/cpaas.cloudonix.all"  # in module_defaults


def plain(value: Any) -> Any:
    """A templated value in Python's own types: decrypted, untagged, and without what `omit` stands for."""
    if getattr(value, "__ENCRYPTED__", False):  # before ansible-core 2.19
        value = value.data
    if isinstance(value, Mapping):
        return {plain(name): plain(item) for name, item in value.items() if not _is_omitted(item)}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value if not _is_omitted(item)]
    if value is None or _is_omitted(value):
        return None
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    return str.encode(str(value), errors="surrogatepass").decode(errors="surrogatepass")


def token_fingerprint(value: object) -> str:
    """The fingerprint of a token as someone has given it, which may be anything."""
    return fingerprint(unwrap(str(value)).encode(errors="replace").decode())


def find_own_token(options: Mapping[str, Any], environment: Mapping[str, str]) -> ApiToken | None:
    """The provisioning token that these options or variables give. None if they give none that can be used.

    `environment` is what Ansible adds to that of this process.
    """
    given = {name: os.path.expandvars(str(options[name])) for name in TOKEN_OPTIONS if options.get(name) is not None}
    try:
        return find_api_token(given, {**os.environ, **environment})
    except CloudonixError:  # the call to the API says why
        return None


def api_token_fingerprint(options: Mapping[str, Any], environment: Mapping[str, str]) -> str:
    """The fingerprint of that token, or else an empty text."""
    found = find_own_token(options, environment)
    return fingerprint(found.token) if found else ""


def is_template(value: object) -> bool:
    return isinstance(value, str) and ("{{" in value or "{%" in value)


def _is_omitted(value: object) -> bool:
    return type(value).__name__ == "_OmitType" or (isinstance(value, str) and value.startswith("__omit_place_holder__"))
