# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The text of the API's paths."""

from __future__ import annotations

from urllib.parse import quote

from .._model.errors import CloudonixError
from .._model.scope import DEPTH, LEVELS, Scope, is_addressable

SPELLINGS = ("keys", "apikeys")


def owner_path(scope: Scope, start: str, customer: str) -> str:
    """The path from the level `start` down to the scope's owner. It is only ever read: a write would hit the owner."""
    owners = zip(LEVELS, (customer, scope.domain, scope.application, scope.subscriber))
    steps = [f"/{level}s/{segment(name)}" for level, name in owners if name is not None]
    return "".join(steps[DEPTH[start] :])


def segment(name: str) -> str:
    if not is_addressable(name):
        raise CloudonixError(f"'{name}' cannot be part of a URL path.")
    return quote(name, safe="")
