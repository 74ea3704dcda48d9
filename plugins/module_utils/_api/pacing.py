# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Staying under the rate limit, together with this user's other processes on the machine."""

from __future__ import annotations

import json
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from .._files.locks import shared_file
from .._model.errors import CloudonixError
from .._model.token import fingerprint
from .connection import ApiConnection


class Clock:
    """The passing of time, which tests replace. It is the time of day, since processes compare it."""

    def now(self) -> float:
        return time.time()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(0.0, moment - self.now()))


@dataclass(frozen=True)
class Budget:
    """What a request draws on."""

    domain: str | None  # None for a request that names none
    whole_token: bool = False  # the token is of one domain, so all its requests count, whatever they name


class _Request(NamedTuple):
    """One entry of the log of recent requests."""

    id: str
    time: float
    window: float
    service: str
    domain: str | None
    token: str  # half of its fingerprint
    whole_token: bool


class Pacer:
    """Keeps each domain's requests within rate_limit per rate_window, by a log of the recent ones."""

    def __init__(self, connection: ApiConnection, clock: Clock) -> None:
        self._connection = connection
        self._clock = clock
        self._log: list[_Request] = []
        self._shared = True
        self._throttled: set[str | None] = set()
        self._guard = threading.Lock()

    def throttled(self, budget: Budget) -> None:
        """Note a 429. Once two domains have had one, the account is taken to have a single budget."""
        self._throttled.add(budget.domain)

    def rest(self, budget: Budget) -> None:
        """Wait until the requests so far no longer count against this budget."""
        if self._connection.rate_limit:
            with self._open_log() as log:
                times = self._next_request(budget, log)[1]
            if times:
                self._clock.sleep_until(times[-1] + self._connection.rate_window)

    @contextmanager
    def turn(self, budget: Budget) -> Iterator[None]:
        if not self._connection.rate_limit:
            yield
            return
        request = self._wait(budget)
        try:
            yield
        finally:
            # Cloudonix counted the request at some moment before this one, however its windows are cut.
            with self._open_log() as log:
                log[:] = [other for other in log if other.id != request.id]
                log.append(request._replace(time=self._clock.now()))

    def _wait(self, budget: Budget) -> _Request:
        """Wait until the rate limit allows a request, and log it."""
        limit, window = self._connection.rate_limit, self._connection.rate_window
        while True:
            with self._open_log() as log:
                request, times = self._next_request(budget, log)
                if len(times) < limit:
                    log.append(request)
                    return request
            self._clock.sleep_until(times[-limit] + window)

    def _next_request(self, budget: Budget, log: list[_Request]) -> tuple[_Request, list[float]]:
        """The entry for a request that is sent now, and the times of those that share its budget, in order."""
        now, window = self._clock.now(), self._connection.rate_window
        service, token = fingerprint(self._connection.url), fingerprint(self._connection.token)[:8]
        recent = [other for other in log if other.service == service and other.time + window > now]
        whole = budget.whole_token or any(other.whole_token for other in recent if other.token == token)
        times = sorted(
            other.time
            for other in recent
            if other.domain == budget.domain or (whole and other.token == token) or len(self._throttled) > 1
        )
        return _Request(uuid.uuid4().hex, now, window, service, budget.domain, token, whole), times

    @contextmanager
    def _open_log(self) -> Iterator[list[_Request]]:
        """The machine's log. Once that cannot be used, this task goes on with its own copy."""
        with self._guard, ExitStack() as stack:
            file = None
            try:
                if self._shared:
                    file = stack.enter_context(shared_file("rate"))
                    self._log = _parse(file.read()) or self._log
            except (OSError, CloudonixError):
                file = None
            self._shared = False
            now = self._clock.now()
            # A request from the future was logged before the clock was set back.
            self._log = [request for request in self._log if now - request.window < request.time <= now + 1]
            yield self._log
            if file:
                with suppress(OSError):
                    file.seek(0)
                    file.write(json.dumps(self._log).encode())
                    file.truncate()
                    self._shared = True


def _parse(content: bytes) -> list[_Request]:
    """The requests in the log. A log that a killed process left half written counts as empty."""
    try:
        requests = [_Request(*fields) for fields in json.loads(content)]
        return [request._replace(time=float(request.time), window=float(request.window)) for request in requests]
    except (ValueError, TypeError, RecursionError):
        return []
