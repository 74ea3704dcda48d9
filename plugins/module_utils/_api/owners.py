# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading the account's domains, applications and subscribers. Their objects hold passwords, so few fields are kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._model.errors import CloudonixError, Refused, attempting
from .._model.fields import is_active, number_of, text_of
from .._model.scope import Scope
from .._model.values import Warn
from .client import Client
from .routes import DENIED

_NAME_FIELDS = {"domain": "domain", "application": "name", "subscriber": "msisdn"}


@dataclass(frozen=True)
class Owner:
    """A domain, an application or a subscriber."""

    name: str
    id: int | None
    active: bool


def read_domain(client: Client, scope: Scope) -> Owner | None:
    """The scope's domain. None if Cloudonix does not know it, or the token does not reach it."""
    with attempting(f"read {scope}"):
        try:
            return _parse_owner(_get(client, scope), "domain")
        except Refused as refusal:
            if refusal.status not in (*DENIED, 404):
                raise
            return None


def list_owners(client: Client, parent: Scope, level: str, warn: Warn) -> list[Owner]:
    """The owners of one level, by name. The parent must be known to exist, since a 404 counts as an empty list."""
    with attempting(f"list the {level}s of {parent}"):
        try:
            records = _get(client, parent, f"/{level}s")
        except Refused as refusal:
            if refusal.status != 404:
                raise
            return []
        if not isinstance(records, list):
            raise CloudonixError("the reply is not an array")
    live = [record for record in records if not (isinstance(record, dict) and record.get("deletedAt"))]
    owners = [owner for record in live if (owner := _parse_owner(record, level))]
    if len(owners) < len(live):
        warn(f"Cloudonix lists {level}s with no name in {parent}. They are passed over.")
    return sorted(owners, key=lambda owner: (owner.name, owner.id or 0))


def get_first(client: Client, scope: Scope, paths: Sequence[str], is_final: Callable[[Refused], bool]) -> object:
    """The reply from the first path that is served. A 404 says more than a refusal of the token on another path."""
    refusals = []
    for path in paths:
        try:
            return client.requester.call("GET", path, client.routes.budget(scope)).json()
        except Refused as refusal:
            if is_final(refusal):
                raise
            refusals.append(refusal)
    raise max(refusals, key=lambda refusal: refusal.status, default=Refused("api_token does not reach it", 403))


def _get(client: Client, scope: Scope, below: str = "") -> object:
    paths = [path + below for path in client.routes.owner_paths(scope)]
    return get_first(client, scope, paths, is_final=lambda refusal: refusal.status not in (*DENIED, 404))


def _parse_owner(record: object, level: str) -> Owner | None:
    name = text_of(record, _NAME_FIELDS[level])
    if not name or not isinstance(record, dict):
        return None
    return Owner(name, number_of(record.get("id")), is_active(record))
