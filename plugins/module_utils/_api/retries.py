# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A request that is paced, and repeated for as long as that is safe and worth it.

urllib3's Retry does not fit here: it logs the URL, which holds a token; it bypasses the pacing; it does not cover
a body that is cut short; and it reads a Retry-After date against the local clock.
"""

from __future__ import annotations

import re
from datetime import datetime, timezone

from .._model.errors import CloudonixError, Refused, Unconfirmed
from .._model.scope import segment
from .._model.times import parse_http_date
from .._model.token import redact
from .connection import Connection
from .pacing import Backoff, Clock, Pacer
from .transport import Reply, Transport


class Requester:
    def __init__(self, connection: Connection, clock: Clock) -> None:
        self._connection = connection
        self._clock = clock
        self._transport = Transport(connection)
        self._pacer = Pacer(connection.rate_limit, clock)
        self._date: datetime | None = None

    def close(self) -> None:
        self._transport.close()

    @property
    def now(self) -> datetime:
        """The service's time at its last reply, so that ages do not depend on our clock."""
        return self._date or datetime.now(timezone.utc)

    def backoff(self) -> Backoff:
        return Backoff(self._connection.retry_timeout, self._clock)

    def call(
        self,
        method: str,
        collection: str,
        domain: str | None,
        token: str = "",
        body: object = None,
        backoff: Backoff | None = None,
    ) -> Reply:
        """A 2xx reply from a key collection or, given its token, from one key. A POST is repeated only after 429."""
        path = f"{collection}/{segment(token)}" if token else collection
        backoff = backoff or self.backoff()
        may_have_landed = False
        while True:
            retry_after = 0.0
            try:
                with self._pacer.turn(domain):
                    reply = self._transport.send(method, path, body)
            except Unconfirmed as fault:
                problem, may_have_landed = str(fault), True
            else:
                self._date = parse_http_date(reply.headers.get("Date")) or self._date
                if 200 <= reply.status < 300:
                    return reply
                problem, retry_after = self._describe(reply, token), self._retry_after(reply)
                if reply.status == 429:
                    self._pacer.throttled(domain)
                elif reply.status >= 500 and reply.status != 501:
                    may_have_landed = True
                else:
                    raise Refused(problem, reply.status)
            if method == "POST" and may_have_landed:
                raise Unconfirmed(problem)
            if not backoff.wait(retry_after):
                failure = Unconfirmed if may_have_landed and method != "GET" else CloudonixError
                raise failure(
                    f"{problem}, and retry_timeout ({self._connection.retry_timeout:g} s) allows no more tries"
                )

    def _retry_after(self, reply: Reply) -> float:
        value = reply.headers.get("Retry-After", "").strip()
        if re.fullmatch(r"[0-9]+", value):
            return float(value)
        date = parse_http_date(value)
        return max(0.0, (date - self.now).total_seconds()) if date else 0.0

    def _describe(self, reply: Reply, token: str) -> str:
        if 300 <= reply.status < 400:
            return f"HTTP {reply.status}, a redirect, which is not followed (check api_url)"
        status = "HTTP 429, the rate limit" if reply.status == 429 else f"HTTP {reply.status}"
        try:
            message = reply.json()["message"]
        except (CloudonixError, KeyError, TypeError):
            return status  # an error page is never quoted: it can echo anything
        if not isinstance(message, str):
            return status
        # Nor is an object inside the message, since the service's objects hold passwords.
        message = redact(message, self._connection.token, token).split("{")[0]
        message = " ".join(re.sub(r"[^ -~]", " ", message).split())[:200]
        return f"{status} ({message})" if message else status
