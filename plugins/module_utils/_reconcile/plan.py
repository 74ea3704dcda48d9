# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The plan: what to do, given the wanted keys and the live ones. Pure, so that check mode is the same plan."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Callable

from .._model.errors import CloudonixError
from .._model.key import Key, current, planned_key
from .._model.near import list_keys
from .._model.scope import ACCOUNT
from .._model.times import NEVER, format_time, later
from .matching import Live, Matches
from .wanted import Pruning, Wanted

UNNAMED_REMOVALS = ("retire", "prune")  # the task does not name the key that goes
REMOVALS = ("delete", *UNNAMED_REMOVALS)

# Nothing is taken away until all that replaces it is made and delivered.
MAKE, ENABLE, TRY, DELIVER, REVOKE, CLEAR, REVOKE_OWN = PHASES = range(7)


@dataclass(frozen=True)
class Step:
    """One write to the API."""

    action: str
    phase: int
    key: Key
    wanted: Wanted | None = None
    predecessor: Key | None = None  # of a trial or a rotation: the key that this one is to succeed
    replaced: tuple[Key, ...] = ()  # of a key that is made: those in its `replaces`
    instead_of: str | None = None  # of a disabling that starts a recovery period: retire or prune

    @property
    def aim(self) -> str:
        """The action, or the removal that it leads to."""
        return self.instead_of or self.action


@dataclass
class Plan:
    """The steps to take, and the keys as they will then be."""

    steps: list[Step] = field(default_factory=list)
    keys: dict[Wanted, Key] = field(default_factory=dict)  # what each present key will be
    predecessors: dict[Wanted, list[Key]] = field(default_factory=dict)  # those that still work, newest first
    waiting: dict[Wanted, Key] = field(default_factory=dict)  # due, but held back by rotate_limit
    trials: list[Step] = field(default_factory=list)  # reads, which are no actions
    warnings: list[str] = field(default_factory=list)

    @property
    def trials_without_writes(self) -> list[Step]:
        """The trials that check mode can make: the key exists, and is not waiting to be enabled."""
        waiting = {None, *(step.key.id for step in self.steps if step.phase == ENABLE)}
        return [trial for trial in self.trials if trial.key.id not in waiting]


# Whether a wanted key's file already holds this token or, for None, none.
Delivered = Callable[[Wanted, "str | None"], bool]


def make_plan(
    matches: Matches,
    pruning: Pruning | None,
    live: Live,
    delivered: Delivered,
    rotate_limit: int | None = None,
    decided: Mapping[Wanted, bool] | None = None,
    recovering: Collection[str | None] = (),
) -> Plan:
    """The plan that takes the live keys to the wanted ones.

    `decided` says of some keys whether to rotate them, whatever their age. `recovering` has the fingerprints of the
    keys that were disabled for a recovery period: a name never enables one, and prune_limit does not count it again.
    """
    decided = decided or {}
    plan = Plan(warnings=list(matches.warnings), waiting=_beyond_limit(matches, live, rotate_limit, decided))
    for wanted, family in matches.families.items():
        if wanted.issued_after and wanted.issued_after > live.now:
            raise CloudonixError(
                f"issued_after {format_time(wanted.issued_after)} is in the future: the API's time is "
                f"{format_time(live.now)}. Every run would rotate. A time without an offset is read as UTC."
            )
        if wanted.present:
            key = plan.keys[wanted] = _keep(plan, wanted, matches, live, decided.get(wanted), recovering)
            if wanted.dest and is_deliverable(key.active, wanted.active) and not delivered(wanted, key.token):
                plan.steps.append(Step("write", DELIVER, key, wanted))
            plan.predecessors[wanted] = predecessors(key, family, matches.replaced[wanted])
        else:
            _remove(plan, wanted, family, live)
            if wanted.dest and not delivered(wanted, None):
                plan.steps.append(Step("write", CLEAR, planned_key(wanted.name, 1, wanted.scope or ACCOUNT), wanted))
    _retire_replaced(plan, matches, live)
    busy = {step.wanted for step in plan.steps}
    plan.trials = [
        Step("try", TRY, plan.keys[wanted], wanted, working[0])
        for wanted, working in plan.predecessors.items()
        if working and (wanted in busy or wanted.reveal_token)
    ]
    if pruning:
        _prune(plan, pruning, live, matches.managed, recovering)
    # A key that is listed under two spellings of its domain is still acted on once.
    unique = {(step.action, step.key.id or step): step for step in plan.steps}
    plan.steps = sorted(unique.values(), key=lambda step: step.phase)
    return plan


def is_deliverable(active: bool, wanted_active: bool | None) -> bool:
    """Whether the key's token may be delivered.

    A key that was disabled elsewhere is not delivered: the file may hold an older token that still works.
    """
    return active or wanted_active is False


