# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The four operations on keys: list, create, delete and patch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .._model.errors import CloudonixError, Refused, Unconfirmed, attempting
from .._model.key import Key, parse_key
from .._model.near import list_keys
from .._model.scope import DEPTH, Scope
from .connection import ApiConnection
from .pacing import Clock
from .paths import segment
from .retries import Backoff, Requester
from .routes import DENIED, Routes
from .transport import Reply

_NO_SUCH_KEY = (400, 404, 422)  # a service that wants a number may call a token malformed
_LAG = 3.0  # seconds for which a listing may still have a deleted key


class Client:
    """The API's keys, for one token."""

    def __init__(self, connection: ApiConnection, clock: Clock, requester: Requester | None = None) -> None:
        self.connection = connection
        self.requester = requester or Requester(connection, clock)
        self.routes = Routes(connection, self.requester)
        self._addresses = ("token", "id")  # the fields by which one key may be addressed, the likelier first
        self._written: set[int | None] = set()  # the keys that a write of ours may have taken out of a listing

    def close(self) -> None:
        self.requester.close()

    def listing(self, scope: Scope) -> list[Key]:
        return self.routes.listing(scope)

    def create(self, key: Key, backoff: Backoff) -> Key:
        """Make a key, in one try. Unconfirmed means that it may have been made."""
        try:
            reply = self._write("POST", key.home, body={"name": key.stored_name}, backoff=backoff)
        except Refused as refusal:
            if refusal.status == 404 and key.scope == "subscriber":
                raise CloudonixError(f"{refusal}. Cloudonix seems to make no keys for subscribers") from None
            raise
        try:
            return parse_key(reply.json()).at(key.home)
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None

    def delete(self, key: Key) -> None:
        """Delete a key. One that is already gone counts as deleted."""
        if not self.request_deletion(key) and self.survivors([key]):
            raise not_deleted([key])

    def request_deletion(self, key: Key) -> bool:
        """Ask for a key to be deleted. False if the reply does not say that it is, so that `survivors` must tell."""
        backoff = self.requester.backoff()
        problem = ""
        with attempting(f"delete {key}"):
            while True:
                try:
                    return self._try_deletion(key, backoff)
                except Unconfirmed as fault:
                    problem = str(fault)
                except CloudonixError:
                    if problem:
                        return False  # an earlier try may have landed, with the listing lagging behind
                    raise
                time_left = backoff.wait()
                try:
                    if self._is_gone(key):
                        return True
                except CloudonixError:
                    raise Unconfirmed(problem) from None
                if not time_left:
                    raise Unconfirmed(f"{problem}, and retry_timeout allows no more tries")

    def survivors(self, keys: Sequence[Key]) -> list[Key]:
        """Those of the keys that are still there after their deletion was asked for."""
        backoff = self.requester.backoff(_LAG)
        try:
            with attempting(f"confirm the deletion of {list_keys(keys)}"):
                while (alive := self._still_there(keys)) and backoff.wait():
                    keys = alive
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None
        return alive

    def patch(self, key: Key, active: bool) -> Key | None:
        """Enable or disable a key, and return it as it is then listed. None if a disabled key is not."""
        advice = "" if active else ". To revoke it, use state: absent"
        with attempting(f"{'enable' if active else 'disable'} {key}"):
            lost_reply = None
            try:
                self.request_active(key, active)
            except Unconfirmed as fault:
                lost_reply = fault
            except Refused as refusal:
                if self._locked_out_by(key, refusal):
                    return replace(key, active=False)
                if refusal.status in (404, 405, 501):
                    raise CloudonixError(f"Cloudonix does not support that here: {refusal}{advice}") from None
                raise
            try:
                if self._is_own_and_revoked(key):
                    return replace(key, active=False)
                changed = self.read_back([key]).get(key.id)
            except CloudonixError as error:
                raise lost_reply or Unconfirmed(str(error)) from None
            if changed is None and active:
                raise Unconfirmed("Cloudonix no longer lists it")
            if changed and changed.active != active:
                raise lost_reply or CloudonixError(f"Cloudonix accepted the change but ignored it{advice}")
            return changed.at(key.home) if changed else None

    def request_active(self, key: Key, active: bool, backoff: Backoff | None = None) -> None:
        """Ask for a key to be enabled or disabled. No reply proves that it is."""
        self._written.add(key.id)
        self._write_key("PATCH", key.home, key, {"active": active}, backoff)

    def read_back(self, keys: Sequence[Key]) -> dict[int | None, Key]:
        """By id, the keys in the listings that these were last seen in, as they now are."""
        shown = dict(self.routes.shown)

        def widest_listing(key: Key) -> Scope:
            listings = (scope for scope, ids in shown.items() if key.id in ids)
            return min(listings, key=lambda scope: DEPTH[scope.level], default=key.home)

        found: dict[int | None, Key] = {}
        for scope in dict.fromkeys(map(widest_listing, keys)):
            listed = self.listing(scope)
            if not listed and shown.get(scope, set()) - self._written:
                # A proxy's 404, or its empty array, would otherwise prove that any key is gone.
                raise CloudonixError(f"the listing of {scope} is empty, though it had other keys a moment ago")
            found.update((key.id, key) for key in listed)
        return found

    def _try_deletion(self, key: Key, backoff: Backoff) -> bool:
        """Send DELETE on each path that may lead to the key. True if the key is known to be gone."""
        self._written.add(key.id)
        first = None
        for scope in ways_to(key):
            try:
                return _says_deleted(self._write_key("DELETE", scope, key, backoff=backoff), key)
            except Refused as refusal:
                if self._locked_out_by(key, refusal):
                    return True
                if refusal.status not in _NO_SUCH_KEY:
                    raise
                first = first or refusal
            # Either it is gone already, or the path does not lead to it.
            if self._is_gone(key):
                return True
        advice = "" if key.home.level == key.scope else f". Name its {key.scope} in the task"
        raise CloudonixError(f"{first}, though Cloudonix lists it{advice}")

    def _is_gone(self, key: Key) -> bool:
        return not self._still_there([key])

    def _is_own_and_revoked(self, key: Key) -> bool:
        return key.token == self.connection.token and self.routes.is_locked_out(key.home)

    def _still_there(self, keys: Sequence[Key]) -> list[Key]:
        if any(map(self._is_own_and_revoked, keys)):
            return []  # the token in use goes last, and alone
        listed = self.read_back(keys)
        return [key for key in keys if key.id in listed]

    def _write_key(
        self, method: str, scope: Scope, key: Key, body: object = None, backoff: Backoff | None = None
    ) -> Reply:
        likely, other = self._addresses
        try:
            return self._write(method, scope, str(getattr(key, likely)), body, backoff)
        except Refused as refusal:
            if refusal.status not in _NO_SUCH_KEY:
                raise
            reply = self._write(method, scope, str(getattr(key, other)), body, backoff)
            self._addresses = other, likely
            return reply

    def _write(
        self, method: str, scope: Scope, address: str = "", body: object = None, backoff: Backoff | None = None
    ) -> Reply:
        while True:
            path = self.routes.collection(scope) + (f"/{segment(address)}" if address else "")
            try:
                return self.requester.call(method, path, self.routes.budget(scope), body, backoff)
            except Refused as refusal:
                if refusal.status not in DENIED or not self.routes.step_down(scope):
                    raise

    def _locked_out_by(self, key: Key, refusal: Refused) -> bool:
        """Whether this refusal is the proof that the token in use has been revoked."""
        return key.token == self.connection.token and refusal.status in DENIED and self.routes.is_locked_out(key.home)


def not_deleted(keys: Sequence[Key]) -> CloudonixError:
    return CloudonixError(
        f"Could not delete {list_keys(keys)}: the reply did not confirm it, and Cloudonix still lists "
        f"{'it' if len(keys) == 1 else 'them'}. A proxy or a maintenance page may have answered. Run again later."
    )


def _says_deleted(reply: Reply, key: Key) -> bool:
    """Whether this is one of the two replies that Cloudonix is known to give: 204, or 200 with the key."""
    try:
        return reply.status == 204 or (reply.status == 200 and parse_key(reply.json()).id == key.id)
    except CloudonixError:
        return False


def ways_to(key: Key) -> Iterator[Scope]:
    """Where to delete a key. Where Cloudonix has no path to its owner, or does not name it, we must try."""
    yield key.home
    domain = key.home.domain or (None if key.domain_id is None else str(key.domain_id))
    if domain and key.scope in ("application", "subscriber"):
        if key.home.level != "domain":
            yield Scope(domain)
        if key.home.level != key.scope and key.owner[1] is not None:
            yield Scope(domain, **{key.scope: str(key.owner[1])})
