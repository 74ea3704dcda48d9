# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The old keys that would be removed if no blocker held them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ....module_utils._model.key import Key
from ....module_utils._reconcile.plan import REVOKE, Step, grace_end
from ....module_utils._reconcile.wanted import DEFAULT_GRACE_PERIOD, Pruning, Wanted
from ..config.definitions import is_named
from ..run.other_pins import held_by_pins
from ..run.role_call import managed
from ..run.run_state import RoleCall, RunState


@dataclass(frozen=True)
class Succession:
    """The key that takes an old key's place, and the end of the grace period that its making has begun."""

    wanted: Wanted
    key: Key  # the successor
    younger: tuple[Key, ...]  # it, and any other generations after the old key
    grace_end: datetime  # by their ages alone
    is_replacement: bool  # by `replaces`, and not as the next generation
    is_late: bool  # the old key is the newer one, and `replaces` fits it by name


@dataclass(frozen=True)
class Candidate:
    """A key that is to be retired, pruned or deleted, before its blockers are known."""

    step: Step
    grace_period: timedelta
    successions: list[Succession] = field(default_factory=list)  # several where one key is split into several
    pruning: Pruning | None = None
    is_forced: bool = False  # by api_keys_retire
    recovery_period: timedelta = timedelta()
    has_leaked: bool = False  # it is from before issued_after

    @property
    def key(self) -> Key:
        return self.step.key

    @property
    def is_late(self) -> bool:
        return any(succession.is_late for succession in self.successions)

    @property
    def successor_names(self) -> set[str | None]:
        return {succession.key.name for succession in self.successions}


def candidates(state: RunState, environment: str) -> list[Candidate]:
    """The environment's old keys. One that several environments want gone waits for all, and the first removes it."""
    own = _of_environment(state, environment)
    if not any(keys for call in state.calls for keys in call.api_result.matches.replaced.values()):
        return own
    shared = {candidate.key.fingerprint: candidate for candidate in own}
    for other in sorted({call.environment for call in state.calls} - {environment}):
        for candidate in (item for item in _of_environment(state, other) if item.key.fingerprint in shared):
            digest = candidate.key.fingerprint
            if other < environment and other in state.environments:
                del shared[digest]
            else:
                shared[digest] = _both(shared[digest], candidate)
    return list(shared.values())


def recovery_period_of(state: RunState, environment: str) -> timedelta:
    """The longest api_keys_recovery_period of the environment's hosts, in this run or not.

    If no host of the run sets it, the last one that was set counts too: a playbook may just lack the variable.
    """
    declarations = (record.declaration for record in state.records_of(environment) if record.declaration)
    own = [item.recovery_period for item in declarations if item.recovery_period is not None]
    of_others = state.inventory.recovery_periods if state.inventory else ()
    others = [period for name, period in of_others if name == environment]
    return max([*(own or [state.notes_of(environment).recovery_period]), *others])


def _of_environment(state: RunState, environment: str) -> list[Candidate]:
    """The old keys by one environment's definitions. A later role call has the last word on each that it declares."""
    calls = [call for call in state.calls_of(environment) if not call.api_result.error]
    by_identity: dict[object, list[Candidate]] = {}
    undeclared_keys: dict[int | None, Candidate] = {}
    definitions: dict[object, list[Wanted]] = {}
    for wanted in (wanted for call in calls for wanted in call.api_result.plan.keys):
        definitions.setdefault(wanted.identity, []).append(wanted)
    for call in calls:
        by_identity.update({wanted.identity: [] for wanted in call.api_result.matches.families})
        for candidate in _of_call(state, call, definitions):
            if candidate.step.wanted:
                by_identity[candidate.step.wanted.identity].append(candidate)
            else:
                undeclared_keys[candidate.key.id] = candidate
    declared = managed(state.calls)
    found = [*(item for items in by_identity.values() for item in items)]
    # Another run may have made a successor since an earlier batch declared the key.
    families = {(key.name, key.owner) for call in calls for key in call.api_result.plan.keys.values()}
    found += [
        candidate
        for number, candidate in undeclared_keys.items()
        if number not in declared and (candidate.key.name, candidate.key.owner) not in families
    ]
    gone = state.deleted_keys
    pinned = held_by_pins(state)
    found = [item for item in found if item.key.id not in pinned or item.step.action == "delete"]
    merged: dict[int | None, Candidate] = {}
    for candidate in found:
        if candidate.key.id not in gone:
            other = merged.get(candidate.key.id)
            merged[candidate.key.id] = _both(other, candidate) if other else candidate
    return list(merged.values())


def _of_call(state: RunState, call: RoleCall, definitions: Mapping[object, Sequence[Wanted]]) -> Iterator[Candidate]:
    """The old keys in one role call's plan. `definitions` are those of all calls, by identity."""
    plan, matches, now = call.api_result.plan, call.api_result.matches, state.now(call.environment)
    declarations = [record.declaration for record in state.records_of(call.environment) if record.declaration]
    defaults = {declaration.recovery_period or timedelta() for declaration in declarations}
    recovery_period = recovery_period_of(state, call.environment)
    for wanted, successor in plan.keys.items():
        own_period = max(other.recovery_period for other in definitions[wanted.identity])
        family = matches.families[wanted]
        older = [key for key in family if key.generation < successor.generation]
        if not successor.active:
            continue
        for key in (*older, *matches.replaced[wanted]):
            younger = [
                other for other in (*family, successor) if key not in family or other.generation > key.generation
            ]
            period = _grace_period(key, definitions[wanted.identity])
            end, is_late = grace_end(younger, period, now), key in call.api_result.late_namesakes(wanted)
            succession = Succession(wanted, successor, (*younger,), end, key not in family, is_late)
            is_forced = is_named(wanted, call.environment, call.settings.retire)
            yield Candidate(
                Step("retire", REVOKE, key, wanted),
                period,
                [succession],
                is_forced=is_forced,
                recovery_period=recovery_period if own_period in defaults else own_period,
                has_leaked=any(other.is_distrusted(key) for other in definitions[wanted.identity]),
            )
    longest = max((wanted.grace_period for wanted in plan.keys), default=DEFAULT_GRACE_PERIOD)
    cut_off = max(filter(None, (declaration.issued_after for declaration in declarations)), default=None)
    for step in plan.steps:
        if step.action == "delete":
            yield Candidate(step, timedelta())
        elif step.action == "prune":
            yield Candidate(
                step,
                longest,
                pruning=call.settings.pruning(call.environment),
                recovery_period=recovery_period,
                has_leaked=Wanted(issued_after=cut_off).is_distrusted(step.key),
            )


def _grace_period(key: Key, definitions: Sequence[Wanted]) -> timedelta:
    """The longest of the definitions' grace periods. For a leaked key, only those count that know of the leak."""
    distrusting = [wanted for wanted in definitions if wanted.is_distrusted(key)]
    return max(wanted.grace_period for wanted in distrusting or definitions)


def _both(one: Candidate, other: Candidate) -> Candidate:
    """One candidate for a key that two definitions want gone. The one that has more to wait for sets the action."""
    step = one.step if one.successions else other.step
    return Candidate(
        step,
        max(one.grace_period, other.grace_period),
        [*one.successions, *other.successions],
        is_forced=one.is_forced or other.is_forced,
        recovery_period=max(one.recovery_period, other.recovery_period),
        has_leaked=one.has_leaked or other.has_leaked,
    )