def predecessors(key: Key, family: Sequence[Key], replaced: Sequence[Key] = ()) -> list[Key]:
    """The working keys that a working key is to replace, newest first."""
    older = sorted((other for other in family if other.generation < key.generation), key=lambda k: -k.generation)
    return [other for other in (*older, *replaced) if key.active and other.active]


def grace_end(successors: Iterable[Key], grace_period: timedelta, now: datetime) -> datetime:
    """When the first of a key's working successors has lived for the grace period."""
    ends = [NEVER]
    for key in successors:
        born = now if key.id is None else key.issued
        if key.active and not grace_period:
            return now
        if key.active and born:
            ends.append(later(born, grace_period))
    return min(ends)


def is_late_namesake(key: Key, wanted: Wanted, family: Sequence[Key]) -> bool:
    """Whether `replaces` fits this key by name only, and it was made after its successor.

    It may then be a new key, which someone has given the name of one that is retired.
    """
    return str(key.id) not in wanted.replaces and any(key.is_younger_than(successor) for successor in family)


def replacement_end(key: Key, wanted: Wanted, family: Sequence[Key], newest: Key | None, now: datetime) -> datetime:
    """When the grace period of a key in `replaces` ends."""
    if newest is None or not newest.active:
        return NEVER
    end = grace_end((newest, *family), wanted.grace_period, now)
    if is_late_namesake(key, wanted, family):
        return max(end, later(key.issued, wanted.grace_period) if key.issued else NEVER)
    return end


def coming_retirements(matches: Matches, newest: Mapping[Wanted, Key], live: Live) -> dict[Step, datetime]:
    """The retirements that wait for the end of a grace period, and when that is."""
    ends: dict[int | None, tuple[Step, datetime]] = {}
    for wanted, family in matches.families.items():
        latest = newest.get(wanted)
        successors = [*family, latest] if latest and latest.active else []
        older = [key for key in family if latest and key.generation < latest.generation and key.token != live.token]
        for key in (*older, *matches.replaced[wanted]):
            if key in older:
                younger = [other for other in successors if other.generation > key.generation]
                end = grace_end(younger, wanted.grace_period, live.now)
            else:
                end = replacement_end(key, wanted, family, latest, live.now)
            if key.id not in ends or end > ends[key.id][1]:
                ends[key.id] = Step("retire", REVOKE, key, wanted), end
    return {step: end for step, end in ends.values() if live.now < end < NEVER}


def _beyond_limit(matches: Matches, live: Live, limit: int | None, decided: Collection[Wanted]) -> dict[Wanted, Key]:
    """The keys that are due by age, but younger than the ones that use up the limit."""
    if limit is None:
        return {}
    newest = {wanted: current(family) for wanted, family in matches.families.items() if family and wanted.present}
    due = [
        (wanted, key)
        for wanted, key in newest.items()
        if (key.active if wanted.active is None else wanted.active)
        and wanted.is_due(key, live.now)
        and not wanted.is_distrusted(key)
        and wanted not in decided
    ]
    return dict(sorted(due, key=lambda pair: (pair[1].issued, pair[1].id))[limit:])


def _keep(
    plan: Plan, wanted: Wanted, matches: Matches, live: Live, rotate: bool | None, recovering: Collection[str | None]
) -> Key:
    """Plan a present key, and return the one that will be current."""
    family, replaced = matches.families[wanted], tuple(matches.replaced[wanted])
    if not family:
        if wanted.name is None or wanted.scope is None:
            raise CloudonixError(f"Could not find {wanted} {_searched(wanted)}. Only name can make a new key.")
        family = [planned_key(wanted.name, 1, wanted.scope)]
        plan.steps.append(Step("create", MAKE, family[0], wanted, replaced=replaced))
    if wanted.active is False:
        plan.steps += [_revoke("disable", key, wanted, live) for key in family if key.active]
        return current(replace(key, active=False) for key in family)

    key = current(family)
    twins = [str(twin.id) for twin in family if twin.generation == key.generation]
    if len(twins) > 1:
        plan.warnings.append(
            f"{len(twins)} keys are named '{key.stored_name}' in {wanted.scope} (ids {', '.join(twins)}). "
            f"Using id {key.id}. Delete the others by id once nothing uses them."
        )
    is_recovering = wanted.name and not key.active and key.fingerprint in recovering
    if is_recovering and not (wanted.active and wanted.is_distrusted(key)):
        plan.warnings.append(
            f"The newest key of its name, {key}, was disabled for a recovery period, so it is neither enabled, "
            f"rotated nor delivered. To restore it, use the module api_key with id: {key.id} and active: true."
        )
        return key
    if not key.active and not wanted.active:
        plan.warnings.append(
            f"Cloudonix has {key} disabled, so it is neither rotated nor delivered. "
            "Set active: true to enable it, or active: false to keep it so."
        )
        return key
    if rotate is None:
        rotate = wanted.is_due(key, live.now) and wanted not in plan.waiting
    if rotate:
        previous, key = key, planned_key(key.name, key.generation + 1, key.home)
        plan.steps.append(Step("rotate", MAKE, key, wanted, previous, replaced))
    elif not key.active:
        plan.steps.append(Step("enable", ENABLE, key, wanted))
        key = replace(key, active=True)
    if key.id is not None and key.issued is None and (wanted.max_age or wanted.issued_after):
        plan.warnings.append(f"Cloudonix gives no creation time for {key}, so it is not rotated.")
    _retire(plan, wanted, family, key, live)
    return key


