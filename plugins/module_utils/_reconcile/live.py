# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading the live keys of many scopes with few requests."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from .._api.client import Client
from .._api.parallel import for_each_domain
from .._api.trial import is_dead
from .._model.errors import CloudonixError
from .._model.key import Key
from .._model.scope import ACCOUNT, DEPTH, Scope, above
from .._model.token import fingerprint
from .._model.values import Warn
from .matching import Live
from .platform_use import PlatformUse
from .wanted import Pruning, Wanted


class LiveKeys:
    """The live keys, each listing read once. To read them again, make a new LiveKeys."""

    def __init__(self, client: Client, enabled: Collection[int | None] = ()) -> None:
        """The keys of the ids in `enabled` count as active: check mode has only said that it would enable them."""
        self._client = client
        self._enabled = enabled
        self._listings: dict[Scope, list[Key] | None] = {}  # None where the token was refused
        self._owned: dict[Scope, list[Key]] = {}
        self._by_fingerprint: dict[str | None, Key] = {}
        self._own_scope: Scope | None = None
        self._platform = PlatformUse(client)

    def read(self, wanted_keys: Sequence[Wanted], pruning: Pruning | None, check_mode: bool, warn: Warn) -> Live:
        """All that a plan for these keys needs to know."""
        client = self._client
        searched = [wanted.scope for wanted in wanted_keys if wanted.name is None]
        if any(wanted.replaces for wanted in wanted_keys):
            self.own_scope()  # first, as its listing may stand for the others
            searched.append(None)
        if pruning:
            searched.append(pruning.scope)
            if pruning.scope.level == "domain":
                self.list_if_allowed(ACCOUNT)  # the one listing that is sure to hold the keys below a domain
        owned = self.owned(wanted.scope for wanted in wanted_keys if wanted.scope)
        within = {scope: self.within(scope) for scope in dict.fromkeys(searched)}
        # An empty listing may mean that the token does not reach the scope. Where no write will find that out, ask.
        for scope in dict.fromkeys(wanted.scope for wanted in wanted_keys if check_mode or not wanted.present):
            if scope and not (owned.get(scope) or within.get(scope)):
                client.routes.confirm_reach(scope)
        self.report_unreadable(wanted_keys, warn)
        absent = {wanted.scope for wanted in wanted_keys if wanted.name and not wanted.present}
        below = {scope: self.seen_below(scope) for scope in absent if scope}
        connection = client.connection
        visible = self.all_if_possible() if _misses_absent_key(wanted_keys, owned, within) else []
        return Live(client.requester.now, connection.token, owned, within, connection.include_user_keys, below, visible)

    def all_if_possible(self) -> list[Key]:
        """All keys that the token sees, for a hint. Empty if they cannot be listed."""
        with suppress(CloudonixError):
            return self.within(None)
        return []

    def report_unreadable(self, wanted_keys: Sequence[Wanted], warn: Warn) -> None:
        unreadable = self._client.routes.unreadable
        for wanted in wanted_keys:
            if wanted.name in unreadable:
                raise CloudonixError(f"Cloudonix lists a key named '{wanted.name}' with no usable id or keyId.")
        if unreadable:
            warn("Cloudonix lists keys with no usable id or keyId. They are passed over.")

    def list_if_allowed(self, scope: Scope) -> list[Key] | None:
        """A listing that is worth having, if the token reaches it."""
        if scope not in self._listings:
            self._record(scope, self._client.routes.listing_if_allowed(scope))
        return self._listings[scope]

    def owned(self, scopes: Iterable[Scope]) -> dict[Scope, list[Key]]:
        """The keys of exactly each scope. A listing above stands for a scope only if it shows a key of that scope."""
        scopes = list(dict.fromkeys(scopes))
        if len(self._unknown(scopes)) > 1:
            self.list_if_allowed(above(self._unknown(scopes)))
        if not self._listings:
            for scope in scopes[:1]:  # alone, so that the token's level is found out once
                self._read(scope)
        for_each_domain(self._unknown(scopes), lambda scope: scope.domain, self._read)
        return {scope: [key.at(scope) for key in self._owned[scope]] for scope in scopes}

    def own_scope(self) -> Scope:
        """The scope of the calling token."""
        if self._own_scope is None and self._listings.get(ACCOUNT) and self._client.routes.level == "customer":
            self._own_scope = ACCOUNT
        if self._own_scope is None:
            self._own_scope, keys = self._client.routes.own_listing()
            self._record(self._own_scope, keys)
        return self._own_scope

    def within(self, scope: Scope | None) -> list[Key]:
        """The keys in and below a scope, as far as the token can find them. With no scope, all that it can see."""
        scope = scope or self.own_scope()
        if scope.level != "domain":
            own = self.owned([scope])[scope]
            return (self._listings[scope] or []) if scope == ACCOUNT else own
        found = self._listed_with_account(scope)
        if not found:
            found = list(self._listings.get(scope) or self._read(scope))
            if all(key.scope == "domain" for key in found):
                # A domain's listing may leave out lower keys; the customer's holds them all.
                self.list_if_allowed(ACCOUNT)
        for known, keys in self._listings.items():
            if known.domain == scope.domain:
                found += keys or []
        ids = {key.domain_id for key in found} - {None}
        account = [
            key
            for key in self._listings.get(ACCOUNT) or []
            if key.domain_id in ids or scope.domain in key.domain_spellings
        ]
        return list({key.id: key for key in account + found}.values())

    def seen_below(self, scope: Scope) -> list[Key]:
        """The keys of lower scopes that the listings so far have shown. It makes no request."""
        if scope.level not in ("customer", "domain"):
            return []
        keys = self._listings.get(scope)
        if keys is None:
            keys = self._listed_with_account(scope)
        return [key for key in keys if DEPTH[key.scope] > DEPTH[scope.level]]

    def _listed_with_account(self, scope: Scope) -> list[Key]:
        """The keys of the scope's domain in the account's listing, if that has been read."""
        return [key for key in self._listings.get(ACCOUNT) or [] if scope.domain in key.domain_spellings]

    def with_token(self, digest: str) -> Key | None:
        """The key whose token has this fingerprint, wherever it is that api_token can see it."""
        if digest not in self._by_fingerprint:
            self.own_scope()
        return self._by_fingerprint.get(digest)

    def seen(self, digest: str) -> Key | None:
        return self._by_fingerprint.get(digest)

    def is_dead(self, token: str) -> bool:
        key = self.with_token(fingerprint(token))
        return not key.active if key else is_dead(self._client, token)

    def platform_use(self, keys: Iterable[Key], ask: bool) -> dict[int | None, str]:
        """By key id, the setting of a domain's profile that has that key's token, in words.

        Without `ask`, only the listings so far count. With it, the profiles that they did not show are read.
        One that the token may not read names no key; a read that fails in any other way raises CloudonixError.
        """
        keys = list(keys)
        if ask:
            self._platform.ask_about(keys)
        return self._platform.uses(keys)

    def ids(self) -> set[int | None]:
        """Of every key that has been seen."""
        return {key.id for keys in self._listings.values() for key in keys or []}

    def all_seen(self) -> list[Key]:
        return list(self._by_fingerprint.values())

    def _unknown(self, scopes: list[Scope]) -> list[Scope]:
        return [scope for scope in scopes if scope not in self._owned]

    def _read(self, scope: Scope) -> list[Key]:
        if self._listings.get(scope) is None:
            self._record(scope, self._client.listing(scope))
        return self._listings[scope] or []

    def _record(self, listing: Scope, keys: list[Key] | None) -> None:
        """Remember the keys of a listing."""
        if keys is None:
            self._listings[listing] = None
            return
        keys = self._listings[listing] = [replace(key, active=True) if key.id in self._enabled else key for key in keys]
        self._by_fingerprint.update((key.fingerprint, key) for key in keys)
        by_owner: dict[tuple[str, int | None], list[Key]] = {}
        for key in keys:
            by_owner.setdefault(key.owner, []).append(key)
        # A key whose owner cannot be told might be anyone's, so the scopes of its level are asked one by one.
        unclear = {level for level, number in by_owner if number is None}
        for key in keys:
            if key.scope != listing.level and key.home.level == key.scope and key.scope not in unclear:
                for domain in {listing.domain} if listing.domain else key.domain_spellings:
                    self._owned[Scope(domain, key.home.application, key.home.subscriber)] = by_owner[key.owner]
        self._owned[listing] = [key for key in keys if key.scope == listing.level]


def _misses_absent_key(
    wanted_keys: Sequence[Wanted], owned: Mapping[Scope, list[Key]], within: Mapping[Scope | None, list[Key]]
) -> bool:
    """Whether a key that is to be revoked is not in the scope that was given for it."""
    absent = [wanted for wanted in wanted_keys if wanted.scope and not wanted.present]
    if not absent:
        return False
    found: set[object] = {(scope, key.name) for scope, keys in owned.items() for key in keys}
    found |= {(scope, pick) for scope, keys in within.items() for key in keys for pick in (key.id, key.fingerprint)}
    return any((wanted.scope, wanted.name or wanted.fingerprint or wanted.id) not in found for wanted in absent)
