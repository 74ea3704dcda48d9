# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The plan: what to do, given the wanted keys and the live ones. Pure, so that check mode is the same plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Callable

from .._model.errors import CloudonixError
from .._model.key import Key, current, named, planned_key
from .._model.scope import ACCOUNT, Scope
from .._model.times import format_time
from .wanted import Pruning, Wanted, check_agreement

REMOVALS = ("delete", "retire", "prune")

# Nothing is taken away until all that replaces it is made and delivered.
MAKE, ENABLE, TRY, DELIVER, REVOKE, CLEAR, REVOKE_OWN = PHASES = range(7)


@dataclass(frozen=True)
class Live:
    """What the service holds."""

    now: datetime
    token: str = field(repr=False)  # the one in use
    owned: Mapping[Scope, Sequence[Key]]  # the keys of exactly each scope
    within: Mapping[Scope | None, Sequence[Key]]  # the keys in and below each scope
    include_user_keys: bool = False


@dataclass(frozen=True)
class Step:
    action: str
    phase: int
    key: Key
    wanted: Wanted | None = None
    predecessor: Key | None = None  # of a trial: the working key that this one is to replace


@dataclass
class Plan:
    steps: list[Step] = field(default_factory=list)
    keys: dict[Wanted, Key] = field(default_factory=dict)  # what each present key will be
    predecessors: dict[Wanted, list[Key]] = field(default_factory=dict)  # those that still work, newest first
    trials: list[Step] = field(default_factory=list)  # reads, which are no actions
    warnings: list[str] = field(default_factory=list)

    @property
    def trials_without_writes(self) -> list[Step]:
        """Those that check mode can make: the key exists, and is not waiting to be enabled."""
        waiting = {None, *(step.key.id for step in self.steps if step.phase == ENABLE)}
        return [trial for trial in self.trials if trial.key.id not in waiting]


# Whether a wanted key's file already holds this token or, for None, none.
Delivered = Callable[[Wanted, "str | None"], bool]


def make_plan(wanted_keys: Sequence[Wanted], pruning: Pruning | None, live: Live, delivered: Delivered) -> Plan:
    plan = Plan()
    claims: dict[int | None, Wanted] = {}
    for wanted, family in _match(plan, wanted_keys, live).items():
        for key in family:
            check_agreement(claims.setdefault(key.id, wanted), wanted)
        if wanted.issued_after and wanted.issued_after > live.now:
            raise CloudonixError(
                f"issued_after {format_time(wanted.issued_after)} is in the future: the service's time is "
                f"{format_time(live.now)}. Every run would rotate. A time without an offset is read as UTC."
            )
        if wanted.present:
            before = len(plan.steps)
            key = plan.keys[wanted] = _keep(plan, wanted, family, live)
            if wanted.dest and is_deliverable(key.active, wanted.active) and not delivered(wanted, key.token):
                plan.steps.append(Step("write", DELIVER, key, wanted))
            working = plan.predecessors[wanted] = predecessors(key, family)
            if working and (len(plan.steps) > before or wanted.reveal_token):
                plan.trials.append(Step("try", TRY, key, wanted, working[0]))
        else:
            _remove(plan, wanted, family, live)
            if wanted.dest and not delivered(wanted, None):
                plan.steps.append(Step("write", CLEAR, planned_key(wanted.name, 1, wanted.scope or ACCOUNT), wanted))
    if pruning:
        _prune(plan, pruning, live, set(claims))
    # A key that is listed under two spellings of its domain is still acted on once.
    unique = {(step.action, step.key.id or step): step for step in plan.steps}
    plan.steps = sorted(unique.values(), key=lambda step: step.phase)
    return plan


def is_deliverable(active: bool, wanted_active: bool | None) -> bool:
    """A key that was disabled elsewhere is not delivered: the file may hold an older token that still works."""
    return active or wanted_active is False


def predecessors(key: Key, family: Sequence[Key]) -> list[Key]:
    """The working keys that a working key is to replace, newest first."""
    older = [other for other in family if key.active and other.active and other.generation < key.generation]
    return sorted(older, key=lambda other: -other.generation)


