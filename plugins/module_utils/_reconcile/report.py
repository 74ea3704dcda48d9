# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Steps as the user sees them: the `actions` of a result, lines of text, and the diff."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from .._model.fields import printable
from .._model.key import Key, planned_key
from .._model.near import list_keys
from .._model.scope import OWNER_OPTIONS
from .._model.times import format_time
from .plan import CLEAR, ENABLE, MAKE, REMOVALS, Step


def to_action(step: Step) -> dict[str, Any]:
    """The step as an entry of `actions`.

    Made from the plan alone, so that check mode and the real run report the very same.
    """
    action = {"action": step.action, **_fields(step.key)}
    if step.action == "rotate" and step.predecessor:
        action["previous"] = _fields(step.predecessor)
    if step.replaced:
        action["replaces"] = [_fields(key) for key in step.replaced]
    if step.instead_of:
        action["instead_of"] = step.instead_of
    if step.aim == "retire" and (successor := _successor_elsewhere(step)):
        action["replaced_by"] = {"name": successor.name, "scope": successor.scope, **successor.home.names}
    if step.action == "write" and step.wanted and step.wanted.dest:
        action.update(dest=step.wanted.dest.path, state="absent" if step.phase == CLEAR else "present")
    return action


def _fields(key: Key) -> dict[str, Any]:
    return {field: getattr(key, field) for field in ("name", "generation", "scope", *OWNER_OPTIONS, "id")}


def _successor_elsewhere(step: Step) -> Key | None:
    """The declared key that replaces the step's key, if that has another owner."""
    key, wanted = step.key, step.wanted
    if wanted is None or wanted.scope is None or wanted.scope == key.home:
        return None
    return planned_key(wanted.name, 1, wanted.scope)


def owner_of(key: Mapping[str, Any]) -> str:
    return printable("/".join(key[level] for level in OWNER_OPTIONS if key[level]))


def label(key: Mapping[str, Any]) -> str:
    """The name in Cloudonix, for a key of a result or for an action."""
    return printable(key["name"] or "(unnamed)") + (f"~{key['generation']}" if key.get("generation", 1) > 1 else "")


def describe(key: Mapping[str, Any]) -> str:
    return f"{label(key)} ({' '.join(filter(None, (key['scope'], owner_of(key))))})"


def to_lines(actions: Iterable[Mapping[str, Any]]) -> list[str]:
    return [_to_line(action) for action in actions]


def _to_line(action: Mapping[str, Any]) -> str:
    previous = f"{label(action['previous'])} to " if "previous" in action else ""
    line = f"{action['action']} {previous}{describe(action)}"
    if "replaces" in action:
        return f"{line} in place of {' and '.join(map(describe, action['replaces']))}"
    if "replaced_by" in action:
        return f"{line} in favour of {describe(action['replaced_by'])}"
    return line


def retirement_notice(coming: Mapping[Step, datetime]) -> str:
    """Which keys a later run will disable or delete, and when."""
    groups: dict[tuple[str, str], list[Key]] = {}
    for step, end in coming.items():
        groups.setdefault((format_time(end), "disables" if step.instead_of else "deletes"), []).append(step.key)
    return " ".join(f"The first run after {end} {verb} {list_keys(groups[end, verb])}." for end, verb in sorted(groups))


def unmanaged(place: object, key: Key, new: Key, verb: str = "holds", by_name: bool = True) -> str:
    """The warning that the token of a live key which nothing manages is overwritten with that of a new one.

    Only a key that is declared `by_name` can have `replaces`.
    """
    advice = f"To retire it after the grace period, add this option: replaces: {key.id}"
    if not by_name:
        advice = f"Once nothing uses it, revoke it with id: {key.id} and state: absent."
    is_namesake = key.name is not None and key.name == new.name
    if is_namesake and new.id is not None and key.owner == new.owner:
        advice = f"To manage all keys of that name, and deliver the newest, give name in place of picking {new}."
    elif is_namesake:
        owner = " and ".join(f"{option}: {name}" for option, name in key.home.options.items())
        advice = f"It has the same name but another owner. If you meant that key, give {owner}. {advice}"
    if key.is_user:
        advice = "It is a user key, so delete it yourself if nobody needs it."
    return f"{place} {verb} the token of {key} in {key.place}, which nothing here manages and so stays valid. {advice}"


def to_diff(steps: Sequence[Step]) -> dict[str, str]:
    """The keys before and after, for --diff."""
    before: dict[object, str] = {}
    after: dict[object, str] = {}
    for step in steps:
        action, key = to_action(step), step.key
        name = describe(action)
        if step.action == "write":
            before[step] = f"{action['dest']}: {'to remove' if step.phase == CLEAR else 'missing or out of date'}\n"
            if step.phase != CLEAR:
                after[step] = f"{action['dest']}: the token of {name}\n"
            continue
        if key.id is not None:
            before[key] = f"{name}: {'active' if key.active else 'disabled'}\n"
        if step.action not in REMOVALS:
            after[key] = f"{name}: {'active' if step.phase in (MAKE, ENABLE) else 'disabled'}\n"
        if succeeded := [old for old in (step.predecessor, *step.replaced) if old]:
            after[key] = f"{name}: active, in place of {' and '.join(describe(_fields(old)) for old in succeeded)}\n"
        if "replaced_by" in action:
            state = "disabled, " if step.instead_of else ""
            after[key] = f"{name}: {state}replaced by {describe(action['replaced_by'])}\n"
    return {"before": "".join(before.values()), "after": "".join(after.values())}
