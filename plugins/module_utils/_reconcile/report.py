# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Steps as the user sees them: the `actions` of a result, lines of text, and the diff."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._model.fields import printable
from .._model.key import Key
from .._model.scope import OWNER_OPTIONS
from .plan import CLEAR, MAKE, REMOVALS, Step


def to_action(step: Step) -> dict[str, Any]:
    """The step as an entry of `actions`.

    Made from the plan alone, so that check mode and the real run report the very same.
    """
    fields = ("name", "generation", "scope", *OWNER_OPTIONS, "id")
    action = {"action": step.action, **{field: getattr(step.key, field) for field in fields}}
    if step.action == "write" and step.wanted and step.wanted.dest:
        action.update(dest=step.wanted.dest.path, state="absent" if step.phase == CLEAR else "present")
    return action


def owner_of(key: Mapping[str, Any]) -> str:
    return printable("/".join(key[level] for level in OWNER_OPTIONS if key[level]))


def label(key: Mapping[str, Any]) -> str:
    """The name in Cloudonix, for a key of a result or for an action."""
    return printable(key["name"] or "(unnamed)") + (f"~{key['generation']}" if key["generation"] > 1 else "")


def describe(key: Mapping[str, Any]) -> str:
    return f"{label(key)} ({' '.join(filter(None, (key['scope'], owner_of(key))))})"


def to_lines(actions: Iterable[Mapping[str, Any]]) -> list[str]:
    return [f"{action['action']} {describe(action)}" for action in actions]


def unmanaged(place: object, key: Key, new: Key, verb: str = "holds") -> str:
    """The warning that the token of a live key which nothing manages is overwritten with that of a new one."""
    advice = f"To retire it after the grace period, add this option: replaces: {key.id}"
    if key.name == new.name:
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
            after[key] = f"{name}: {'active' if step.phase == MAKE or step.action == 'enable' else 'disabled'}\n"
    return {"before": "".join(before.values()), "after": "".join(after.values())}