def _match(plan: Plan, wanted_keys: Sequence[Wanted], live: Live) -> dict[Wanted, list[Key]]:
    families = {scope: named(keys, live.include_user_keys) for scope, keys in live.owned.items()}
    logins = {(scope, key.name): key for scope, keys in live.owned.items() for key in keys if key.is_user}
    picks = {
        (scope, pick): key for scope, keys in live.within.items() for key in keys for pick in (key.id, key.fingerprint)
    }
    matches = {}
    for wanted in wanted_keys:
        if wanted.name is not None and wanted.scope is not None:
            matches[wanted] = families[wanted.scope].get(wanted.name, [])
            if not live.include_user_keys and (wanted.scope, wanted.name) in logins:
                plan.warnings.append(passed_over(logins[wanted.scope, wanted.name], wanted))
        else:
            key = picks.get((wanted.scope, wanted.fingerprint or wanted.id))
            matches[wanted] = [key] if key else []
    return matches


def passed_over(key: Key, wanted: Wanted) -> str:
    return (
        f"Passed over {key} in {wanted.scope}: its type is user, which marks a person's login. "
        "If all of this account's keys have that type, set include_user_keys: true."
    )


def _keep(plan: Plan, wanted: Wanted, family: list[Key], live: Live) -> Key:
    """Plan a present key, and return the one that will be current."""
    if not family:
        if wanted.name is None or wanted.scope is None:
            raise CloudonixError(f"Could not find {wanted} {_searched(wanted)}. Only name can make a new key.")
        family = [planned_key(wanted.name, 1, wanted.scope)]
        plan.steps.append(Step("create", MAKE, family[0], wanted))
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
    if not key.active and not wanted.active:
        plan.warnings.append(
            f"The service has {key} disabled, so it is neither rotated nor delivered. "
            "Set active: true to enable it, or active: false to keep it so."
        )
        return key
    if wanted.is_due(key, live.now):
        key = planned_key(key.name, key.generation + 1, key.home)
        plan.steps.append(Step("rotate", MAKE, key, wanted))
    elif not key.active:
        plan.steps.append(Step("enable", ENABLE, key, wanted))
        key = replace(key, active=True)
    if key.id is not None and key.issued is None and (wanted.max_age or wanted.issued_after):
        plan.warnings.append(f"The service gives no creation time for {key}, so it is not rotated.")
    _retire(plan, wanted, family, key, live)
    return key


def _retire(plan: Plan, wanted: Wanted, family: list[Key], newest: Key, live: Live) -> None:
    settled = [
        key.generation for key in (*family, newest) if key.active and key.has_reached(wanted.grace_period, live.now)
    ]
    for key in family:
        if key.generation < newest.generation and key.token == live.token:
            plan.warnings.append(
                f"This task runs with the token of {key}, which is not retired while in use. "
                f"Switch api_token to its successor '{newest.stored_name}'; a later run will retire the old one."
            )
        elif key.generation < max(settled, default=0):
            plan.steps.append(Step("retire", REVOKE, key, wanted))


def _remove(plan: Plan, wanted: Wanted, family: list[Key], live: Live) -> None:
    if not family and wanted.name is None:
        plan.warnings.append(
            f"Could not find {wanted} {_searched(wanted)}. It is revoked already, or belongs somewhere else."
        )
    plan.steps += [_revoke("delete", key, wanted, live) for key in family]


def _revoke(action: str, key: Key, wanted: Wanted, live: Live) -> Step:
    in_use = key.token == live.token
    if (in_use or (key.is_user and wanted.name is None)) and not wanted.force:
        reason = "this task is using its token" if in_use else "it is a user key, which a person logs in with"
        raise CloudonixError(f"Refusing to {action} {key}: {reason}. Set force: true if that is what you mean.")
    return Step(action, REVOKE_OWN if in_use else REVOKE, key, wanted)


def _prune(plan: Plan, pruning: Pruning, live: Live, claimed: set[int | None]) -> None:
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
    if len(doomed) > pruning.limit:
        names = ", ".join(str(key.stored_name) for key in doomed[:20]) + (", ..." if len(doomed) > 20 else "")
        raise CloudonixError(
            f"Pruning '{pruning.prefix}' would delete {len(doomed)} keys, more than prune_limit ({pruning.limit}): "
            f"{names}. Nothing was changed. Check the list of keys, or raise the limit."
        )
    plan.steps += [Step("prune", REVOKE, key) for key in doomed]


def _searched(wanted: Wanted) -> str:
    return f"in {wanted.scope}" if wanted.scope else "among the keys that api_token can list"
