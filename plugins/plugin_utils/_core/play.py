# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What Ansible knows of the play and the inventory, as plain facts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from .actions import Handlers

UNTOLD = ":"  # for a host's environment that cannot be told from outside its play; no real one has a colon


@dataclass(frozen=True)
class Play:
    id: str
    hosts: tuple[str, ...]  # in order, of all batches
    batch: frozenset[str]
    inventory_hosts: frozenset[str]
    later: frozenset[str] = frozenset()  # the hosts of the batches that are still to come
    failed: frozenset[str] = frozenset()  # whether or not a rescue is still to come
    unreachable: frozenset[str] = frozenset()
    calls_again: bool = False  # a guess: the play comes to the role once more
    is_last: bool = True  # of the run
    handlers: Handlers = field(default_factory=Handlers)
    pending_handlers: frozenset[str] = frozenset()  # the hosts that have some


@dataclass(frozen=True)
class Inventory:
    environments: Mapping[str, str | None]  # by host
    has_definitions: frozenset[str] = frozenset()  # the hosts
    faults: Mapping[str, str] = field(default_factory=dict)  # by file, why its hosts are missing
