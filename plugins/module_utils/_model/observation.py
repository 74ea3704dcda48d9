# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role has read on a host. It holds no token."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from .receipt import OwedChecks, Place, Receipt, StoredDisabledKeys, parse_receipts


@dataclass(frozen=True)
class FileState:
    """What one file held."""

    path: str
    holds: str | None = None  # the fingerprint for which it needs no change
    fingerprints: list[str] = field(default_factory=list)  # of all tokens in it
    padded: list[str] = field(default_factory=list)  # those tokens, if they may have to be tried against the API
    has_other_content: bool = False
    mark: str | None = None
    modified: float | None = None
    obstacle: str | None = None
    not_there_yet: bool = False
    taken: bool = False  # its key is absent, and another key goes here
    options: dict[str, Any] = field(default_factory=dict)  # its mode, owner, group and newline, for a rollback
    link: str | None = None  # the path by which it was asked for, if that leads through a symbolic link
    has_hard_link: bool = False  # which a write would leave with the old token
    mounted_by: list[str] = field(default_factory=list)  # the processes that have a replaced version of it mounted
    lines: tuple[int, ...] = ()  # the lines that a delivery would change, counted from 1 by line feeds

    def __post_init__(self) -> None:
        object.__setattr__(self, "lines", tuple(self.lines))  # JSON makes a list of it

    @property
    def token(self) -> str | None:
        """The fingerprint of the token that a reader would get."""
        return self.holds or (self.fingerprints[-1] if self.fingerprints else None)


@dataclass(frozen=True)
class UnitName:
    """The systemd unit that the name of a service stands for."""

    id: str
    after: list[str] = field(default_factory=list)  # the ids of the other named units that systemd starts first


@dataclass(frozen=True)
class StoredReceipt:
    """A receipt in a state directory, under whichever name of the machine."""

    store: str  # the path of its file
    receipt: Receipt
    has_token: bool  # its dest is not known to be gone or empty


@dataclass(frozen=True)
class Observation:
    """A host's receipts and files at one moment."""

    store: str  # the path of the receipts, which depends on the user that Ansible runs as
    receipts: list[Receipt] = field(default_factory=list)
    files: dict[Place, FileState] = field(default_factory=dict)  # of those receipts, where they could be read
    declared: list[FileState] = field(default_factory=list)  # the files that were asked for, in order
    units: dict[str, UnitName] = field(default_factory=dict)  # by the names in definitions and receipts
    machine: str = ""  # a digest that tells this machine, and the user on it, from any other
    directory: str = ""  # a digest of the same with the state directory, which other names of the machine can share
    has_other_receipts: bool = False  # that directory has a file for another name
    owed_checks: OwedChecks = field(default_factory=dict)
    disabled_keys: StoredDisabledKeys = field(default_factory=dict)


def encode_observation(seen: Observation) -> dict[str, Any]:
    """The observation in the types of JSON."""
    return {
        **vars(seen),
        "receipts": [receipt.stored() for receipt in seen.receipts],
        "files": [[list(place), asdict(found)] for place, found in seen.files.items()],
        "declared": list(map(asdict, seen.declared)),
        "units": {name: asdict(unit) for name, unit in seen.units.items()},
    }


def decode_observation(seen: dict[str, Any]) -> Observation:
    decoded = {
        "receipts": parse_receipts(seen["receipts"]),
        "files": {tuple(place): FileState(**found) for place, found in seen["files"]},
        "declared": [FileState(**found) for found in seen["declared"]],
        "units": {name: UnitName(**unit) for name, unit in seen["units"].items()},
    }
    return Observation(**{**seen, **decoded})
