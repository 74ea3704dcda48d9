# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What Ansible knows of the play and the inventory, as plain facts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta

from ....module_utils._model.verdict import Verdict
from .actions import Handlers

UNDETERMINED = ":"  # for a host's environment that cannot be told from outside its play; no real one has a colon
ANY_KEY = "*"  # for a definition's id or fingerprint that cannot be told from outside its play


@dataclass(frozen=True)
class LaterPlays:
    """What the playbook's later plays may do with the role."""

    environments: frozenset[str] = frozenset()  # UNDETERMINED stands for any
    tokens: frozenset[str] = frozenset()  # the fingerprints of those that they provision with


@dataclass(frozen=True)
class Play:
    """The present play: its hosts, its batch, and what is still to come."""

    id: str
    hosts: tuple[str, ...]  # in order, of all batches
    batch: frozenset[str]
    inventory_hosts: frozenset[str]
    later: frozenset[str] = frozenset()  # the hosts of the batches that are still to come
    failed: frozenset[str] = frozenset()  # whether or not a rescue is still to come
    unreachable: frozenset[str] = frozenset()
    calls_again: Verdict = Verdict.NO  # whether the play comes to the role once more
    is_last: Verdict = Verdict.YES  # of the run
    handlers: Handlers = field(default_factory=Handlers)
    pending_handlers: frozenset[str] = frozenset()  # the hosts that have some
    name: str = ""  # tells it from other plays, and is the same in each run
    later_plays: LaterPlays = field(default_factory=LaterPlays)

    def has_host(self, host: str) -> bool:
        """Whether a play can still name the host. Ansible knows localhost without any inventory."""
        return host in self.inventory_hosts or host in ("localhost", "127.0.0.1", "::1")

    def calls_later(self, environment: str) -> Verdict:
        """Whether this run comes to the role again for the environment. Of a later play that is never sure."""
        may_follow = not self.later_plays.environments.isdisjoint((environment, UNDETERMINED))
        return self.calls_again | (Verdict.UNKNOWN if may_follow else Verdict.NO)


@dataclass(frozen=True)
class Inventory:
    """What the inventory says of the hosts that have not come to the role."""

    environments: Mapping[str, str | None]  # by host
    has_definitions: frozenset[str] = frozenset()  # the hosts
    faults: Mapping[str, str] = field(default_factory=dict)  # by file, why its hosts are missing
    unreadable: frozenset[str] = frozenset()  # the hosts whose variables could not be loaded
    # The next two are of the hosts that had not come to the role, each with its host's environment.
    picks: frozenset[tuple[str, str]] = frozenset()  # the ids and fingerprints by which definitions pick keys
    tokens: frozenset[tuple[str, str]] = frozenset()  # the fingerprints of provisioning tokens
    replaces: frozenset[tuple[str, str]] = frozenset()  # of the same hosts: each entry of `replaces`, with its host
    recovery_periods: frozenset[tuple[str, timedelta]] = frozenset()  # of the same hosts, each after its environment
    search_hosts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by each pattern that this run has met
