# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""All that a run has recorded so far. Each record has one writer, and everything else is worked out from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ....module_utils._model.observation import Observation, StoredReceipt
from ....module_utils._model.operations import Outcome
from ....module_utils._model.search import SearchResult
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.plan import REMOVALS
from ..api_requests import RESTORE, ApiResult, ProvisionResult
from ..config.definitions import Connection, Declaration, Definition, Settings
from ..config.play import Inventory, Play
from ..config.search import SearchSettings
from ..rollout.host_plan import HostPlan
from ..rollout.progress import UNFINISHED, Progress
from ..state.disabled_keys import DisabledKey, DisabledKeys, latest, parse_disabled_keys
from ..state.notes import Notes

FAILED = "failed"


@dataclass(frozen=True)
class HostRecord:
    """One host in one role call."""

    call: int
    play: str
    connection: Connection
    check_mode: bool = False
    environment: str | None = None
    declaration: Declaration | None = None
    observation: Observation | None = None  # a host that is given nothing is not asked
    early_failure: str | None = None  # why it got no further than its declaration
    report_file: str | None = None
    search: SearchSettings | None = None  # None if it failed before that was known
    plan: HostPlan | None = None
    progress: Progress | None = None

    @property
    def host(self) -> str:
        return self.connection.host

    @property
    def definitions(self) -> list[Definition]:
        return self.declaration.definitions if self.declaration else []

    @property
    def failure(self) -> str | None:
        """Why the host has not finished this role call, if it has not."""
        if self.early_failure or self.declaration is None:
            return self.early_failure
        if self.plan is None:
            return UNFINISHED
        if self.plan.refusal:
            return FAILED
        if self.progress is None:
            return UNFINISHED if self.plan.has_update else None
        return self.progress.failure


@dataclass(frozen=True)
class RoleCall:
    """One environment in one role call."""

    number: int
    environment: str
    play: Play
    settings: Settings
    api_result: ProvisionResult


@dataclass(frozen=True)
class CheckBefore:
    """What the check before removal has found on one host."""

    call: int
    environment: str
    connection: Connection
    observation: Observation | None = None
    problem: str | None = None  # why there is no observation
    services: Mapping[str, Outcome] = field(default_factory=dict)  # by name
    verified: Mapping[tuple[object, ...], Outcome] = field(default_factory=dict)  # by place and command
    old_keys: tuple[str, ...] = ()  # the fingerprints of the keys that it was made for
    search: SearchResult | None = None  # state: absent needs none


@dataclass(frozen=True)
class Removal:
    """One request that has deleted, disabled or restored old keys, with the blockers that were overridden for it."""

    call: int
    environment: str
    api_result: ApiResult
    overridden: Mapping[int | None, Sequence[str]] = field(default_factory=dict)  # by key, for api_keys_retire
    left_behind: Mapping[int | None, Sequence[str]] = field(default_factory=dict)  # by key, the files with its token
    disabled_keys: DisabledKeys = field(default_factory=dict)  # the records of the keys, as it has left them


@dataclass(frozen=True)
class CheckAfter:
    """The check of one host after a removal."""

    call: int
    environment: str
    connection: Connection
    unchecked: str | None = None  # why it could not be made
    plan: HostPlan | None = None  # for the consumers that failed it
    progress: Progress | None = None


@dataclass(frozen=True)
class Failure:
    """A task of the role that has failed. Ansible's exit status, the summary and the report all follow from these."""

    call: int
    check_mode: bool
    environment: str | None  # None if the host failed before that was known
    host: str | None  # None for a failure of the environment as a whole
    message: str


@dataclass(frozen=True)
class RunState:
    """The records of a run so far. Real role calls have one state, and those in check mode another."""

    call: int  # the present one
    check_mode: bool
    play: Play
    clock: datetime  # the controller's
    records: Sequence[HostRecord]  # in the order of their role calls and, within one, of the play
    calls: Sequence[RoleCall] = ()
    checks_before: Sequence[CheckBefore] = ()
    removals: Sequence[Removal] = ()
    checks_after: Sequence[CheckAfter] = ()
    notes: Mapping[str, Notes] = field(default_factory=dict)  # by environment
    inventory: Inventory | None = None  # reading it takes time, so it is there only where a key may go
    failures: Sequence[Failure] = ()
    directories: Mapping[str, Sequence[StoredReceipt]] = field(default_factory=dict)  # as this call's checks read them

    def records_of(self, environment: str) -> list[HostRecord]:
        return [record for record in self.records if record.environment == environment]

    def calls_of(self, environment: str) -> list[RoleCall]:
        return [call for call in self.calls if call.environment == environment]

    def removals_of(self, environment: str) -> list[Removal]:
        return [removal for removal in self.removals if removal.environment == environment]

    def notes_of(self, environment: str) -> Notes:
        return self.notes.get(environment) or Notes()

    def now(self, environment: str) -> datetime:
        """The present time, by the API's clock."""
        offsets = [call.api_result.clock_offset for call in self.calls_of(environment) if not call.api_result.error]
        return self.clock + (offsets[-1] if offsets else timedelta())

    @property
    def deleted_keys(self) -> set[int | None]:
        """The ids of the keys that this run has deleted."""
        return {step.key.id for item in self.removals for step in item.api_result.done if step.action in REMOVALS}

    def disabled_keys(self) -> dict[str, DisabledKey]:
        """The latest record of each key that the notes, a host or this run knows to have been disabled."""
        seen = [*(record.observation for record in self.records), *(check.observation for check in self.checks_before)]
        return latest(
            [
                *(notes.disabled_keys for notes in self.notes.values()),
                *(parse_disabled_keys(observation.disabled_keys) for observation in seen if observation),
                *(removal.disabled_keys for removal in self.removals),
            ]
        )

    def restored_ids(self) -> set[int | None]:
        """The ids of the keys that this run has enabled again, or would have in check mode."""
        return {step.key.id for item in self.removals for step in item.api_result.done if step.action == RESTORE}

    def sources_seen(self, environment: str) -> set[str]:
        declarations = (record.declaration for record in self.records_of(environment))
        return {source for item in declarations if item for source in item.sources_seen}

    @property
    def environments(self) -> list[str]:
        """The environments of the present role call, and those whose removals have waited for it."""
        present = [record.environment for record in self.records if record.call == self.call and record.environment]
        latest = {call.environment: call.play for call in self.calls}
        waiting = [
            environment
            for environment, play in latest.items()
            if play.calls_again is not Verdict.NO
            and self.play.calls_again is not Verdict.YES
            and (play.id, play.batch) == (self.play.id, self.play.batch)
        ]
        # api_keys_search_hosts can match hosts that come only in a later batch or play.
        searching = {call.environment: call for call in self.calls if call.settings.search_hosts}
        for environment, call in searching.items():
            if not self.play.later and (call.play.later or call.play.id != self.play.id):
                waiting.append(environment)
        return list(dict.fromkeys([*present, *waiting]))
