# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The owners that a key can have, for scope_info."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from difflib import get_close_matches
from typing import Any

from .._api.client import Client
from .._api.connection import read_connection
from .._api.owners import Owner, list_owners, read_domain
from .._api.pacing import Clock
from .._model.errors import CloudonixError
from .._model.scope import ACCOUNT, Scope, read_owner
from .._model.values import Warn


def describe_scopes(options: Mapping[str, Any], warn: Warn, clock: Clock | None = None) -> dict[str, Any]:
    """The result of scope_info."""
    connection = read_connection(options, warn)
    name = read_owner("domain", _given(options["domain"]), warn) if "domain" in options else None
    with closing(Client(connection, clock or Clock())) as client:
        domains = _domains(client, warn)
        result: dict[str, Any] = {"changed": False, "domains": [_entry(owner, domain=owner.name) for owner in domains]}
        if name is None:
            return result
        domain = _find(client, name, domains)
        for level in ("application", "subscriber"):
            owners = list_owners(client, Scope(domain.name.lower()), level, warn)
            result[f"{level}s"] = [_entry(owner, domain=domain.name, **{level: owner.name}) for owner in owners]
    return result


def _given(domain: object) -> object:
    """The option's text, if it was given. A null is refused, like an empty text."""
    return "" if domain is None else domain


def _domains(client: Client, warn: Warn) -> list[Owner]:
    """The domains that the token reaches. Its own keys tell its level, and where its paths start."""
    own_scope = client.routes.own_listing()[0]
    if own_scope == ACCOUNT:
        return list_owners(client, ACCOUNT, "domain", warn)
    if own_scope.level != "domain":
        raise CloudonixError(
            f"api_token is too narrow: a token of {own_scope.level} scope cannot list owners. "
            "Use a token of the domain or of the customer."
        )
    domain = read_domain(client, own_scope)
    if domain is None:
        raise CloudonixError("Cloudonix does not let api_token read its own domain. Use a token of the customer.")
    return [domain]


def _find(client: Client, name: str, domains: Sequence[Owner]) -> Owner:
    by_name = {domain.name.lower(): domain for domain in domains}
    found = by_name.get(name) or read_domain(client, Scope(name))  # Cloudonix also knows aliases, UUIDs and numbers
    if found and found.name.lower() in by_name:
        return found
    near = get_close_matches(name, by_name, n=1, cutoff=0.8)
    hint = f"Did you mean '{near[0]}'?" if near else "Leave domain out to list the ones that it does."
    raise CloudonixError(f"There is no domain '{name}' that api_token reaches. {hint}")


def _entry(owner: Owner, **names: str) -> dict[str, Any]:
    return {"id": owner.id, "active": owner.active, **names}
