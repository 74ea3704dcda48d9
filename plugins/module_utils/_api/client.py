# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Keys by scope: list, get, create, delete, enable and disable."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .._model.errors import CloudonixError, Refused, Unconfirmed
from .._model.key import Key, current, named, parse_key, shown_by
from .._model.scope import ACCOUNT, DEPTH, LEVELS, SELF, Scope
from .access import Access, check_domain
from .connection import Connection
from .pacing import Backoff, Clock
from .retries import Requester
from .transport import Reply

MAX_LISTED_KEYS = 100_000


@dataclass(frozen=True)
class Creation:
    key: Key
    ours: bool | None  # None after a lost reply: the key is there, but another machine may have made it


class Client:
    def __init__(self, connection: Connection, clock: Clock) -> None:
        self.connection = connection
        self.requester = Requester(connection, clock)
        self._access = Access(connection)
        self._refusal = "no path accepts it"

    def close(self) -> None:
        self.requester.close()

    def listing(self, scope: Scope) -> list[Key]:
        """The live keys in a scope's collection, which may include those of lower scopes."""
        keys = self.try_listing(scope)
        if keys is None:
            if self._access.key is None:
                self.visible()  # 401 can mean a bad token or a narrow one; this tells them apart
            raise self._access.out_of_reach(scope)
        return keys

    def try_listing(self, scope: Scope) -> list[Key] | None:
        """The same, or None if the token does not reach the scope."""
        keys = self._read(scope)
        if keys is None:
            return None
        shows_token = self._access.learn(keys)
        callers = self._access.callers(scope)
        if not callers or (DEPTH[callers[0]] == 2 and not shows_token):
            return None
        own = self._access.key
        if own and self._access.depth == 2 and scope.domain not in {SELF, *own.domain_spellings}:
            # A single key may name its domain where a listing does not.
            with _attempting("read the key of api_token"):
                own = own if own.domain else self.get(scope, own.token)
            check_domain(own, scope)
        return [shown_by(key, scope) for key in keys]

    def visible(self) -> tuple[Scope, list[Key]]:
        """The token's own scope, and that scope's listing."""
        for level in LEVELS:
            keys = self._read(Scope.own(level))
            if keys is not None:
                self._access.learn(keys)
                scope = Scope.own(self._access.level or level)
                return scope, [shown_by(key, scope) for key in keys]
        raise self._access.rejection(self._refusal)

    def confirm_reach(self, scope: Scope) -> None:
        """Fail if a listing was empty only because the service shows a narrower token just what it may see."""
        if self._access.level is None and self._access.depth == 0:
            self.visible()
            if self._access.depth:
                self.listing(scope)

    def get(self, scope: Scope, token: str) -> Key:
        return parse_key(self._call("GET", scope, token).json())

    def create(self, key: Key) -> Creation:
        """Make a key once: the request is repeated only when it is known not to have landed."""
        backoff = self.requester.backoff()
        with _attempting(f"create {key} in {key.home}"):
            while True:
                try:
                    return Creation(self._post(key, backoff), ours=True)
                except Refused as refusal:
                    rival = self._find(key) if refusal.status in (400, 409) else None
                    if rival is None:
                        raise
                    return Creation(rival, ours=False)
                except Unconfirmed as fault:
                    problem = str(fault)
                time_left = backoff.wait()
                try:
                    landed = self._find(key)
                except CloudonixError:
                    raise Unconfirmed(problem) from None
                if landed:
                    return Creation(landed, ours=None)
                if not time_left:
                    raise CloudonixError(f"{problem}, and retry_timeout allows no more tries")

    def delete(self, key: Key) -> None:
        with _attempting(f"delete {key}"):
            for scope in _routes(key):
                try:
                    self._call("DELETE", scope, key.token)
                except Refused as refusal:
                    if self._locked_out_by(key, refusal):
                        return
                    if refusal.status != 404:
                        raise
                    # Gone already, perhaps by our own try whose reply was lost; or the path does not lead to it.
                    if any(listed.id == key.id for listed in self.listing(key.home)):
                        continue
                return
            raise CloudonixError(f"the service lists it but does not find it. Name its {key.scope} in the task")

    def set_active(self, key: Key, active: bool) -> Key:
        advice = "" if active else ". To revoke it, use state: absent"
        with _attempting(f"{'enable' if active else 'disable'} {key}"):
            try:
                self._call("PATCH", key.home, key.token, {"active": active})
                changed = self._read_back(key)
            except Refused as refusal:
                if self._locked_out_by(key, refusal):
                    return replace(key, active=False)
                if refusal.status in (404, 405, 501):
                    raise CloudonixError(f"the service does not support that here: {refusal}{advice}") from None
                raise
            if changed.active != active:
                raise CloudonixError(f"the service accepted the change but ignored it{advice}")
            return changed

    def _read(self, scope: Scope) -> list[Key] | None:
        """A collection, from the highest path that the service serves to this token."""
        for caller in self._access.callers(scope):
            path = scope.path(caller, self.connection.customer)
            try:
                with _attempting(f"list the keys of {scope}"):
                    keys = _parse_listing(self.requester.call("GET", path, self._budget(scope)))
            except Refused as refusal:
                if refusal.status == 404 and getattr(scope, caller, None) != SELF:
                    raise self._not_found(scope) from None
                if refusal.status not in (401, 403, 404):
                    raise
                if refusal.status != 404:
                    self._refusal = f"HTTP {refusal.status}"
                if scope == ACCOUNT:
                    self._access.step_down("domain")
                continue
            if caller != scope.callers[0]:
                self._access.step_down(caller)
            return keys
        return None

    def _not_found(self, scope: Scope) -> CloudonixError:
        doubt = "" if self.connection.customer == SELF else f", and customer '{self.connection.customer}'"
        check = "api_url" if scope == ACCOUNT else "the spelling"
        if (scope.subscriber or "").isdigit():
            check += " (a number that starts with + or 0 needs quotes)"
        return CloudonixError(f"The service does not know {scope} (HTTP 404). Check {check}{doubt}.")

    def _call(
        self, method: str, scope: Scope, token: str = "", body: object = None, backoff: Backoff | None = None
    ) -> Reply:
        callers = self._access.callers(scope)
        if not callers:
            raise self._access.out_of_reach(scope)
        path = scope.path(callers[0], self.connection.customer)
        try:
            return self.requester.call(method, path, self._budget(scope), token, body, backoff)
        except Refused as refusal:
            if refusal.status in (401, 403):
                self.confirm_reach(scope)  # the service may have served our reads on a path above the token
            if self._access.callers(scope)[:1] == callers[:1]:
                raise
        return self._call(method, scope, token, body, backoff)

    def _budget(self, scope: Scope) -> str | None:
        return SELF if self._access.depth else scope.domain

    def _post(self, key: Key, backoff: Backoff) -> Key:
        reply = self._call("POST", key.home, body={"name": key.stored_name}, backoff=backoff)
        try:
            return parse_key(reply.json()).at(key.home)
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None

    def _find(self, key: Key) -> Key | None:
        family = named(listed for listed in self.listing(key.home) if listed.scope == key.scope).get(key.name, [])
        twins = [listed for listed in family if listed.generation == key.generation]
        return current(twins) if twins else None

    def _read_back(self, key: Key) -> Key:
        try:
            return self.get(key.home, key.token).at(key.home)
        except Refused:
            raise
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None

    def _locked_out_by(self, key: Key, refusal: Refused) -> bool:
        """Whether this refusal is the proof that the token in use has been revoked."""
        return key.token == self.connection.token and refusal.status in (401, 403) and self._read(key.home) is None


@contextmanager
def _attempting(what: str) -> Iterator[None]:
    """Begin the message of any failure with what was being done."""
    try:
        yield
    except CloudonixError as error:
        error.args = (f"Could not {what}: {str(error).rstrip('.')}.",)
        raise


def _parse_listing(reply: Reply) -> list[Key]:
    records = reply.json()
    if not isinstance(records, list):
        raise CloudonixError("the reply is not an array")
    if len(records) > MAX_LISTED_KEYS:
        raise CloudonixError(f"the reply holds {len(records)} entries; the limit is {MAX_LISTED_KEYS}")
    return [parse_key(record) for record in records if not (isinstance(record, dict) and record.get("deletedAt"))]


def _routes(key: Key) -> Iterator[Scope]:
    """Where to delete a key. If the service does not name its owner, that is a matter of trying."""
    yield key.home
    if key.home.level != key.scope and key.domain_id is not None:
        domain = key.home.domain or str(key.domain_id)
        if key.home.domain is None:
            yield Scope(domain)
        yield Scope(domain, **{key.scope: str(key.owner[1])})
