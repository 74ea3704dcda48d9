# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the steps of one role call hand to each other. Each record says which step writes it, and who reads it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ....module_utils._model.observation import StoredReceipt
from ....module_utils._model.operations import Outcome
from ....module_utils._model.search import SearchResult
from ..._core.config.definitions import Connection
from ..._core.removal.check_after import LostKeys
from ..._core.removal.host_checks import CheckRequest
from ..._core.rollout.host_plan import HostPlan
from ..._core.rollout.progress import Progress, UpdateStep
from ..._core.run.run_state import CheckAfter, CheckBefore, Failure, HostRecord, Removal, RoleCall
from .store import Store

NOTHING_TO_DO = ""  # each `file` below is this, or the name of one of the role's task files

_PRESENT: Store[tuple[object, int]] = Store("present call")


@dataclass(frozen=True)
class CallRecord:
    """What holds for the call as a whole. It is small, since the task files read it for every host."""

    is_audit: bool = False
    any_errors_fatal: bool = False
    is_provisioned: bool = False
    has_all_hosts: bool = False  # each host of the batch that has failed has come to the role
    has_updates: bool = False
    is_due: bool = False  # an old key may be removable
    has_removals: bool = False
    has_failed_check: bool = False  # after a removal, so that a restart needs a task file or a key is disabled again
    has_failed: bool = False
    fatal_failure: str | None = None  # the host that ends the play under any_errors_fatal, once no other is drained
    is_summarized: bool = False


@dataclass(frozen=True)
class NextTaskFile:
    """The task file that an update needs before it can go on."""

    file: str
    step: UpdateStep | None = None  # that it runs. Without one, the update only needs a new task, for its timeout
    ignored: int = 0  # the host's ignored failures before the step
    rescued: int = 0  # and its rescued ones
    failed_task: str | None = None  # ansible_failed_task's name before the step
    outcome: Outcome | None = None  # of the user's tasks, once it is known
    has_failed_task: bool = False  # one of them has failed, even if they have rescued it themselves


@dataclass(frozen=True)
class OpenUpdate:
    """An update that has begun, and that takes more than one task."""

    connection: Connection
    plan: HostPlan
    progress: Progress
    next_file: NextTaskFile | None = None
    failed_check: CheckRequest | None = None  # the check after removal that the host has failed


@dataclass(frozen=True)
class HostTasks:
    """What one host's tasks do next. The steps write it one after the other, and the task files read it."""

    results: list[dict[str, object]] | None = None  # api_keys_result
    file: str = NOTHING_TO_DO  # that updates the host
    throttle: int = 0
    batch: dict[str, object] = field(default_factory=dict)  # under batches.yml: its number, and the file for it
    is_early: bool = False  # under drained_hosts_first.yml
    open_update: OpenUpdate | None = None
    checks: tuple[CheckRequest, ...] = ()  # that it makes, of itself or of hosts whose batch or play is over
    removes: tuple[tuple[bool, str], ...] = ()  # the environments whose keys it removes, by check mode and name
    is_unreachable: bool = False  # so that it will not come to the end of the call

    @property
    def has_part_in_removal(self) -> bool:
        return bool(self.checks or self.removes)


@dataclass(frozen=True)
class EnvironmentRecord:
    """What the API has done for one environment."""

    check_mode: bool
    call: RoleCall | None = None  # written by `provision`


@dataclass(frozen=True)
class CheckRecord:
    """The checks of one host, written by the host that makes them."""

    check_mode: bool
    before: CheckBefore
    after: CheckAfter | None = None