def _retire(plan: Plan, wanted: Wanted, family: list[Key], newest: Key, live: Live) -> None:
    for key in family:
        successors = [other for other in (*family, newest) if other.generation > key.generation]
        if key.generation < newest.generation and key.token == live.token:
            plan.warnings.append(
                f"This task runs with the token of {key}, which is not retired while in use. "
                f"A later task retires it, once that runs with the token of '{newest.stored_name}'."
            )
        elif grace_end(successors, wanted.grace_period, live.now) <= live.now:
            plan.steps.append(Step("retire", REVOKE, key, wanted))


def _retire_replaced(plan: Plan, matches: Matches, live: Live) -> None:
    """Plan the retirement of the keys in `replaces`.

    A key that several replace, as when one is split by domain, waits for the last of them.
    """
    held = {
        key.id
        for wanted, keys in matches.replaced.items()
        for key in keys
        if replacement_end(key, wanted, matches.families[wanted], plan.keys.get(wanted), live.now) > live.now
    }
    for wanted, keys in matches.replaced.items():
        plan.steps += [Step("retire", REVOKE, key, wanted) for key in keys if key.id not in held]


def _remove(plan: Plan, wanted: Wanted, family: list[Key], live: Live) -> None:
    if not family and wanted.name is None:
        elsewhere = [key for key in live.visible if (wanted.fingerprint or wanted.id) in (key.fingerprint, key.id)]
        hint = "It is revoked already, or belongs somewhere else."
        if elsewhere:
            hint = f"Nothing is revoked: it is {list_keys(elsewhere)}. Leave the scope out to revoke it."
        plan.warnings.append(f"Could not find {wanted} {_searched(wanted)}. {hint}")
    plan.steps += [_revoke("delete", key, wanted, live) for key in family]


def _revoke(action: str, key: Key, wanted: Wanted, live: Live) -> Step:
    in_use = key.token == live.token
    if (in_use or (key.is_user and wanted.name is None)) and not wanted.force:
        reason = "this task is using its token" if in_use else "it is a user key, which a person logs in with"
        first = " Switch to another token first." if in_use else ""
        raise CloudonixError(f"Refusing to {action} {key}: {reason}.{first} Set force: true to go ahead all the same.")
    return Step(action, REVOKE_OWN if in_use else REVOKE, key, wanted)


def _prune(
    plan: Plan, pruning: Pruning, live: Live, claimed: set[int | None], recovering: Collection[str | None]
) -> None:
    """Plan the removal of the keys under the prefix that nothing declares."""
    keys = live.within[pruning.scope]
    in_use = {(key.owner, key.name) for key in keys if key.token == live.token}  # spares its successor too
    strays = [
        key
        for key in sorted(keys, key=lambda key: (key.name or "", key.id))
        if (key.name or "").startswith(pruning.prefix) and not (key.id in claimed or (key.owner, key.name) in in_use)
    ]
    doomed = [key for key in strays if not key.is_user]
    if live.include_user_keys and len(doomed) < len(strays):
        kept = ", ".join(str(key) for key in strays if key.is_user)
        plan.warnings.append(f"Keys of type user are never pruned: {kept}. Remove them by name, with state: absent.")
    check_prune_limit([key for key in doomed if key.fingerprint not in recovering], pruning)
    plan.steps += [Step("prune", REVOKE, key) for key in doomed]


def check_prune_limit(doomed: Sequence[Key], pruning: Pruning) -> None:
    if len(doomed) > pruning.limit:
        names = ", ".join(str(key.stored_name) for key in doomed[:20]) + (", ..." if len(doomed) > 20 else "")
        raise CloudonixError(
            f"Pruning '{pruning.prefix}' would delete {len(doomed)} keys, more than prune_limit ({pruning.limit}): "
            f"{names}. Nothing was changed. Check the list of keys, or raise the limit."
        )


def _searched(wanted: Wanted) -> str:
    return f"in {wanted.scope}" if wanted.scope else "among the keys that api_token can list"
