# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's three requests to the API, their results, and the plan for an environment's keys."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from sys import maxsize

from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.key import Key, current
from ...module_utils._reconcile.matching import Live, Matches, match
from ...module_utils._reconcile.plan import (
    TRY,
    Plan,
    Step,
    check_prune_limit,
    is_late_namesake,
    make_plan,
    predecessors,
)
from ...module_utils._reconcile.wanted import Pruning, Wanted
from .inventory_keys import InventoryKey
from .pins import OtherPin, Pin, find_pins, narrowed, pin_warnings, pinned_key, with_pins
from .words import some

RESTORE = "restore"  # the action that enables a key in its recovery period


@dataclass(frozen=True)
class DeclaredKeys:
    """The keys that the inventory declares, whichever hosts are in the play."""

    names: Collection[str] = ()  # in full
    picks: Collection[str] = ()  # the ids and fingerprints by which definitions pick keys
    unreadable: Collection[str] = ()  # the environments whose definitions cannot be told from outside their play

    def has(self, key: Key) -> bool:
        environment, colon = (key.name or "").partition(":")[:2]
        is_picked = str(key.id) in self.picks or key.fingerprint in self.picks
        return is_picked or key.name in self.names or bool(colon and environment in self.unreadable)


@dataclass
class ApiResult:
    """What one request to the API has done, and what went wrong."""

    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    done: list[Step] = field(default_factory=list)
    made: dict[Step, Key] = field(default_factory=dict)  # the keys that those steps have made, with their ids
    in_doubt: list[Step] = field(default_factory=list)  # neither a reply nor a listing has told whether these are done
    declined: list[Step] = field(default_factory=list)  # left out with a warning
    platform: dict[int | None, str] = field(default_factory=dict)  # by key, the setting of a profile with its token


@dataclass(frozen=True)
class TokenUsage:
    """Where the consumers of a role call's keys stand."""

    on: Mapping[Wanted, Collection[str | None]]  # the fingerprints that each key's are on; None if one is unsettled
    elsewhere: Collection[str]  # those that other hosts were last seen on
    hosts_failed: bool  # so that some are not known
    unfinished: Collection[object]  # the identities of which an earlier role call of this run has found that

    def is_unfinished(self, wanted: Wanted, older: Sequence[Key]) -> bool:
        """Whether the last rotation of this key has yet to reach every consumer."""
        on = self.on.get(wanted, ())
        if wanted.identity in self.unfinished or (older and (self.hosts_failed or None in on)):
            return True
        return any(key.fingerprint in on or key.fingerprint in self.elsewhere for key in older)


@dataclass(frozen=True)
class ProvisionRequest:
    """The request to create, rotate, enable and disable keys. Removals are only planned."""

    wanted: list[Wanted]
    check_mode: bool
    usage: TokenUsage
    pruning: Pruning | None
    spared: frozenset[object] | None  # the ids and names that will not be pruned; None if no pruning is in sight
    rotate_limit: int | None
    rotate: Collection[Wanted]  # by order
    retire: Collection[Wanted]  # by order
    made: Mapping[object, str]  # by identity, what this run has done already: create or rotate
    declared: DeclaredKeys
    of_other_hosts: Mapping[Wanted, Sequence[InventoryKey]]  # for each key that is to be deleted or disabled
    obstacles: Mapping[Wanted, str]  # what would stop a successor from being delivered
    found: Collection[str]  # the fingerprints in hosts' files and receipts
    disabled: Collection[str]  # the fingerprints of the keys that have, or have had, a recovery period
    hints: Collection[str]  # more that are worth knowing, but not worth a request
    tokens_to_check: Mapping[str, str] = field(repr=False)  # by fingerprint; tried if no listing has them
    other_pins: Sequence[OtherPin] = ()
    restored: Collection[int | None] = ()  # in check mode, the ids of the keys that the run would have enabled by now
    earlier_replies: bytes = field(default=b"", repr=False)  # to answer from; any change is then refused


