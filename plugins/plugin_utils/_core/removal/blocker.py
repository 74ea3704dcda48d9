# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a blocker is, and how a kind of blocker is declared. blockers.py has the kinds themselves."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from ..words import some
from .candidates import Candidate
from .evidence import Evidence

Check = Callable[[Candidate, Evidence], Iterable["Blocker"]]


def _nothing(*arguments: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class BlockerKind:
    """One kind of reason to keep a key, with all that the rest of the role must know of it."""

    name: str  # public: it is in the report, the audit's rows, the metrics and the manual
    check: Check = _nothing  # for a key that is to be retired or pruned
    check_for_absent: Check = _nothing  # state: absent is the operator's own word, so few kinds hold such a key
    can_be_overridden: bool = True  # by api_keys_retire, which applies to retirement and never to pruning
    is_in_audit: bool = True  # false where it says something of the run, and nothing of the key
    warns_at_once: bool = False  # even while the key also waits for a later part of this run
    is_claim: bool = False  # someone else wants the key, so that not pruning it is no cause for a warning
    is_pending_check: bool = False  # it stands for the check before removal, which has not been made yet
    # The hosts on which the check before removal may clear it. With any other blocker, that check is not worth making.
    may_clear_on: Callable[[Evidence], Collection[str]] = _nothing

    def to_store(self) -> BlockerKind:
        """This kind without its functions, which could not be pickled for the run's other workers."""
        return replace(self, check=_nothing, check_for_absent=_nothing, may_clear_on=_nothing)


@dataclass(frozen=True)
class Blocker:
    """One reason to keep one key.

    A warning reads "waiting for REASON" or, with hosts, "waiting for HOSTS (REASON)". If the kind `is_claim` and the
    key was to be pruned, the summary reads "Not pruned, as REASON".
    """

    reason: str
    remedy: str
    hosts: tuple[str, ...] = ()
    until: datetime | None = None  # it ends by itself then
    clears_in_this_run: bool = False
    needs_person: bool = False  # no run will clear it, so its remedy also says how to remove the key all the same
    kind: BlockerKind = BlockerKind("")

    def __str__(self) -> str:
        return f"{some(self.hosts)} ({self.reason})" if self.hosts else self.reason


def by_reason(blockers: Iterable[Blocker]) -> list[Blocker]:
    """One blocker for each reason, with all its hosts."""
    groups: dict[str, list[Blocker]] = {}
    for blocker in blockers:
        groups.setdefault(blocker.reason, []).append(blocker)
    return [group[0] if len(group) == 1 else _merged(group) for group in groups.values()]


def _merged(blockers: list[Blocker]) -> Blocker:
    hosts = {host for blocker in blockers for host in blocker.hosts}
    return replace(blockers[0], hosts=tuple(sorted(hosts)))
