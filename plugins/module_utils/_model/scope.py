# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A key's owner, and the options that name it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .errors import CloudonixError
from .values import Warn, read_text

SELF = "self"
DEPTH = {"customer": 0, "domain": 1, "application": 2, "subscriber": 2}
LEVELS = tuple(DEPTH)
OWNER_OPTIONS = LEVELS[1:]
# A host's name with a scheme before it, or a port or a slash after it.
_ADDRESS = re.compile(
    r"(?=.*[:/])([a-z]+://|sips?:)?([^@/]*@)?(?P<host>[\w-]+(\.[\w-]+)+)(:[0-9]+)?(/|(?(1)[/;?].*))?", re.IGNORECASE
)


@dataclass(frozen=True)
class Scope:
    """A key's owner.

    With no field set, the customer. An application or a subscriber always has a domain, if only SELF.
    """

    domain: str | None = None
    application: str | None = None
    subscriber: str | None = None

    @classmethod
    def own(cls, level: str) -> Scope:
        """The scope of the calling token, given that it is of this level."""
        return cls() if level == "customer" else cls(**{"domain": SELF, level: SELF})

    @property
    def level(self) -> str:
        return next((level for level in reversed(OWNER_OPTIONS) if getattr(self, level)), "customer")

    @property
    def names(self) -> dict[str, str | None]:
        """The owner's names, where they are known."""
        return {level: None if getattr(self, level) == SELF else getattr(self, level) for level in OWNER_OPTIONS}

    @property
    def options(self) -> dict[str, str]:
        """The options that name exactly this scope."""
        return {"scope": self.level, **{level: name for level, name in self.names.items() if name}}

    @property
    def callers(self) -> list[str]:
        """The levels of token that have a path to this scope, highest first."""
        if SELF in (self.application, self.subscriber):
            return [self.level]
        chain = [level for level in LEVELS if level == "customer" or getattr(self, level)]
        return chain[1:] if self.domain == SELF else chain

    def __str__(self) -> str:
        if self.level == "customer":
            return "the customer account"
        if getattr(self, self.level) == SELF:
            return f"the token's own {self.level}"
        owner = f"{self.level} '{getattr(self, self.level)}'"
        return owner if self.level == "domain" or self.domain == SELF else f"{owner} in domain '{self.domain}'"


ACCOUNT = Scope()


def is_addressable(name: str) -> bool:
    """Whether a name can be in a path. requests, or a proxy, resolves dot segments even when they are encoded."""
    return not {"", ".", ".."}.intersection(re.split(r"[/\\]", name))


def above(scopes: Iterable[Scope]) -> Scope:
    """The narrowest scope that holds several different ones."""
    domains = {scope.domain for scope in scopes}
    return Scope(domains.pop()) if len(domains) == 1 else ACCOUNT


def read_owner(option: str, value: object, warn: Warn) -> str:
    name = read_text(option, value, warn)
    if option == "domain" and (address := _ADDRESS.fullmatch(name)):
        raise CloudonixError(f"domain takes the bare name, and not an address. Write domain: {address['host']}")
    if not is_addressable(name):
        raise CloudonixError(f"{option} '{name}' is not a name: in a URL it would lead to a different owner.")
    return name.lower() if option == "domain" else name


def read_scope(options: Mapping[str, Any], warn: Warn) -> Scope | None:
    """The scope that the options name, or None if they name none. An option set to null counts as given."""
    names = {name: read_owner(name, options[name], warn) for name in OWNER_OPTIONS if options.get(name) is not None}
    if "application" in names and "subscriber" in names:
        raise CloudonixError("application and subscriber exclude each other: a key has one owner.")
    named = Scope(**names).level
    level = options.get("scope")
    if level is None:
        level = named
        for option in OWNER_OPTIONS:
            if option in options and DEPTH[option] > DEPTH[level]:
                raise CloudonixError(
                    f"{option} is null, which would widen the scope. Give it a value, leave it out, or set scope."
                )
        if not names:
            return None
    elif level != named and (names.keys() - {"domain"} or level == "customer"):
        raise CloudonixError(f"scope is {level}, but {named} is set, which makes it {named}. Remove one of the two.")
    return Scope(**{**vars(Scope.own(level)), **names})


def inherit_scope(task: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """An entry's scope options over the task's. Only the entry's own `scope` can make it wider than the task."""
    inherited = {option: task[option] for option in (*OWNER_OPTIONS, "scope") if option in task}
    own = {option: entry[option] for option in (*OWNER_OPTIONS, "scope") if option in entry}
    if own.get("scope"):
        path = Scope.own(own["scope"])
        inherited = {option: value for option, value in inherited.items() if getattr(path, option, None)}
    else:
        own.pop("scope", None)
        if inherited.get("scope") and any(DEPTH[option] > DEPTH[inherited["scope"]] for option in own):
            del inherited["scope"]
    return {**inherited, **own}
