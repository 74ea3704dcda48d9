# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which live keys belong to each wanted key: its generations, and the keys that it replaces. Pure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Callable

from .._model.errors import CloudonixError
from .._model.key import Key, named
from .._model.near import NearKeys, list_keys
from .._model.scope import Scope
from .misses import missed_removal, missed_replacement, second_key
from .wanted import NO_TOKEN, Wanted, check_agreement


@dataclass(frozen=True)
class Live:
    """What Cloudonix holds."""

    now: datetime
    token: str = field(repr=False)  # the one in use
    owned: Mapping[Scope, Sequence[Key]]  # the keys of exactly each scope
    within: Mapping[Scope | None, Sequence[Key]]  # the keys in and below each scope; for None, all that can be seen
    include_user_keys: bool = False
    below: Mapping[Scope, Sequence[Key]] = field(default_factory=dict)  # as far as seen, for absent keys' scopes
    visible: Sequence[Key] = ()  # all that the token sees. It is read only if an absent key is not in its scope


@dataclass
class Matches:
    """By wanted key, its generations and the keys that it replaces."""

    families: dict[Wanted, list[Key]] = field(default_factory=dict)
    replaced: dict[Wanted, list[Key]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def managed(self) -> set[int | None]:
        return {key.id for found in (self.families, self.replaced) for keys in found.values() for key in keys}


def match(wanted_keys: Sequence[Wanted], live: Live) -> Matches:
    """The live keys that belong to each wanted key."""
    matches = Matches()
    families = {scope: named(keys, live.include_user_keys) for scope, keys in live.owned.items()}
    logins = {(scope, key.name): key for scope, keys in live.owned.items() for key in keys if key.is_user}
    picks = {
        (scope, pick): key for scope, keys in live.within.items() for key in keys for pick in (key.id, key.fingerprint)
    }
    claims: dict[int | None, Wanted] = {}
    for wanted in wanted_keys:
        if wanted.name is not None and wanted.scope is not None:
            family = families[wanted.scope].get(wanted.name, [])
            if wanted.generation is not None:
                family = _one_generation(wanted, family)
            if not live.include_user_keys and (wanted.scope, wanted.name) in logins:
                matches.warnings.append(passed_over(logins[wanted.scope, wanted.name], wanted))
        else:
            picked = picks.get((wanted.scope, wanted.fingerprint or wanted.id))
            if wanted.has_odd_token and not picked:
                raise CloudonixError(NO_TOKEN)
            family = [picked] if picked else []
        matches.families[wanted] = family
        for key in family:
            check_agreement(claims.setdefault(key.id, wanted), wanted)

    labelled: dict[str | None, list[Key]] = {}
    for key in live.within.get(None, []):
        for label in dict.fromkeys((str(key.id), key.name, key.stored_name)):
            labelled.setdefault(label, []).append(key)
    unmatched: list[tuple[Wanted, str]] = []
    for wanted in wanted_keys:
        replaced = matches.replaced[wanted] = []
        for label in wanted.replaces:
            if predecessor := _replaced(wanted, label, labelled.get(label, []), claims, live):
                replaced.append(predecessor)
            elif wanted.present:
                unmatched.append((wanted, label))
    matches.warnings += _missed_removals(matches, live)
    matches.warnings += _missed_replacements(unmatched, matches, live)
    return matches


def second_keys(
    matches: Matches, live: Live, below: Callable[[Scope], Sequence[Key]], doomed: set[int | None]
) -> list[str]:
    """Warnings for the keys that are to be made beside one with a near name. Keys that are `doomed` do not count."""
    new: dict[Scope, list[Wanted]] = {}
    for wanted, family in matches.families.items():
        if wanted.present and wanted.scope and not family:
            new.setdefault(wanted.scope, []).append(wanted)
    known = matches.managed | doomed

    def undeclared(keys: Iterable[Key]) -> NearKeys:
        return NearKeys(key for key in keys if key.id not in known and (live.include_user_keys or not key.is_user))

    warnings = []
    for scope, wanted_keys in new.items():
        in_scope, lower = undeclared(live.owned[scope]), undeclared(below(scope))
        warnings += [warning for wanted in wanted_keys if (warning := second_key(wanted, in_scope, lower))]
    return warnings


def passed_over(key: Key, wanted: Wanted) -> str:
    return (
        f"Passed over {key} in {wanted.scope}: its type is user, which marks a person's login. "
        "If all of this account's keys have that type, set include_user_keys: true."
    )


def _one_generation(wanted: Wanted, family: Sequence[Key]) -> list[Key]:
    keys = [key for key in family if key.generation == wanted.generation]
    if len(keys) > 1:
        raise CloudonixError(f"The name of {wanted} fits {len(keys)} keys: {list_keys(keys)}. Give the id instead.")
    return keys


def _missed_removals(matches: Matches, live: Live) -> list[str]:
    """Warnings for the absent keys that are not there, where a near name is."""
    missed: dict[Scope, list[Wanted]] = {}
    for wanted, family in matches.families.items():
        if not (wanted.present or family) and wanted.name and wanted.scope:
            missed.setdefault(wanted.scope, []).append(wanted)
    if not missed:
        return []
    managed = matches.managed

    def undeclared(keys: Iterable[Key]) -> NearKeys:
        return NearKeys(key for key in keys if key.id not in managed and (live.include_user_keys or not key.is_user))

    anywhere, warnings = undeclared(live.visible), []
    for scope, wanted_keys in missed.items():
        in_scope = undeclared((*live.owned[scope], *live.below.get(scope, ())))
        warnings += [warning for wanted in wanted_keys if (warning := missed_removal(wanted, in_scope, anywhere))]
    return warnings


def _missed_replacements(unmatched: Sequence[tuple[Wanted, str]], matches: Matches, live: Live) -> list[str]:
    if not unmatched:
        return []
    managed = matches.managed
    replaceable = (key for key in live.within.get(None, []) if not key.is_user and key.token != live.token)
    others = NearKeys(key for key in replaceable if key.id not in managed)
    warnings = []
    for wanted, label in unmatched:
        may_be_retired = any(key.has_reached(wanted.grace_period, live.now) for key in matches.families[wanted])
        if warning := missed_replacement(wanted, label, others, may_be_retired):
            warnings.append(warning)
    return warnings


def _replaced(
    wanted: Wanted, label: str, keys: Sequence[Key], claims: Mapping[int | None, Wanted], live: Live
) -> Key | None:
    """The key that an entry of `replaces` names, if it is still there."""
    # A key that is narrowed to a domain may keep its name.
    fits = [key for key in keys if str(key.id) == label or claims.get(key.id) != wanted]
    if len(fits) > 1:
        listed = ", ".join(f"id {key.id} in {key.place}" for key in sorted(fits, key=lambda key: key.id or 0))
        raise CloudonixError(f"replaces '{label}', of {wanted}, fits {len(fits)} keys: {listed}. Give the id instead.")
    for key in fits:
        objections = {
            "this task is using its token": key.token == live.token,
            "it is a user key, which a person logs in with": key.is_user,
            "it is declared itself. Remove its declaration first": key.id in claims,
        }
        if objection := next(filter(objections.get, objections), None):
            raise CloudonixError(f"Refusing to replace {key} by {wanted}: {objection}.")
    return fits[0] if fits else None
