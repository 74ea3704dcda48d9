# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Disabling a key so that it can be enabled again, and enabling it. Only the key's own token proves either.

Only an old spec says that Cloudonix can do this. So the whole round is first tried on a throwaway key.
"""

from __future__ import annotations

import re
import secrets
import threading
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from .._api.client import Client, ways_to
from .._api.trial import MOMENT, accepted_path, is_refused, readable_paths, soon
from .._model.errors import CloudonixError, Refused, Unconfirmed, attempting
from .._model.key import Key, planned_key
from .create import create_once

_THROWAWAY = re.compile(r"recovery-check-([0-9]+)-[0-9a-f]{8}")  # with the id of the key that it stands in for
_ABANDONED = timedelta(hours=1)
_VANISHES = "a disabled key vanishes from Cloudonix's list, so no later run could restore or delete it"
_UNPROVABLE = "its token is accepted for no request, so nothing would show that it has stopped working"

_UNANSWERED = "Cloudonix has not confirmed the request to disable it, and its token goes on working"


class NotDisabled(CloudonixError):
    """The key is left as it was. The message is a warning, with the way to go on."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(
            f"recovery_period cannot be kept for {key} in {key.place}: {cause.rstrip('.')}. The key stays as it was. "
            "The next run tries again. To have it deleted with no way back, set recovery_period to 0."
        )


class Recovery:
    """The disabling and enabling of keys, for a client that has listed them."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._obstacles: dict[str, str | None] = {}  # by level, since the old spec has PATCH only for some
        self._trying = threading.Lock()
        self._unanswered: set[int | None] = set()  # the keys whose disabling has had no clear reply
        self._rested: set[str | None] = set()  # the domains whose rate limit has been waited for

    def disable(self, key: Key) -> Key:
        """Disable a working key, and return it as it then is.

        NotDisabled means that it still works, and Unconfirmed that it may not. Any other failure has changed nothing.
        """
        addressed = _at_owner(key)
        if obstacle := self._obstacle(addressed):
            raise NotDisabled(key, obstacle)
        if addressed.home.domain not in self._rested:
            # Wait now, while the key works, so that enabling it again does not have to.
            self._client.requester.rest(self._client.routes.budget(addressed.home))
            self._rested.add(addressed.home.domain)
        with attempting(f"disable {key}"):
            path = accepted_path(self._client, addressed, readable_paths(self._client, addressed))
            problem = self._switch_off_or_undo(addressed, path) if path else _UNPROVABLE
        if problem:
            raise NotDisabled(key, problem)
        return replace(key, active=False)

    def enable(self, key: Key) -> Key:
        """Enable a key, and return it once its token works. Unconfirmed means that it may yet start to."""
        with attempting(f"enable {key}"):
            self._switch_on(_at_owner(key))
        return replace(key, active=True)

    def clean_up(self, seen: Iterable[Key], to_disable: Collection[int | None]) -> None:
        """Delete the throwaway keys of killed runs. A recent one for some other key may belong to a run under way."""
        for key in seen:
            if found := _THROWAWAY.fullmatch(key.name or ""):
                if int(found[1]) in to_disable or key.has_reached(_ABANDONED, self._client.requester.now):
                    self._client.delete(key)

    def _obstacle(self, key: Key) -> str | None:
        """Why a key like this one could not be disabled and enabled again."""
        if key.home.level != key.scope:
            return f"Cloudonix does not name its {key.scope}"
        with self._trying:
            try:
                if key.scope not in self._obstacles:
                    self._obstacles[key.scope] = self._try_on_throwaway(key)
            except CloudonixError as error:
                return f"the trial on a throwaway key failed. {error}"
            return self._obstacles[key.scope]

    def _try_on_throwaway(self, like: Key) -> str | None:
        name = f"recovery-check-{like.id}-{secrets.token_hex(4)}"
        key = create_once(self._client, planned_key(name, 1, like.home), known=()).key
        try:
            problem = self._round_trip(key)
        finally:
            self._client.delete(key)
        return problem and f"tried on a throwaway key, {problem}"

    def _round_trip(self, key: Key) -> str | None:
        """What goes wrong when this key is disabled, looked for and enabled."""
        path = self._works_soon(key)
        if not path:
            return _UNPROVABLE
        if problem := self._request(key) or self._goes_on_working(key, path):
            return problem
        if not soon(self._client, lambda: not self._client.read_back([key]).get(key.id, key).active):
            return "Cloudonix still lists it as active" if self._is_listed_active(key) else _VANISHES
        try:
            self._switch_on(key, path)
        except (Refused, Unconfirmed) as error:
            return f"a disabled key cannot be enabled again: {error}"
        return None

    def _request(self, key: Key) -> str | None:
        """Ask for the key to be disabled. What is returned is a refusal."""
        try:
            self._client.request_active(key, False, self._client.requester.backoff(MOMENT))
        except Unconfirmed:  # the token will tell
            self._unanswered.add(key.id)
        except Refused as refusal:
            return f"Cloudonix refuses to disable it: {refusal}"
        return None

    def _switch_off_or_undo(self, key: Key, path: str) -> str | None:
        """Why the key still works, if it does."""
        refusal = self._request(key)
        try:
            if refusal and self._is_listed_active(key):  # a refused repeat may follow a try that landed
                return refusal
            problem = self._goes_on_working(key, path)
            if not problem and key.id not in self._client.read_back([key]):
                problem = _VANISHES
        except CloudonixError as error:
            problem = f"the change could not be confirmed: {error}"
        if not problem:
            return None
        try:
            self._switch_on(key, path)
            if not soon(self._client, lambda: self._is_listed_active(key)):  # a token can outlast its disabling
                raise CloudonixError("Cloudonix does not list it as active")
        except CloudonixError as error:
            raise Unconfirmed(f"{problem.rstrip('.')}. Enabling it again failed: {error}") from None
        return problem

    def _is_listed_active(self, key: Key) -> bool:
        listed = self._client.read_back([key]).get(key.id)
        return bool(listed and listed.active)

    def _goes_on_working(self, key: Key, path: str) -> str | None:
        if soon(self._client, lambda: is_refused(self._client, key, path)):
            return None
        if key.id in self._unanswered:
            return _UNANSWERED
        return "Cloudonix accepts the request to disable it, but its token goes on working"

    def _switch_on(self, key: Key, path: str | None = None) -> None:
        with suppress(Unconfirmed):  # the token will tell
            self._client.request_active(key, True)
        try:
            works = self._works_soon(key, path)
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None
        if not works:
            raise Unconfirmed("Cloudonix still refuses its token")

    def _works_soon(self, key: Key, path: str | None = None) -> str | None:
        """The path on which the key's token is accepted, now or in a moment."""
        paths = [path] if path else readable_paths(self._client, key)
        return soon(self._client, lambda: accepted_path(self._client, key, paths))


def confirm_disabled(client: Client, key: Key) -> None:
    """Fail if the token of a key that is listed as disabled goes on working. The listing is then put right."""
    with attempting(f"disable {key}"):
        try:
            is_dead = soon(client, lambda: not accepted_path(client, key, client.routes.own_paths(_at_owner(key))))
            if not is_dead:
                client.request_active(key, True)
        except CloudonixError as error:
            raise Unconfirmed(str(error)) from None
        if not is_dead:
            raise CloudonixError(
                "Cloudonix recorded the change, but the token goes on working. To revoke it, use state: absent"
            )


def _at_owner(key: Key) -> Key:
    """The key as addressed through its own owner, by number if no listing has named that."""
    return key.at(next((scope for scope in ways_to(key) if scope.level == key.scope), key.home))
