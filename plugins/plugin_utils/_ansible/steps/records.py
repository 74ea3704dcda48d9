# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The run's state between its steps. Each store says who writes it; `load` puts them together for the core."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone

from ..._core.config.definitions import Connection, Declaration
from ..._core.removal.evidence import Evidence
from ..._core.removal.host_checks import CheckRequest
from ..._core.removal.removable import needs_inventory
from ..._core.rollout.host_plan import HostPlan
from ..._core.rollout.progress import Progress
from ..._core.run.run_state import CheckAfter, CheckBefore, Failure, HostRecord, Removal, RoleCall, RunState
from ..._core.state.notes import Notes
from ..action import RoleAction
from ..inputs.inventory import read_inventory
from ..storage.note_files import Account, read_notes
from ..storage.store import Store

_PRESENT: Store[tuple[tuple[object, ...], int]] = Store("present call")
_WAITED: Store[Mapping[str, Collection[int]]] = Store("waited")  # by environment, as noted when the run began


@dataclass(frozen=True)
class Agenda:
    """What one host does in the rest of a role call."""

    results: list[dict[str, object]] | None = None  # api_keys_result
    file: str = "idle"  # of the role's tasks, for its turn
    batch: dict[str, object] = field(default_factory=dict)  # under waves.yml: its number, and the file for it
    is_early: bool = False  # under drained_first.yml


@dataclass(frozen=True)
class Errands:
    """One host's share of the removals."""

    environments: list[tuple[bool, str]] = field(default_factory=list)  # whose keys it removes, by check mode and name
    checks_before: list[CheckRequest] = field(default_factory=list)


@dataclass(frozen=True)
class Call:
    """The stores of one role call. Those with a host's name as their key are written for that host alone."""

    number: int

    @classmethod
    def enter(cls, action: RoleAction) -> Call:
        """The call of all the hosts that run this task together."""
        with _PRESENT.lock(""):
            moment, number = _PRESENT.get("") or ((), 0)
            if moment != action.play.moment:
                number += 1
                _PRESENT.put("", (action.play.moment, number))
        return cls(number)

    @classmethod
    def present(cls) -> Call:
        return cls((_PRESENT.get("") or ((), 0))[1])

    @property
    def records(self) -> Store[HostRecord]:
        """By host; written by _declare. The plan and the progress are in the next two."""
        return Store("records", str(self.number))

    @property
    def plans(self) -> Store[HostPlan]:
        """By host; written by _provision."""
        return Store("plans", str(self.number))

    @property
    def progress(self) -> Store[tuple[str, Progress]]:
        """By host; written by its _move."""
        return Store("progress", str(self.number))

    @property
    def role_calls(self) -> Store[tuple[bool, RoleCall]]:
        """By environment, with whether it is in check mode; written by _provision."""
        return Store("role calls", str(self.number))

    @property
    def agendas(self) -> Store[Agenda]:
        """By host; written by _provision."""
        return Store("agendas", str(self.number))

    @property
    def errands(self) -> Store[Errands]:
        """By host; written by _weigh."""
        return Store("errands", str(self.number))

    @property
    def checks_before(self) -> Store[tuple[bool, CheckBefore]]:
        """Written by _look."""
        return Store("looks", str(self.number))

    @property
    def removals(self) -> Store[tuple[bool, Removal]]:
        """By environment; written by _retire."""
        return Store("removals", str(self.number))

    @property
    def checks_after(self) -> Store[CheckAfter]:
        """Written by _check, and by the _move that goes on with its turn."""
        return Store("checks", str(self.number))

    @property
    def flags(self) -> Store[bool]:
        """What the task files ask of the call as a whole, and which of its once-only steps are done."""
        return Store("flags", str(self.number))

    @property
    def gone(self) -> Store[str]:
        """The hosts that could not be reached, and so will not come to the end of the call."""
        return Store("gone", str(self.number))

    @property
    def failures(self) -> Store[tuple[str | None, Failure]]:
        """Each with the report that it belongs in; written by the action that fails."""
        return Store("failures", str(self.number))

    @property
    def fatal_failure(self) -> Store[str]:
        """The host whose failure ends the play under any_errors_fatal, once no other host is drained."""
        return Store("fatal failure", str(self.number))

    @classmethod
    def so_far(cls) -> list[Call]:
        return [cls(number) for number in range(1, cls.present().number + 1)]

    def is_own(self, host: str, connection: Connection) -> bool:
        """Whether this is how the host's own tasks reach it in this call."""
        record = self.records.get(host)
        return record is not None and record.connection == connection

    def host_records(self) -> list[HostRecord]:
        plans, progress = {plan.host: plan for plan in self.plans.values()}, dict(self.progress.values())
        return [
            replace(record, plan=plans.get(record.host), progress=progress.get(record.host))
            for record in self.records.values()
        ]


def load(action: RoleAction) -> Iterator[RunState]:
    """The state of the real role calls, and that of those in check mode, as far as the present call has any."""
    present, calls = Call.present(), Call.so_far()
    records = in_order(action, [record for call in calls for record in call.host_records()])
    play = action.play.facts({record.host for record in records if record.play == action.play.id}, present.number)
    for mode in sorted({record.check_mode for record in records if record.call == present.number}):
        state = RunState(
            present.number,
            mode,
            play,
            clock(),
            [record for record in records if record.check_mode == mode],
            [item for call in calls for its_mode, item in call.role_calls.values() if its_mode == mode],
            [item for call in calls for its_mode, item in call.checks_before.values() if its_mode == mode],
            [item for call in calls for its_mode, item in call.removals.values() if its_mode == mode],
            [] if mode else [item for call in calls for item in call.checks_after.values()],
            failures=[item for call in calls for path, item in call.failures.values() if item.check_mode == mode],
        )
        yield with_notes(state)


def gather_evidence(action: RoleAction) -> Iterator[Evidence]:
    """The evidence about each environment that the present role call closes."""
    for state in load(action):
        state = with_inventory(action, state) if needs_inventory(state) else state
        yield from (Evidence(state, environment) for environment in state.environments)


def in_order(action: RoleAction, records: Sequence[HostRecord]) -> list[HostRecord]:
    order = {host: number for number, host in enumerate(action.variables["ansible_play_batch"])}
    return sorted(records, key=lambda record: (record.call, order.get(record.host, len(order)), record.host))


def with_notes(state: RunState) -> RunState:
    accounts = {name: account_of(state, name) for name in state.environments}
    return replace(state, notes={name: _notes(account, name) for name, account in accounts.items() if account})


def account_of(state: RunState, environment: str) -> Account | None:
    """None if no host has got as far as its declaration."""
    declaration = latest_declaration(state, environment)
    numbers = [
        call.api_result.customer_id for call in state.calls_of(environment) if call.api_result.customer_id is not None
    ]
    return Account(declaration.settings.account, numbers[-1] if numbers else None) if declaration else None


def _notes(account: Account, environment: str) -> Notes:
    notes = read_notes(account, environment)
    return replace(notes, waited=_WAITED.remember(environment, lambda: notes.waited))


def with_inventory(action: RoleAction, state: RunState) -> RunState:
    known = {
        record.host: record.environment
        for record in state.records
        if record.environment and record.declaration and record.declaration.in_inventory
    }
    return replace(state, inventory=read_inventory(action, known))


def latest_declaration(state: RunState, environment: str) -> Declaration | None:
    return next((record.declaration for record in reversed(state.records_of(environment)) if record.declaration), None)


def clock() -> datetime:
    return datetime.now(timezone.utc)
