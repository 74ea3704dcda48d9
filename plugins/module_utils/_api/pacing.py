# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""When to send: pacing that stays under the rate limit, and backing off after a refusal or a fault."""

from __future__ import annotations

import random
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager

WINDOW = 10.0


class Clock:
    """The passing of time, which tests replace."""

    def now(self) -> float:
        return time.monotonic()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(0.0, moment - self.now()))


class Pacer:
    """Keeps each domain's requests within `limit` per window. None stands for requests that name no domain."""

    def __init__(self, limit: int, clock: Clock) -> None:
        self._limit = limit
        self._clock = clock
        self._turns: dict[str | None, threading.Lock] = defaultdict(threading.Lock)
        self._finished: dict[str | None, deque[float]] = defaultdict(deque)
        self._throttled: set[str | None] = set()
        self._guard = threading.Lock()

    def throttled(self, domain: str | None) -> None:
        """Note a 429. Once two domains have had one, the account is taken to have a single budget."""
        self._throttled.add(domain)

    @contextmanager
    def turn(self, domain: str | None) -> Iterator[None]:
        if not self._limit:
            yield
            return
        with self._guard:
            budget = None if len(self._throttled) > 1 else domain
            turn, finished = self._turns[budget], self._finished[budget]
        with turn:
            if len(finished) >= self._limit:
                self._clock.sleep_until(finished.popleft() + WINDOW)
            try:
                yield
            finally:
                # The service counted the request at some moment before this one, however its windows are cut.
                finished.append(self._clock.now())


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
        self._pause = min(self._pause * 2, WINDOW)
        self._clock.sleep_until(min(now + pause, self._deadline))
        return True