@dataclass
class ProvisionResult(ApiResult):
    """An environment's keys as a ProvisionRequest has left them."""

    plan: Plan = field(default_factory=Plan)  # with each key as it now is
    matches: Matches = field(default_factory=Matches)
    unfinished: dict[Wanted, Key] = field(default_factory=dict)  # not rotated, as the last rotation is not finished
    pins: dict[Wanted, Pin] = field(default_factory=dict)
    live: dict[str, Key] = field(default_factory=dict)  # the keys of those fingerprints that were found
    dead: set[str] = field(default_factory=set)  # the fingerprints of checked tokens that no longer work
    own_fingerprint: str = ""
    customer_id: int | None = None  # the account's number, which does not depend on how it was addressed
    clock_offset: timedelta = timedelta()
    visible: list[Key] = field(default_factory=list)  # for the audit: all that the token sees
    replies: bytes = field(default=b"", repr=False)  # of the API, for a later request's `earlier_replies`

    def late_namesakes(self, wanted: Wanted) -> list[Key]:
        """The keys that its `replaces` fits by name, and that were made after their successor."""
        family = self.matches.families[wanted]
        return [key for key in self.matches.replaced[wanted] if is_late_namesake(key, wanted, family)]


@dataclass(frozen=True)
class RemovalRequest:
    """The request to delete or disable the keys that nothing holds, or to restore some."""

    steps: list[Step]
    check_mode: bool
    successors: Sequence[tuple[Key, Key]] = ()  # each must still be there for its key to go
    spare_platform: Collection[int | None] = ()  # the keys that stay if the platform turns out to use them
    spare_active: Collection[int | None] = ()  # and those that stay if someone has just enabled them

    def sparing(self, platform: Collection[int | None]) -> list[Step]:
        return [step for step in self.steps if not (step.key.id in platform and step.key.id in self.spare_platform)]


@dataclass(frozen=True)
class ListRequest:
    """The audit's request, which only reads."""

    wanted: list[Wanted]


def plan_keys(api_request: ProvisionRequest, live: Live) -> ProvisionResult:
    """The plan for an environment's keys. Whatever can be refused is refused here, before any write."""
    matches = match(api_request.wanted, live)
    _check_replaced(api_request, matches)
    _check_other_hosts(api_request, matches, live)
    pins = find_pins(matches, api_request.other_pins)
    decided, unfinished = _decide_rotations(api_request, matches, live, pins)
    unlimited = api_request.pruning and replace(api_request.pruning, limit=maxsize)
    plan = make_plan(narrowed(matches, pins), unlimited, live, lambda *file: True, api_request.rotate_limit, decided)
    plan = with_pins(plan, matches, pins)
    if api_request.pruning and api_request.spared is not None:
        undeclared_keys = [step.key for step in plan.steps if step.action == "prune"]
        undeclared_keys = [key for key in undeclared_keys if key.fingerprint not in api_request.disabled]
        check_prune_limit(
            [key for key in undeclared_keys if api_request.spared.isdisjoint((key.id, key.name))], api_request.pruning
        )
    for step in plan.steps:
        if step.action == "rotate" and step.wanted and step.wanted in api_request.obstacles:
            raise CloudonixError(f"{api_request.obstacles[step.wanted]} So {step.wanted} is not rotated.")
    plan.trials += _more_trials(api_request, plan)
    result = ProvisionResult(warnings=list(plan.warnings), plan=plan, matches=matches, unfinished=unfinished, pins=pins)
    result.warnings += pin_warnings(matches, pins, api_request.rotate, api_request.retire)
    result.warnings += [
        f"replaces, of {wanted}, fits {key} by name, but that key is newer than its successor. It may be a new key "
        "with an old name. It is retired a whole grace period after the role first saw it. To keep it, remove replaces."
        for wanted in plan.keys
        if wanted not in pins
        for key in result.late_namesakes(wanted)
    ]
    result.warnings += [
        f"The role has disabled {key}, which is declared again. To enable it, run with -e api_keys_restore={key.id}"
        for wanted, key in plan.keys.items()
        if not key.active and wanted.active is None and key.fingerprint in api_request.disabled
    ]
    return result


