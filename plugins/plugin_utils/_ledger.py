# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a run knows of an environment, across the uses of the role, the batches and the plays."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from ..module_utils._model.receipt import Place, Receipt
from ..module_utils._reconcile.wanted import Wanted
from ._ansible.store import Store
from ._ansible.variables import Declaration
from ._removal import Candidate

UNFINISHED = "its delivery or a handler did not finish"


@dataclass
class Visit:
    """One host's part."""

    host: str
    play: str  # the last in which it came
    heard: set[str] = field(default_factory=set)
    receipts: dict[Place, Receipt] = field(default_factory=dict)
    served: set[Place] = field(default_factory=set)  # the places that this run has declared
    trouble: str | None = None  # why it has not come through
    failed_before: bool = False  # in an earlier use of the role
    moved_in: int = 0  # the last round that changed something on it


@dataclass
class Ledger:
    environment: str
    latest: Declaration  # of the host that reports
    rounds: int = 0
    summed_up: int = 0  # the round of the last closing line
    open: bool = False  # the last round has not been closed
    clock_offset: timedelta = timedelta()
    hosts: dict[str, str] = field(default_factory=dict)  # with the play in which each last came
    inventory_tells: bool = True
    heard: set[str] = field(default_factory=set)
    declared: dict[str, set[tuple[str, str]]] = field(default_factory=dict)  # by source: each key's name and owner
    definers: dict[object, tuple[str, Wanted]] = field(default_factory=dict)  # by play, source and identity
    keys: set[object] = field(default_factory=set)  # the identities of the present ones
    managed: set[int | None] = field(default_factory=set)
    candidates: dict[object, Candidate] = field(default_factory=dict)
    rotated: set[object] = field(default_factory=set)
    deferred_rotations: dict[object, str] = field(default_factory=dict)
    reported: set[str] = field(default_factory=set)  # check mode would plan the same again in each batch
    changes: list[str] = field(default_factory=list)  # the actions since the last closing line


@dataclass
class Brief:
    """What a host learns of its round."""

    result: dict[str, Any] = field(default_factory=dict)  # of its task
    warnings: list[str] = field(default_factory=list)
    keys: list[dict[str, Any]] | None = None  # api_keys_result
    waves: list[int] = field(default_factory=list)  # its own, if it has a turn; 0 does not queue
    goes_on: bool = False


BRIEFS: Store[Brief] = Store("briefs")
LEDGERS: Store[Ledger] = Store("ledgers")
POSTPONED: Store[str] = Store("postponed")  # the environments that wait for the play's last use of the role
ENVIRONMENTS: Store[str] = Store("environments")  # by host, in its present use of the role


def audited(play: str) -> Store[Declaration]:
    return Store("audited", play)


def inbox(environment: str) -> Store[Declaration]:
    """The hosts that have declared, and have not been provisioned yet."""
    return Store("inbox", environment)


def visits(environment: str) -> Store[Visit]:
    return Store("visits", environment)


def open_turns(environment: str) -> Store[tuple[str, tuple[int, int]]]:
    """Each host that has begun its turn and not ended it well, with its round and its wave. It stops later waves."""
    return Store("open turns", environment)