@dataclass(frozen=True)
class Call:
    """The records of one role call: one use of the role, or of its audit, for one batch of a play's hosts."""

    number: int

    @classmethod
    def enter(cls, moment: object) -> Call:
        """The call of all the hosts whose first task has this moment."""
        if (present := _PRESENT.get("")) and present[0] == moment:
            return cls(present[1])
        before, number = _PRESENT.update("", lambda last: (moment, last[1] + (last[0] != moment)), (None, 0))
        return cls(number if before == moment else number + 1)

    @classmethod
    def present(cls) -> Call:
        return cls((_PRESENT.get("") or (None, 0))[1])

    @classmethod
    def so_far(cls) -> list[Call]:
        return [cls(number) for number in range(1, cls.present().number + 1)]

    @property
    def record(self) -> CallRecord:
        return self._store("call").get("") or CallRecord()

    def note(self, **fields: Any) -> None:
        """Set fields of the call's record."""
        self._store("call").update("", lambda record: replace(record, **fields), CallRecord())

    def set_first(self, flag: str) -> bool:
        """Set a flag of the call's record, and tell whether this worker was the first to do so."""
        before = self._store("call").update("", lambda record: replace(record, **{flag: True}), CallRecord())
        return not getattr(before, flag)

    @property
    def lost_keys(self) -> LostKeys:
        """The keys that `remove` has taken away. It is kept apart, since each host's check after removal reads it."""
        return self._store("lost keys").get("") or LostKeys()

    @property
    def removals(self) -> list[tuple[bool, Removal]]:
        """In the order in which they were made, each with whether that was in check mode."""
        return self._store("removals").get("") or []

    def note_removal(self, removal: Removal, check_mode: bool) -> None:
        self._store("removals").update("", lambda earlier: [*earlier, (check_mode, removal)], [])
        if not check_mode:
            self._store("lost keys").update("", lambda lost: lost.after(removal), LostKeys())

    def begin_second_try(self) -> None:
        """Forget the keys that were lost at the first, unless another environment's host has done so."""
        second = LostKeys(is_second_try=True)
        self._store("lost keys").update("", lambda lost: lost if lost.is_second_try else second, second)

    def tasks_of(self, host: str) -> HostTasks:
        return self._store("tasks").get(host) or HostTasks()

    def set_tasks(self, host: str, **fields: Any) -> None:
        self._store("tasks").put(host, replace(self.tasks_of(host), **fields))

    @property
    def hosts(self) -> Store[HostRecord]:
        """By host. `declare` writes it, and `provision` adds the plan."""
        return self._store("hosts")

    @property
    def progress(self) -> Store[tuple[str, Progress]]:
        """By host; written by `update`. It is kept apart, since each host reads that of the whole batch before it."""
        return self._store("progress")

    @property
    def environments(self) -> Store[EnvironmentRecord]:
        return self._store("environments")

    def note_environment(self, environment: str, check_mode: bool, **fields: Any) -> None:
        name = f"{environment} {check_mode}"
        self.environments.put(name, replace(self.environments.get(name) or EnvironmentRecord(check_mode), **fields))

    @property
    def checks(self) -> Store[CheckRecord]:
        """By `check_name`."""
        return self._store("checks")

    @property
    def searches(self) -> Store[SearchResult]:
        """By connection, so that a host is searched once, however many environments ask."""
        return self._store("searches")

    @property
    def directories(self) -> Store[tuple[str, list[StoredReceipt]]]:
        """By its digest, the receipts in each state directory that hosts share. The first of them reads it for all."""
        return self._store("directories")

    @property
    def failures(self) -> Store[tuple[str | None, Failure]]:
        """Each with the report that it belongs in; written by the step that fails."""
        return self._store("failures")

    def is_own(self, host: str, connection: Connection) -> bool:
        """Whether this is how the host's own tasks reach it in this call."""
        record = self.hosts.get(host)
        return record is not None and record.connection == connection

    def host_records(self) -> list[HostRecord]:
        progress = dict(self.progress.values())
        return [replace(record, progress=progress.get(record.host)) for record in self.hosts.values()]

    def _store(self, topic: str) -> Store[Any]:
        return Store(topic, str(self.number))


def check_name(request: CheckRequest) -> str:
    """The name of a host's record in `Call.checks`."""
    return repr((request.environment, request.connection))
