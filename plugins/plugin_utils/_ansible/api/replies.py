# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Keeping the API's replies, so that a later batch of hosts can learn from them that it has nothing to change."""

from __future__ import annotations

import pickle
from datetime import datetime, timedelta, timezone

from ....module_utils._api.connection import ApiConnection
from ....module_utils._api.pacing import Budget, Clock
from ....module_utils._api.retries import Backoff, Requester
from ....module_utils._api.transport import Reply
from ....module_utils._model.errors import CloudonixError, Refused

NEEDS_FRESH_LISTING = "A change needs a fresh listing."


class RecordingRequester(Requester):
    """A requester that records what api_token reads. Given earlier replies, it answers from them, and never writes."""

    def __init__(self, connection: ApiConnection, clock: Clock, earlier: bytes) -> None:
        super().__init__(connection, clock)
        self._is_replaying = bool(earlier)
        self._replies: dict[str, Reply | tuple[str, int]] = {}  # by path; a refusal is its message and status
        self._offset = timedelta()  # of the API's clock
        if earlier:
            self._replies, self._offset = pickle.loads(earlier)

    @property
    def now(self) -> datetime:
        return datetime.now(timezone.utc) + self._offset if self._is_replaying else super().now

    @property
    def replies(self) -> bytes:
        """All that it has read, in a form that a worker can store without importing `requests`."""
        return pickle.dumps((self._replies, self.now - datetime.now(timezone.utc)))

    def call(
        self,
        method: str,
        path: str,
        budget: Budget,
        body: object = None,
        backoff: Backoff | None = None,
        token: str = "",
    ) -> Reply:
        if method != "GET" and self._is_replaying:
            raise CloudonixError(NEEDS_FRESH_LISTING)
        if method != "GET" or token:
            return super().call(method, path, budget, body, backoff, token)
        if not (self._is_replaying and path in self._replies):
            try:
                self._replies[path] = super().call(method, path, budget, body, backoff)
            except Refused as refusal:
                self._replies[path] = str(refusal), refusal.status
                raise
        reply = self._replies[path]
        if isinstance(reply, tuple):
            raise Refused(*reply)
        return reply
