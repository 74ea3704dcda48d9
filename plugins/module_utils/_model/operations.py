# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role can ask of a host. The controller decides; the host only carries out, and says how it went."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any, Union

from .receipt import MOVING, OwedChecks, Receipt, StoredDisabledKeys
from .service_states import RUNNING
from .times import format_time, parse_time


@dataclass(frozen=True)
class Inspect:
    """Tell a service's state. Given a verb, also fail where that cannot work."""

    service: str
    verb: str | None = None
    files: list[str] = field(default_factory=list)  # whose tokens it reads
    named: list[str] = field(default_factory=list)  # all the services that the host's definitions name
    listed_after: list[str] = field(default_factory=list)  # the services that follow it in a definition


@dataclass(frozen=True)
class Restart:
    """Restart or reload a service that runs, and start one that has failed and is meant to run."""

    service: str
    verb: str
    force: bool  # it is meant to run, so start it whatever its state
    named: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    listed_after: list[str] = field(default_factory=list)
    is_locked_out: bool = False  # its old token is revoked, which may be why it has failed
    in_update: list[str] = field(default_factory=list)  # all the services that this update restarts or reloads


@dataclass(frozen=True)
class Settle:
    """Fail if one of the services is down, or is started again, within this time."""

    services: list[str]
    seconds: float


@dataclass(frozen=True)
class Run:
    """Run one of the user's commands."""

    argv: list[str]
    variables: dict[str, str]
    timeout: float | None = None
    retry_for: float | None = None  # seconds in which it is tried until it succeeds


@dataclass(frozen=True)
class Write:
    """Put a token into a file, or take some out, if the file still holds the tokens that the run saw."""

    file: dict[str, Any]  # the file options
    seen: list[str]  # fingerprints
    token: str | None = field(default=None, repr=False)
    remove: list[str] = field(default_factory=list)
    needs_undo: bool = False  # a rollback may follow
    undo: str | None = field(default=None, repr=False)  # in a rollback: from the outcome of the Write that it undoes


@dataclass(frozen=True)
class Record:
    """Store receipts and set their files' marks, unless another run has changed one of those that this run saw."""

    seen: list[Receipt]
    keep: list[Receipt] = field(default_factory=list)
    drop: list[Receipt] = field(default_factory=list)
    now: str | None = None  # the time in `keep` that stands for the moment of storing

    def overtaken(self, stored: list[Receipt]) -> list[Receipt]:
        """The stored receipts that are not as the run saw them. One that is missing is lost, which stops nothing."""
        places = {receipt.place for receipt in (*self.seen, *self.keep, *self.drop)}
        concerned = [receipt for receipt in stored if receipt.place in places]
        return [
            receipt
            for receipt in concerned
            if not any(other.place == receipt.place and receipt.says_the_same(other) for other in self.seen)
        ]

    def after(self, elapsed: timedelta) -> list[Receipt]:
        """What to keep, once the operations before this one have taken that long."""
        planned = parse_time(self.now)
        if planned is None:
            return self.keep
        now = format_time(planned + elapsed)
        return [
            replace(
                receipt,
                moved_at=now,
                left={digest: now if time == self.now else time for digest, time in receipt.left.items()},
            )
            if receipt.moved_at == self.now and receipt.state != MOVING
            else receipt
            for receipt in self.keep
        ]


@dataclass(frozen=True)
class RecordRemoval:
    """Store which checks after removal these places owe or have made, and which keys are disabled."""

    places: list[str] = field(default_factory=list)
    owed: list[str] = field(default_factory=list)  # fingerprints
    made: list[str] = field(default_factory=list)
    disabled_keys: StoredDisabledKeys = field(default_factory=dict)  # None for one that is to be forgotten

    def applied_to(self, checks: OwedChecks, disabled: StoredDisabledKeys) -> tuple[OwedChecks, StoredDisabledKeys]:
        after = {digest: set(places) for digest, places in checks.items()}
        for digest in self.owed:
            after.setdefault(digest, set()).update(self.places)
        for digest in self.made:
            after.setdefault(digest, set()).difference_update(self.places)
        return (
            {digest: sorted(places) for digest, places in after.items() if places},
            {digest: entry for digest, entry in {**disabled, **self.disabled_keys}.items() if entry},
        )


Operation = Union[Inspect, Restart, Settle, Run, Write, Record, RecordRemoval]


@dataclass(frozen=True)
class Start:
    """When a process of a service started or, for a unit without one, when that last ran."""

    unit: str
    time: float | None  # the latest that it can have been, by the host's clock. None if that is unknown
    pid: int | None = None
    is_left_over: bool = False  # from before the unit's last start, so another restart would not end it either
    follows: bool = True  # a restart of the service that the definition names restarts this unit


@dataclass(frozen=True)
class Copy:
    """The last run of a oneshot that may pass a file's token on to a service."""

    file: str
    oneshot: str
    service: str
    time: float | None  # of its last success, by the host's clock. None if that is unknown
    has_failed: bool = False
    has_condition: bool = False  # by which systemd may have skipped it
    is_late: bool = False  # the service had started before it ended
    runs_before: list[str] = field(default_factory=list)  # of "start", "restart" and "reload" of the service


@dataclass(frozen=True)
class Outcome:
    """How an operation went."""

    problem: str | None = None  # it failed, and this is why
    overtaken: bool = False  # it failed because another run has been here
    state: str = RUNNING  # the state that Inspect found, or in which Restart left a service alone
    detail: str = ""  # about that state
    prepares: bool = False  # it is a oneshot that comes before another named service, and no consumer itself
    starts: list[Start] = field(default_factory=list)  # of all that the service stands for, under systemd
    copies: list[Copy] = field(default_factory=list)
    ran_first: list[str] = field(default_factory=list)  # the oneshots that Restart has found and run
    triggers: list[str] = field(default_factory=list)  # the active timers, paths and sockets that start it
    beyond_reload: dict[str, str] = field(default_factory=dict)  # by file, why only a restart brings it its token
    warnings: list[str] = field(default_factory=list)
    undo: str | None = field(default=None, repr=False)  # what takes a Write back; only the host can read it
    no_systemd: bool = False  # the controller must ask Ansible's modules; `state` is an init script's word

    @property
    def is_usual(self) -> bool:
        """Whether it went well, and found any service running.

        The operations that were sent along with this one assume that it is.
        """
        return self.problem is None and self.state == RUNNING and not self.no_systemd
