# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What only reads: api_key_info's search, and the lookup's tokens by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from fnmatch import fnmatchcase
from typing import Any

from .._api.client import Client
from .._api.connection import read_connection
from .._api.pacing import Clock
from .._api.trial import try_successor
from .._model.errors import CloudonixError
from .._model.key import Key, current, named, split_name
from .._model.near import NearKeys, did_you_mean, split_environment
from .._model.scope import DEPTH, SELF, Scope, read_scope
from .._model.times import format_time, read_duration, warn_of_minutes
from .._model.token import mask_on_screen
from .._model.values import Warn, read_text
from .live import LiveKeys
from .matching import passed_over
from .plan import predecessors
from .wanted import NO_TOKEN, Wanted, has_odd_token, read_entry, read_pick


def search(options: Mapping[str, Any], warn: Warn, clock: Clock | None = None) -> dict[str, Any]:
    """The result of api_key_info."""
    connection = read_connection(options, warn)
    scope = read_scope(options, warn)
    fields = {
        **read_pick(options),
        **{name: options[name] for name in ("type", "active") if options.get(name) is not None},
    }
    name = None if options.get("name") is None else read_text("name", options["name"], warn)
    pattern = options.get("name_pattern")
    age = None if options.get("older_than") is None else read_duration("older_than", options["older_than"])
    if age:
        warn_of_minutes("older_than", options["older_than"], warn)

    with closing(Client(connection, clock or Clock())) as client:
        live_keys = LiveKeys(client)
        keys = _keys_of(live_keys, scope or live_keys.own_scope(), options)
        live_keys.report_unreadable([], warn)
        now = client.requester.now

    if has_odd_token(options) and not any(key.fingerprint == fields["fingerprint"] for key in keys):
        raise CloudonixError(NO_TOKEN)
    if name is not None and (near := _near_name(name, keys)):
        warn(f"No key is named '{name}'. {did_you_mean(near)}")
    if pattern is not None and (near := _near_pattern(pattern, keys)):
        warn(f"No key's name matches '{pattern}'. {did_you_mean(near)}")
    matches = [
        key
        for key in keys
        if all(getattr(key, field) == value for field, value in fields.items())
        and (name is None or name in (key.name, key.stored_name))
        and (pattern is None or (key.name is not None and fnmatchcase(key.name, pattern)))
        and (age is None or key.has_reached(age, now))
    ]
    return {
        "changed": False,
        "api_keys": [key.public(options["reveal_token"]) for key in sorted(matches, key=_order)],
        "service_time": format_time(now),
    }


def _keys_of(live_keys: LiveKeys, scope: Scope, options: Mapping[str, Any]) -> list[Key]:
    """The keys of a scope. One that names no owner, and is below the token's own, means all owners of its level."""
    level = scope.level
    names_no_owner = options.get("scope") and level != "customer" and level not in options
    if names_no_owner and DEPTH[live_keys.own_scope().level] < DEPTH[level]:
        parent = None if scope.domain == SELF else Scope(scope.domain)
        return [key for key in live_keys.within(parent) if key.scope == level]
    return live_keys.within(scope) if options["include_children"] else live_keys.owned([scope])[scope]


def current_tokens(names: Sequence[object], options: Mapping[str, Any], warn: Warn) -> list[str]:
    """The result of the lookup: the token of each named key's current generation."""
    connection = read_connection(options, warn)
    wanted_keys = [read_entry({"name": name}, options, warn) for name in names]
    with closing(Client(connection, Clock())) as client:
        live_keys = LiveKeys(client)
        owned = live_keys.owned(wanted.scope for wanted in wanted_keys if wanted.scope)
        live_keys.report_unreadable(wanted_keys, warn)
        keys = [key for keys in owned.values() for key in keys]
        is_complete = {wanted.name for wanted in wanted_keys} <= {key.name for key in keys}
        others = [] if is_complete else live_keys.all_if_possible()
        return [mask_on_screen(_working_key(client, wanted, keys, others).token) for wanted in wanted_keys]


def _near_name(name: str, keys: Sequence[Key]) -> list[Key]:
    """The keys with a name near this one. None of them if a key has that very name."""
    if any(name in (key.name, key.stored_name) for key in keys):
        return []
    return NearKeys(keys).near(split_name(name)[0] or name)


def _near_pattern(pattern: str, keys: Sequence[Key]) -> list[Key]:
    """The keys that would match but for their case, environment or generation. Nothing if a key does match."""
    if any(key.name and fnmatchcase(key.name, pattern) for key in keys):
        return []
    near = []
    for key in keys:
        spellings = (key.name, split_environment(key.name)[1], str(key.stored_name)) if key.name else ()
        if any(fnmatchcase(spelling.casefold(), pattern.casefold()) for spelling in spellings):
            near.append(key)
    return near


def _working_key(client: Client, wanted: Wanted, keys: Sequence[Key], others: Sequence[Key]) -> Key:
    """The current generation of the key. It fails if there is none, or that is disabled."""
    namesakes = [key for key in keys if key.name == wanted.name]
    family = named(namesakes, client.connection.include_user_keys).get(wanted.name)
    if not family:
        if namesakes:
            hint = passed_over(namesakes[0], wanted)
        elif near := NearKeys([*others, *keys]).near(wanted.name or ""):
            hint = did_you_mean(near)
        else:
            hint = "Check the name: the role's keys are named ENVIRONMENT:NAME."
        raise CloudonixError(f"There is no {wanted}. {hint}")
    key = current(family)
    if not key.active:
        raise CloudonixError(f"Cloudonix has {wanted} disabled, so its token would not work.")
    if older := predecessors(key, family):
        try_successor(client, key, older[0])
    return key


def _order(key: Key) -> tuple[object, ...]:
    return DEPTH[key.scope], key.scope, key.owner[1] or 0, key.name or "", key.generation, key.id
