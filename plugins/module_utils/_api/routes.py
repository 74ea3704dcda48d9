# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which path leads to a scope's keys, for this token, on this service. All of it is learnt by reading.

docs/internals/cloudonix-api.md lists the answers that Cloudonix may give, and what follows from each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._model.errors import CloudonixError, Refused, attempting
from .._model.key import Key, parse_key, shown_by
from .._model.profile import Profile
from .._model.scope import ACCOUNT, DEPTH, LEVELS, SELF, Scope
from .access import Access, check_domain
from .connection import ApiConnection
from .listing import parse_listing
from .pacing import Budget
from .paths import SPELLINGS, owner_path, segment
from .retries import Requester

DENIED = (401, 403)


class Routes:
    """The paths that have proved to work for this token."""

    def __init__(self, connection: ApiConnection, requester: Requester) -> None:
        self._connection = connection
        self._requester = requester
        self._access = Access(connection)
        self._start = self._access.depth  # the depth at which paths are served to this token
        self.spelling: str | None = None
        self._names_served = False  # for applications
        self._numbers: dict[tuple[str | None, str | None], int] = {}  # of applications, by domain and name
        self.unreadable: set[str | None] = set()  # the names of entries that had to be passed over
        self.profiles: list[Profile] = []  # those that listings have shown, oldest first
        self.shown: dict[Scope, set[int | None]] = {}  # by listing, the ids that it has had

    @property
    def level(self) -> str | None:
        """The token's own level, once it is known."""
        return self._access.level

    def listing(self, scope: Scope) -> list[Key]:
        """The live keys in a scope's collection, which may include those of lower scopes."""
        keys = self.listing_if_allowed(scope)
        if keys is None:
            if self._access.key is None:
                self.own_listing()  # 401 can mean a bad token or a narrow one; this tells them apart
            raise self._access.out_of_reach(scope)
        return keys

    def listing_if_allowed(self, scope: Scope) -> list[Key] | None:
        """As `listing`, but None if the token does not reach the scope."""
        keys = self._read(scope) if self._access.callers(scope) else None
        if keys is None:
            return None
        shows_token = self._access.learn(keys)
        callers = self._access.callers(scope)
        if not callers or (DEPTH[callers[0]] == 2 and not shows_token):
            return None
        own = self._access.key
        if own and self._start == 2 and scope.domain not in {SELF, *own.domain_spellings}:
            check_domain(own if own.domain else self._in_full(own, scope), scope)
        self.shown[scope] = {*self.shown.get(scope, ()), *(key.id for key in keys)}
        return [shown_by(key, scope) for key in keys]

    def own_listing(self) -> tuple[Scope, list[Key]]:
        """The token's own scope, and that scope's listing."""
        for level in LEVELS:
            keys = self._read(Scope.own(level)) if self._access.callers(Scope.own(level)) else None
            if keys is not None:
                self._access.learn(keys)
                scope = Scope.own(self._access.level or level)
                return scope, [shown_by(key, scope) for key in keys]
        raise self._access.rejection()

    def confirm_reach(self, scope: Scope) -> None:
        """Fail if a listing was empty only because Cloudonix shows a narrower token just what it may see."""
        if self._access.level is None and self._access.depth == 0:
            self.own_listing()
        if self._access.depth > self._start:
            self.listing(scope)

    def is_locked_out(self, scope: Scope) -> bool:
        return self._read(scope) is None

    def collection(self, scope: Scope) -> str:
        """Where to send a write. Only for use after a listing."""
        starts = self._starts(scope)
        if not starts or not self._access.callers(scope):
            raise self._access.out_of_reach(scope)
        return f"{self._owner_path(scope, starts[0])}/{self.spelling}"

    def step_down(self, scope: Scope) -> bool:
        """After a refused write: whether there is a lower path, since reads may be served above a token's level."""
        before = self.collection(scope)
        self.confirm_reach(scope)
        self._start = max(self._start, self._access.depth)
        return self.collection(scope) != before

    def own_paths(self, key: Key) -> list[str]:
        """Where a key's own token may be able to read, whichever description of the API is true."""
        starts = (key.home.level, "customer")
        return list(dict.fromkeys(f"{self._owner_path(key.home, start)}/{self.spelling}" for start in starts))

    def owner_paths(self, scope: Scope) -> list[str]:
        """Where this token may be able to read the owner's own record, the likeliest first."""
        if not self._access.callers(scope):
            return []
        return [self._owner_path(scope, start) for start in self._starts(scope)]

    def budget(self, scope: Scope) -> Budget:
        own = self._access.key
        if not self._access.depth:
            return Budget(scope.domain)
        return Budget((own and own.domain and own.domain.lower()) or scope.domain or SELF, whole_token=True)

    def _starts(self, scope: Scope) -> list[str]:
        """The levels at which a path to this scope is worth starting, highest first."""
        deepest = DEPTH[self._access.level] if self._access.level else 2
        known = [level for level in scope.callers if self._start <= DEPTH[level] <= deepest]
        # A token that was served on a long path to a scope named `self` keeps to that path.
        return ["customer", *known] if self._start == 0 and self._access.key and scope.domain == SELF else known

    def _read(self, scope: Scope) -> list[Key] | None:
        """A collection, from the highest path that Cloudonix serves to this token."""
        denied, empty, missing_at = [], None, None
        for start in self._starts(scope):
            try:
                keys = self._read_from(start, scope)
            except Refused:
                denied.append(start)
                empty = None
                continue
            if keys is None:
                missing_at = start
                break
            if keys or DEPTH[start] >= self._access.depth:
                return self._served(start, scope, keys)
            empty = keys  # above the token's level, that may only mean that it is shown nothing
        if empty is not None or missing_at is None:
            return empty
        if missing_at != "customer" and "customer" not in denied:  # perhaps every path starts at the customer
            try:
                keys = self._read_from("customer", scope)
            except Refused:
                keys = None
            if keys is not None:
                self._start = 0
                return keys
        if DEPTH[missing_at] == 2 or scope == Scope.own("domain"):
            return None
        raise self._access.not_found(scope)

    def _served(self, start: str, scope: Scope, keys: list[Key]) -> list[Key]:
        if start != scope.callers[0] and start != "customer":
            self._access.step_down(start)
        if start != scope.callers[0] or self._access.depth:
            self._start = DEPTH[start]
        return keys

    def _read_from(self, start: str, scope: Scope) -> list[Key] | None:
        """A collection, from one level's path.

        None if there is no such owner or path; Refused if the token may not read it.
        """
        try:
            with attempting(f"list the keys of {scope}"):
                keys = self._list(start, scope)
                return self._explain_404(start, scope) if keys is None else keys
        except Refused as refusal:
            if refusal.status not in DENIED:
                raise CloudonixError(str(refusal)) from None
            self._access.denied(scope, refusal.status)
            raise

    def _list(self, start: str, scope: Scope) -> list[Key] | None:
        """The keys in a scope's collection. None if each spelling of its path gives 404."""
        by_name = self._numbered(scope) == scope
        for spelling in [self.spelling] if self.spelling else SPELLINGS:
            try:
                reply = self._requester.call("GET", f"{self._owner_path(scope, start)}/{spelling}", self.budget(scope))
            except Refused as refusal:
                if refusal.status == 404 or (refusal.status in (400, 422) and by_name and scope.application):
                    continue
                raise
            listing = parse_listing(reply)
            keys = listing.keys
            self.unreadable |= listing.unreadable
            self.profiles.extend(listing.profiles)
            self.spelling = spelling
            self._names_served |= by_name and not (scope.names["application"] or "0").isdigit()
            for key in keys:
                if key.application and key.application_id is not None:
                    for domain in {*key.domain_spellings, scope.domain} - {None}:
                        self._numbers[domain, key.application] = key.application_id
            return keys
        return None

    def _explain_404(self, start: str, scope: Scope) -> list[Key] | None:
        """The keys that a 404 stands for, or None if the path is wrong.

        A 404 is an empty listing only if the owner exists, and the path is otherwise known to be right.
        """
        if scope == Scope.own(scope.level) or start == "subscriber":
            return None  # the token's own listing holds its key, so it is never empty
        tried = self._numbered(scope)
        owner = self._find_owner(start, scope)
        if self._numbered(scope) != tried and (keys := self._list(start, scope)) is not None:
            return keys
        if owner is None or start == "application":
            return None
        if self.spelling is None:
            self.own_listing()
        if scope.level != "subscriber":
            return []
        # Cloudonix may have no key paths for subscribers, and still have such keys.
        above = self.listing_if_allowed(ACCOUNT) or self.listing_if_allowed(Scope(scope.domain)) or []
        return [key for key in above if key.scope == "subscriber" and key.subscriber_id == owner.get("id")]

    def _find_owner(self, start: str, scope: Scope) -> dict[str, Any] | None:
        """The owner's own record. For an application, this also learns its number."""
        name = scope.domain, scope.application
        owner = self._get(self._owner_path(scope, start), scope)
        if start == "application" and not isinstance(owner, dict):
            self._list(start, Scope.own(start))  # its keys name it
        elif scope.application and not isinstance(owner, dict):
            listed = self._get(f"{self._owner_path(Scope(scope.domain), start)}/applications", scope)
            records = [record for record in listed if isinstance(record, dict)] if isinstance(listed, list) else []
            owner = next((record for record in records if record.get("name") == scope.application), None)
        if not isinstance(owner, dict):
            return None
        if scope.application and str(owner.get("id")).isdigit():
            self._numbers[name] = int(owner["id"])
        return owner

    def _get(self, path: str, scope: Scope) -> object:
        try:
            return self._requester.call("GET", path, self.budget(scope)).json()
        except Refused as refusal:
            if refusal.status in (400, 404, 405, 422):
                return None
            raise

    def _in_full(self, key: Key, scope: Scope) -> Key:
        """The key as its own path shows it. A single key may name its domain where a listing does not."""
        with attempting("read the key of api_token"):
            for address in (key.token, str(key.id)):
                if record := self._get(f"{self.collection(scope)}/{segment(address)}", scope):
                    return parse_key(record)
        return key

    def _numbered(self, scope: Scope) -> Scope:
        number = None if self._names_served else self._numbers.get((scope.domain, scope.application))
        return scope if number is None else replace(scope, application=str(number))

    def _owner_path(self, scope: Scope, start: str) -> str:
        return owner_path(self._numbered(scope), start, self._connection.customer)
