# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The key record: the few fields that we keep of the API's object, which holds other secrets."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from .errors import CloudonixError
from .fields import is_active, number_of, printable, text_of
from .scope import ACCOUNT, DEPTH, Scope, is_addressable
from .times import parse_time
from .token import fingerprint, mask_on_screen

_GENERATION = re.compile(r"(.+)~([2-9]|[1-9][0-9]{1,17})", re.DOTALL)
_NOBODY = (0, "0", -1, "-1")  # what a service writes for "no owner" where it cannot write null

PUBLIC_FIELDS = (
    "id", "name", "generation", "scope", "type", "active", "customer_id", "domain", "domain_id", "application",
    "application_id", "subscriber", "subscriber_id", "created_at", "modified_at", "active_at", "fingerprint",
)  # fmt: skip


@dataclass(frozen=True)
class Key:
    """A key in Cloudonix, or one that is yet to be made, which has no id and no token."""

    name: str | None
    generation: int
    scope: str
    home: Scope = ACCOUNT  # where requests about this key go: its owner, or else the listing that showed it
    active: bool = True
    id: int | None = None
    token: str = field(default="", repr=False)
    fingerprint: str | None = None
    type: str | None = None
    is_user: bool = False
    customer_id: int | None = None
    domain: str | None = None
    domain_id: int | None = None
    domain_uuid: str | None = None
    application: str | None = None
    application_id: int | None = None
    subscriber: str | None = None
    subscriber_id: int | None = None
    created_at: str | None = None
    modified_at: str | None = None
    active_at: str | None = None

    @property
    def stored_name(self) -> str | None:
        """The name in Cloudonix, which carries the generation."""
        return self.name if self.generation == 1 else f"{self.name}~{self.generation}"

    @property
    def owner(self) -> tuple[str, int | None]:
        """An id of the key's scope. It is equal for keys of exactly one scope, however that is spelled."""
        return self.scope, None if self.scope == "customer" else getattr(self, f"{self.scope}_id")

    @property
    def domain_spellings(self) -> set[str]:
        return {str(name).lower() for name in (self.domain, self.domain_uuid, self.domain_id) if name is not None}

    @property
    def issued(self) -> datetime | None:
        return parse_time(self.created_at) or parse_time(self.active_at)

    @property
    def place(self) -> str:
        """The owner, for a message."""
        return str(self.home) if self.home.level == self.scope else f"{self.scope} {self.owner[1]}"

    def has_reached(self, age: timedelta, now: datetime) -> bool:
        """Whether the key is known to be at least this old."""
        issued = self.issued
        return not age or (issued is not None and now - issued >= age)

    def is_younger_than(self, other: Key) -> bool:
        """Whether this key was made after the other. Where their times do not tell, their ids do."""
        if self.issued and other.issued and self.issued != other.issued:
            return self.issued > other.issued
        return (self.id or 0) > (other.id or 0)

    def at(self, home: Scope) -> Key:
        """The key as addressed through this scope, which also names its owner where Cloudonix did not."""
        names: dict[str, Any] = {level: getattr(self, level) or name for level, name in home.names.items()}
        return replace(self, home=home, **names)

    def public(self, reveal_token: bool = False) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in PUBLIC_FIELDS}
        if reveal_token:
            fields["token"] = mask_on_screen(self.token) if self.token else None
        return fields

    def __str__(self) -> str:
        number = "" if self.id is None else f" (id {self.id})"
        return printable(f"key '{self.stored_name}'{number}") if self.name else f"the unnamed key{number}"


def planned_key(name: str | None, generation: int, scope: Scope) -> Key:
    return Key(name, generation, scope.level).at(scope)


def named(keys: Iterable[Key], include_user_keys: bool = False) -> dict[str | None, list[Key]]:
    """The keys that a name can refer to, by that name, in the order of their ids."""
    families: dict[str | None, list[Key]] = {}
    for key in sorted(keys, key=lambda key: key.id or 0):
        if include_user_keys or not key.is_user:
            families.setdefault(key.name, []).append(key)
    return families


def current(family: Iterable[Key]) -> Key:
    """The highest generation and, among duplicates, the active key with the lowest id."""
    return min(family, key=lambda key: (-key.generation, not key.active, key.id or 0))


def split_name(stored_name: str | None) -> tuple[str | None, int]:
    """The name and the generation."""
    match = _GENERATION.fullmatch(stored_name or "")
    return (match[1], int(match[2])) if match else (stored_name, 1)


def parse_key(record: object) -> Key:
    """A key from the API's object, with only the names that Cloudonix gave."""
    if not isinstance(record, dict):
        raise CloudonixError("an entry is not a key object")
    number, token = number_of(record.get("id")), record.get("keyId")
    if number is None or not token or not isinstance(token, str):
        raise CloudonixError("a key has no id or no keyId")
    name, generation = split_name(text_of(record, "name"))
    marks = {level: _owner_marks(record, level) for level in ("subscriber", "application", "domain")}
    ids = {level: number_of(*found) for level, found in marks.items()}
    return Key(
        name=name,
        generation=generation,
        # An owner that is there but unreadable still narrows the key.
        scope=next((level for level, found in marks.items() if found), "customer"),
        active=is_active(record),
        id=number,
        token=token,
        fingerprint=fingerprint(token),
        type=text_of(record, "type"),
        is_user=record.get("type") == "user",
        customer_id=number_of(*_owner_marks(record, "tenant")),
        domain=text_of(record.get("domain"), "domain"),
        domain_id=ids["domain"],
        domain_uuid=text_of(record.get("domain"), "uuid"),
        application=text_of(record.get("application"), "name"),
        application_id=ids["application"],
        subscriber=text_of(record.get("subscriber"), "msisdn"),
        subscriber_id=ids["subscriber"],
        created_at=text_of(record, "createdAt"),
        modified_at=text_of(record, "modifiedAt"),
        active_at=text_of(record, "activeAt"),
    )


def shown_by(key: Key, listing: Scope) -> Key:
    """The key, at the narrowest scope that this listing lets us address."""
    if DEPTH[key.scope] <= DEPTH[listing.level]:
        return key.at(listing) if key.scope == listing.level else replace(key, home=listing)
    domain = listing.domain or (key.domain or "").lower()
    if key.scope == "domain":
        return replace(key, home=Scope(domain or str(key.domain_id)) if key.domain_spellings else listing)
    name = getattr(key, key.scope)
    if domain and name and is_addressable(name):
        return key.at(Scope(domain, **{key.scope: name}))
    return key.at(listing)


def _owner_marks(record: Mapping[str, Any], level: str) -> list[object]:
    """The fields that say that the key has an owner of this level."""
    nested = record.get(level)
    marks = (
        record.get(f"{level}Id"),
        record.get(f"{level}-id"),
        nested.get("id") if isinstance(nested, dict) else None,
    )
    is_named = any(text_of(nested, name) for name in ("name", "domain", "msisdn"))
    return [mark for mark in marks if mark not in (None, "") and (is_named or mark not in _NOBODY)]