def list_keys(api_request: ListRequest, live: Live) -> ProvisionResult:
    """The keys as they are, with nothing planned."""
    matches, plan = match(api_request.wanted, live), Plan()
    for wanted, family in matches.families.items():
        if wanted.present and family:
            plan.keys[wanted] = current(family)
    result = ProvisionResult(warnings=list(matches.warnings), plan=plan, matches=matches)
    for wanted in (wanted for wanted in matches.families if wanted.pin):
        try:
            plan.keys[wanted] = pinned_key(wanted, matches)
            result.pins[wanted] = Pin(plan.keys[wanted])
        except CloudonixError as error:
            result.warnings.append(str(error))
    return result


def _check_replaced(api_request: ProvisionRequest, matches: Matches) -> None:
    own_names = {wanted.name for wanted in api_request.wanted}  # a key that changes its scope keeps its name
    for wanted, keys in matches.replaced.items():
        for key in keys:
            if key.name not in own_names and api_request.declared.has(key):
                raise CloudonixError(
                    f"Refusing to replace {key} by {wanted}: the inventory still declares it for other hosts. "
                    "Remove replaces. A host that has moved needs none."
                )


def _check_other_hosts(api_request: ProvisionRequest, matches: Matches, live: Live) -> None:
    """Fail if a key is to be deleted or disabled, and the inventory still declares it for another host."""
    keys = [key for listing in (live.owned, live.within) for own in listing.values() for key in own]
    newest = {(key.owner, key.name): key.generation for key in sorted(keys, key=lambda key: key.generation)}
    moved = {wanted.name for wanted in api_request.wanted if wanted.present and wanted.active is not False}
    for wanted, others in api_request.of_other_hosts.items():
        for key in (key for key in matches.families[wanted] if key.active):
            is_seen = key.fingerprint in api_request.usage.elsewhere
            is_named = key.name not in moved and (is_seen or key.generation == newest[key.owner, key.name])
            hosts = {
                other.host: other.is_unknown
                for other in others
                if other.is_active or not wanted.present
                if other.picks_key(key) or (is_named and other.may_name(key) and (is_seen or other.may_own(key)))
            }
            if hosts:
                verb, option = ("disable", "active: false") if wanted.present else ("delete", "state: absent")
                declares = "may still declare" if all(hosts.values()) else "still declares"
                raise CloudonixError(
                    f"Refusing to {verb} {key}: the inventory {declares} it for {some(hosts)}. {option} {verb}s a key "
                    "for all hosts. To take it from one, remove that host's definition. To take it from all, say so "
                    "for each, and run on all of them."
                )


def _decide_rotations(
    api_request: ProvisionRequest, matches: Matches, live: Live, pinned: Collection[Wanted]
) -> tuple[dict[Wanted, bool], dict[Wanted, Key]]:
    """Where a key's age does not have the last word; and the keys whose rotation must wait."""
    decided, unfinished = dict.fromkeys(pinned, False), {}
    for wanted, family in matches.families.items():
        if wanted in pinned or not (wanted.present and family):
            continue
        key = current(family)
        if wanted.identity in api_request.made:
            # Check mode has not really made it, and must plan the same again.
            decided[wanted] = api_request.check_mode and api_request.made[wanted.identity] == "rotate"
        elif wanted.is_distrusted(key) or not (wanted in api_request.rotate or wanted.is_due(key, live.now)):
            continue
        elif api_request.usage.is_unfinished(wanted, predecessors(key, family)):
            decided[wanted], unfinished[wanted] = False, key
        elif wanted in api_request.rotate:
            decided[wanted] = True
    return decided, unfinished


def _more_trials(api_request: ProvisionRequest, plan: Plan) -> list[Step]:
    """The further keys whose token must be tried first: before it goes to a late host, or api_keys_retire acts."""
    tried = {trial.wanted for trial in plan.trials}
    trials = []
    for wanted, working in plan.predecessors.items():
        key = plan.keys[wanted]
        has_late_host = any(digest != key.fingerprint for digest in api_request.usage.on.get(wanted, ()))
        if working and wanted not in tried and (has_late_host or wanted in api_request.retire):
            trials.append(Step("try", TRY, key, wanted, working[0]))
    return trials
