# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The removals that the module api_key leaves out of a plan, or warns of. The role has blockers of its own."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from .._model.errors import CloudonixError
from .._model.key import Key
from .._model.near import list_keys, split_environment
from .._model.values import Warn
from .live import LiveKeys
from .matching import Matches
from .plan import REMOVALS, UNNAMED_REMOVALS, Step, is_late_namesake


def spare_role_keys(steps: Sequence[Step], matches: Matches, warn: Warn) -> list[Step]:
    """The steps, less those that would end a grace period of the role's. Only the role can tell when that is safe."""
    allowed = []
    for step in steps:
        if is_left_to_role(step, matches):
            warn(
                f"This task asks for no rotation, so it does not retire {step.key}. The task's key is named like the "
                "role's, whose hosts may still use the old one. The role retires it once they have moved. If it is not "
                f"the role's, give this task max_age, or revoke it with id: {step.key.id} and state: absent."
            )
        else:
            allowed.append(step)
    return allowed


def warn_of_role_keys(steps: Sequence[Step], warn: Warn) -> None:
    """Warn of the keys that are named like the role's, and that these steps take away or make a successor for.

    `state: absent` gets no warning: it is how the role itself says to revoke a key.
    """
    by_verb: dict[str, list[Key]] = {}
    for step in steps:
        if step.action in ("disable", *UNNAMED_REMOVALS):
            by_verb.setdefault(f"{step.action}s", []).append(step.key)
        if step.predecessor:
            by_verb.setdefault("rotates", []).append(step.predecessor)
        by_verb.setdefault("replaces", []).extend(step.replaced)
    for verb, keys in by_verb.items():
        if role_keys := [key for key in keys if is_named_like_role_key(key)]:
            warn(
                f"This task {verb} {list_keys(role_keys)}. The role names its keys like that, and the module does not "
                "update the role's hosts: they stop working when their key goes. If the role delivers such a key, "
                "run the role now, and leave that key to the role."
            )


def warn_of_late_namesakes(matches: Matches, now: datetime, warn: Warn) -> None:
    """Warn of each key that `replaces` may fit by mistake."""
    for wanted, keys in matches.replaced.items():
        for key in keys:
            if wanted.present and is_late_namesake(key, wanted, matches.families[wanted]):
                if key.issued is None:
                    fate = f"It has no creation time, so it stays. To retire it, give replaces: {key.id}."
                elif key.has_reached(wanted.grace_period, now):
                    fate = "It has had a whole grace period since."
                else:
                    fate = "It is retired a whole grace period after it was made. To keep it, take it out of replaces."
                warn(f"replaces, of {wanted}, names {key} in {key.place}, which was made after its successor. {fate}")


def is_left_to_role(step: Step, matches: Matches) -> bool:
    """Whether the step would end a grace period of the role's. The sign is a name like its keys', with a generation."""
    wanted = step.wanted
    if step.aim != "retire" or wanted is None or wanted.max_age or wanted.issued_after:
        return False
    return any(is_named_like_role_key(key) and key.generation > 1 for key in matches.families[wanted])


def is_named_like_role_key(key: Key) -> bool:
    return bool(split_environment(key.name or "")[0])


def spare_platform_keys(steps: Sequence[Step], live_keys: LiveKeys, warn: Warn) -> list[Step]:
    """The steps, less those that would retire or prune a key that the platform sends. A revocation only warns."""
    try:
        live_keys.platform_use((step.key for step in steps if step.aim in REMOVALS), ask=True)
    except CloudonixError as error:
        warn(
            f"{error} So it is not known whether a key is in a domain's profile, and this run retires "
            "and prunes nothing. Run the task again later."
        )
        steps = [step for step in steps if step.aim not in UNNAMED_REMOVALS]
    settings = live_keys.platform_use((step.key for step in steps), ask=False)
    allowed = []
    for step in steps:
        setting = settings.get(step.key.id)
        use = f"The token of {step.key} is {setting}"
        if setting and step.aim in UNNAMED_REMOVALS:
            warn(
                f"{use}, which Cloudonix sends to your endpoints, so the key is not {step.aim}d. "
                "Set another value in that domain's profile, and the next run removes the key."
            )
            continue
        if setting and step.action in ("delete", "disable"):
            warn(
                f"{use}. Cloudonix goes on sending it to your endpoints after the key is {step.action}d. "
                "Set another value in that domain's profile."
            )
        allowed.append(step)
    return allowed
