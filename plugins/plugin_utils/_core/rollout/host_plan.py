# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What one host has to do in a role call. planning.py works it out."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from ....module_utils._model.key import Key
from ....module_utils._model.observation import FileState, UnitName
from ....module_utils._model.receipt import MOVING, Place, Receipt
from ..config.consumer import Consumer
from ..config.definitions import History
from ..state.host_receipts import digest_of, may_be_on


@dataclass(frozen=True)
class Delivery:
    """One destination's change: its new token or, for an absent key, none, and how its consumers are restarted."""

    key: Key | None
    receipt: Receipt  # as things stand before the update
    consumers: tuple[Consumer, ...]
    actions: frozenset[str]  # those that this play can carry out
    notify: tuple[str, ...] = ()
    file: dict[str, Any] | None = None
    file_state: FileState | None = None
    write: bool = False  # the file is not right yet
    remove: tuple[str, ...] = ()  # fingerprints
    previous: Key | None = None  # the working key to roll back to
    maybe_on: tuple[str, ...] = ()  # where nothing says which earlier key a consumer is on: all of them
    is_locked_out: bool = False  # the token that it had no longer works
    left_at: str | None = None  # for a restart that is only a precaution: when the file got its token

    @property
    def token(self) -> str | None:
        return digest_of(self.key) if self.key else None

    @property
    def keeps_token(self) -> bool:
        """Whether the file is written though it has the token already, as for a new mode."""
        return bool(self.key and self.write and self.file_state and self.file_state.token == self.token)

    @property
    def fallback(self) -> Key | None:
        """The key to roll back to. Where only the file's mode or owner changes, that is the same key."""
        return self.previous or (self.key if self.keeps_token else None)

    @property
    def is_first_token(self) -> bool:
        """Whether it gives a token to a file that has none, for consumers that have had none."""
        is_new = not (self.receipt.fingerprint or self.replaces_token)
        return is_new and self.write and self.file_state is not None and not self.file_state.fingerprints

    @property
    def proves_token(self) -> bool:
        """Whether each consumer has a verify that shows which token it is on."""
        return all(consumer.proves_token for consumer in self.consumers)

    @property
    def replaces_token(self) -> bool:
        return bool(self.previous or may_be_on(self.receipt) - {self.token})

    @property
    def services(self) -> list[str]:
        return list(dict.fromkeys(name for consumer in self.consumers for name in consumer.services))

    @property
    def may_restart_anything(self) -> bool:
        """Whether it has a handler, a command or tasks, of which check mode cannot tell what they do."""
        return bool(self.notify) or any(consumer.command or consumer.tasks for consumer in self.consumers)

    @property
    def joins_rollout(self) -> bool:
        return bool(self.notify) or any(consumer.joins_rollout for consumer in self.consumers)


@dataclass(frozen=True)
class TaskDelivery:
    """A run of the user's tasks, which happens on every run."""

    path: str
    key: Key
    previous: Key | None  # during a grace period
    place: Place
    dest: str | None


@dataclass(frozen=True)
class RolloutBatch:
    """A host's place in the rollout."""

    number: int = 0  # from 1; a host with nothing to restart does not queue
    after: tuple[str, ...] = ()  # the hosts of the batch before
    stopped_at: str | None = None  # the host at which an earlier role call has stopped the rollout
    is_early: bool = False  # it goes before hosts that the play lists before it
    position: str | None = None  # such as "host 37 of 200"


@dataclass(frozen=True)
class HostPlan:
    """One host's deliveries, its receipts before and after them, and its place in the rollout."""

    host: str
    update_id: str = ""  # tells this update from any other run's
    check_mode: bool = False
    clock_offset: timedelta = timedelta()
    results: list[dict[str, Any]] = field(default_factory=list)  # api_keys_result
    deliveries: list[Delivery] = field(default_factory=list)
    task_deliveries: list[TaskDelivery] = field(default_factory=list)
    stored: list[Receipt] = field(default_factory=list)  # the receipts on the host
    before: dict[Place, Receipt] = field(default_factory=dict)  # as they stand until the update has ended well
    after: dict[Place, Receipt] = field(default_factory=dict)  # as they are to be then, apart from the deliveries
    services: list[str] = field(default_factory=list)  # all that its definitions name
    units: dict[str, UnitName] = field(default_factory=dict)  # of those, under systemd
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)  # the host fails on these, after its update
    refusal: str | None = None  # why the host gets nothing at all
    batch: RolloutBatch = field(default_factory=RolloutBatch)
    history: History | None = None
    has_pending_handlers: bool = False
    may_wait: bool = False  # other hosts' updates can come between its planning and its tasks
    is_after_removal: bool = False  # the update restarts consumers that failed verify once their old key was gone
    is_key_back: bool = False  # and that key has been enabled again

    @property
    def joins_rollout(self) -> bool:
        return any(delivery.joins_rollout for delivery in self.deliveries)

    @property
    def may_be_drained(self) -> bool:
        """Whether an update that did not end may have left the host drained."""
        unfinished = (delivery for delivery in self.deliveries if delivery.receipt.state == MOVING)
        return any(consumer.drain for delivery in unfinished for consumer in delivery.consumers)

    @property
    def needs_ansible(self) -> bool:
        """Whether the update has tasks or handlers, which only Ansible can run."""
        drains = any(item.drain or item.resume for delivery in self.deliveries for item in delivery.consumers)
        notifies = any(delivery.notify for delivery in self.deliveries)
        return bool(self.task_deliveries or self.has_pending_handlers or drains or notifies)

    @property
    def has_update(self) -> bool:
        receipts_change = self.after != {receipt.place: receipt for receipt in self.stored}
        return bool(self.deliveries or self.needs_ansible or receipts_change or self.errors or self.refusal)
