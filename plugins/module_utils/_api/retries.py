# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A request that is paced, and repeated for as long as that is safe and worth it.

urllib3's Retry does not fit here: it logs the URL, which holds a token; it bypasses the pacing; it does not cover
a body that is cut short; and it reads a Retry-After date against the local clock.
"""

from __future__ import annotations

import math
import random
import re
from datetime import datetime, timezone
from urllib.parse import unquote

from .._model.errors import CloudonixError, Refused, Unconfirmed
from .._model.times import parse_http_date
from .._model.token import redact
from .connection import ApiConnection
from .pacing import Budget, Clock, Pacer
from .transport import Reply, Transport

_MAX_PAUSE = 10.0


class Backoff:
    """The time that one request may spend on 429s and passing faults, counted from the first."""

    def __init__(self, seconds: float, clock: Clock) -> None:
        self._seconds = seconds
        self._clock = clock
        self._deadline: float | None = None
        self._pause = 0.5

    def wait(self, retry_after: float = 0.0) -> bool:
        """Pause before another try. False, at once, if there is no time for one."""
        now = self._clock.now()
        if self._deadline is None:
            self._deadline = now + self._seconds
        if now + retry_after >= self._deadline:
            return False
        # The jitter keeps forks that were refused together from coming back together.
        pause = retry_after + random.uniform(0, 0.5) if retry_after else self._pause * random.uniform(0.5, 1)
        self._pause = min(self._pause * 2, _MAX_PAUSE)
        self._clock.sleep_until(min(now + pause, self._deadline))
        return True


class Requester:
    """The sender of paced requests, which tries again where that is safe."""

    def __init__(self, connection: ApiConnection, clock: Clock) -> None:
        self._connection = connection
        self._clock = clock
        self._transport = Transport(connection)
        self._pacer = Pacer(connection, clock)
        self._date: datetime | None = None

    def close(self) -> None:
        self._transport.close()

    @property
    def now(self) -> datetime:
        """The API's time at its last reply, so that ages do not depend on our clock."""
        return self._date or datetime.now(timezone.utc)

    def backoff(self, at_most: float = math.inf) -> Backoff:
        return Backoff(min(at_most, self._connection.retry_timeout), self._clock)

    def rest(self, budget: Budget) -> None:
        """Wait until the requests so far no longer count against the rate limit."""
        self._pacer.rest(budget)

    def call(
        self,
        method: str,
        path: str,
        budget: Budget,
        body: object = None,
        backoff: Backoff | None = None,
        token: str = "",
    ) -> Reply:
        """A 2xx reply, to api_token unless another is given. A POST or DELETE is repeated only after 429."""
        token = token or self._connection.token
        backoff = backoff or self.backoff()
        may_have_landed = False
        while True:
            retry_after = 0.0
            try:
                with self._pacer.turn(budget):
                    reply = self._transport.send(method, path, body, token)
            except Unconfirmed as fault:
                problem, may_have_landed = str(fault), True
            else:
                self._date = parse_http_date(reply.headers.get("Date")) or self._date
                if 200 <= reply.status < 300:
                    return reply
                problem, retry_after = self._describe(reply, token, _address(path)), self._retry_after(reply)
                if reply.status == 429:
                    self._pacer.throttled(budget)
                elif reply.status >= 500 and reply.status != 501:
                    may_have_landed = True
                else:
                    raise Refused(problem, reply.status)
            if method in ("POST", "DELETE") and may_have_landed:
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

    def _describe(self, reply: Reply, *secrets: str) -> str:
        """A failed reply in words, without any token or password."""
        if 300 <= reply.status < 400:
            return f"HTTP {reply.status}, a redirect, which is not followed (check api_url)"
        status = "HTTP 429, the rate limit" if reply.status == 429 else f"HTTP {reply.status}"
        try:
            message = reply.json()["message"]
        except (CloudonixError, KeyError, TypeError):
            return status  # an error page is never quoted: it can echo anything
        if not isinstance(message, str):
            return status
        # Nor is an object inside the message, since the API's objects hold passwords.
        message = redact(message, self._connection.token, *secrets).split("{")[0]
        message = " ".join(re.sub(r"[^ -~]", " ", message).split())[:200]
        return f"{status} ({message})" if message else status


def _address(path: str) -> str:
    """The token at the end of a single key's path, which an error message may echo."""
    match = re.search(r"keys/([^/]*[^/0-9][^/]*)$", path)
    return unquote(match[1]) if match else ""
