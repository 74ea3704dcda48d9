# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading the profiles of domains. A profile that the token may not read counts as naming no key."""

from __future__ import annotations

from contextlib import suppress

from .._model.errors import Refused, attempting
from .._model.fields import number_of, text_of
from .._model.profile import Profile, parse_profile
from .._model.scope import ACCOUNT, Scope, is_addressable
from .client import Client
from .owners import get_first


def read_profile(client: Client, domain: str, domain_id: int | None) -> Profile | None:
    with attempting(f"read the profile of {Scope(domain)}"):
        return parse_profile(_read(client, Scope(domain)), domain_id)


def list_profiles(client: Client) -> tuple[list[Profile], dict[int | None, str]]:
    """The profiles of the account's domains, and the domains that are listed without one, by id."""
    with attempting("list the account's domains"):
        records = _read(client, ACCOUNT, "/domains")
    if not isinstance(records, list):
        return [], {}
    profiles, without = [], {}
    for record in records:
        name = text_of(record, "domain")
        if profile := parse_profile(record):
            profiles.append(profile)
        elif name and is_addressable(name):
            without[number_of(record.get("id"))] = name.lower()
    return profiles, without


def _read(client: Client, scope: Scope, below: str = "") -> object:
    paths = client.routes.owner_paths(scope)
    if client.routes.spelling:  # a listing has shown where this token's paths start
        paths = paths[:1]
    with suppress(Refused):
        return get_first(client, scope, [path + below for path in paths], is_final=lambda refusal: False)
    return None
