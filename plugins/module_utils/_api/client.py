# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The four operations on keys: list, create, delete and patch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .._model.errors import CloudonixError, Refused, Unconfirmed, attempting
from .._model.key import Key, parse_key
from .._model.scope import Scope
from .connection import Connection
from .pacing import Clock
from .paths import segment
from .retries import Backoff, Requester
from .routes import DENIED, Routes
from .transport import Reply

_NO_SUCH_KEY = (400, 404, 422)  # a service that wants a number may call a token malformed


class Client:
    """The API's keys, for one token."""

    def __init__(self, connection: Connection, clock: Clock) -> None:
        self.connection = connection
        self.requester = Requester(connection, clock)
        self.routes = Routes(connection, self.requester)
        self._addresses = ("token", "id")  # the fields by which one key may be addressed, the likelier first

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
        with attempting(f"delete {key}"):
            first = None
            for scope in _ways_to(key):
                try:
                    self._write_key("DELETE", scope, key)
                except Refused as refusal:
                    if self._locked_out_by(key, refusal):
                        return
                    if refusal.status not in _NO_SUCH_KEY:
                        raise
                    first = first or refusal
                    # Gone already, perhaps by our own try whose reply was lost; or the path does not lead to it.
                    if self._listed(key):
                        continue
                return
            advice = "" if key.home.level == key.scope else f". Name its {key.scope} in the task"
            raise CloudonixError(f"{first}, though Cloudonix lists it{advice}")

    def patch(self, key: Key, active: bool) -> Key:
        """Enable or disable a key, and return it as it then is."""
        advice = "" if active else ". To revoke it, use state: absent"
        with attempting(f"{'enable' if active else 'disable'} {key}"):
            try:
                self._write_key("PATCH", key.home, key, {"active": active})
            except Refused as refusal:
                if self._locked_out_by(key, refusal):
                    return replace(key, active=False)
                if refusal.status in (404, 405, 501):
                    raise CloudonixError(f"Cloudonix does not support that here: {refusal}{advice}") from None
                raise
            try:
                if key.token == self.connection.token and self.routes.is_locked_out(key.home):
                    return replace(key, active=False)
                changed = self._listed(key)
            except CloudonixError as error:
                raise Unconfirmed(str(error)) from None
            if changed is None and active:
                raise Unconfirmed("Cloudonix no longer lists it")
            if changed and changed.active != active:
                raise CloudonixError(f"Cloudonix accepted the change but ignored it{advice}")
            return changed.at(key.home) if changed else replace(key, active=False)

    def _write_key(self, method: str, scope: Scope, key: Key, body: object = None) -> None:
        likely, other = self._addresses
        try:
            self._write(method, scope, str(getattr(key, likely)), body)
        except Refused as refusal:
            if refusal.status not in _NO_SUCH_KEY:
                raise
            self._write(method, scope, str(getattr(key, other)), body)
            self._addresses = other, likely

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

    def _listed(self, key: Key) -> Key | None:
        return next((listed for listed in self.listing(key.home) if listed.id == key.id), None)

    def _locked_out_by(self, key: Key, refusal: Refused) -> bool:
        """Whether this refusal is the proof that the token in use has been revoked."""
        return key.token == self.connection.token and refusal.status in DENIED and self.routes.is_locked_out(key.home)


def _ways_to(key: Key) -> Iterator[Scope]:
    """Where to delete a key. Where Cloudonix has no path to its owner, or does not name it, we must try."""
    yield key.home
    domain = key.home.domain or (None if key.domain_id is None else str(key.domain_id))
    if domain and key.scope in ("application", "subscriber"):
        if key.home.level != "domain":
            yield Scope(domain)
        if key.home.level != key.scope and key.owner[1] is not None:
            yield Scope(domain, **{key.scope: str(key.owner[1])})
