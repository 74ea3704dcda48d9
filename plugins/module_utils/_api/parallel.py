# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Work on several domains side by side. Each has a rate limit of its own, so one need not wait for another."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, TypeVar

MAX_PARALLEL_DOMAINS = 10

Item = TypeVar("Item")


def for_each_domain(
    items: Iterable[Item], domain_of: Callable[[Item], str | None], work: Callable[[Item], object]
) -> None:
    """Do one domain's items in order. After a failure, finish what is under way, start nothing more, and raise it."""
    queues: dict[str | None, list[Item]] = {}
    for item in items:
        queues.setdefault(domain_of(item), []).append(item)
    failed = threading.Event()

    def run(queue: list[Item]) -> None:
        try:
            for item in queue:
                if not failed.is_set():
                    work(item)
        except Exception:
            failed.set()
            raise

    with ThreadPoolExecutor(MAX_PARALLEL_DOMAINS) as pool:
        try:
            list(pool.map(run, queues.values()))
        except KeyboardInterrupt:
            failed.set()
            raise
