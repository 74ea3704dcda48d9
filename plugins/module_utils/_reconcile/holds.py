# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The removals that the module api_key leaves out of a plan. The role has blockers of its own."""

from __future__ import annotations

from collections.abc import Sequence

from .._model.errors import CloudonixError
from .._model.near import split_environment
from .._model.values import Warn
from .live import LiveKeys
from .matching import Matches
from .plan import REMOVALS, Step

_UNNAMED_REMOVALS = ("retire", "prune")  # the task does not name the key that goes


def spare_role_keys(steps: Sequence[Step], matches: Matches, warn: Warn) -> list[Step]:
    """The steps, less those that would end a grace period of the role's. Only the role can tell when that is safe."""
    allowed = []
    for step in steps:
        if _ends_grace_period_of_role(step, matches):
            warn(
                f"This task asks for no rotation, so it does not retire {step.key}: it is named like the role's keys, "
                "and the role's hosts may still use it. The role retires it once they have moved. If it is not the "
                f"role's, give this task max_age, or revoke it with id: {step.key.id} and state: absent."
            )
        else:
            allowed.append(step)
    return allowed


def _ends_grace_period_of_role(step: Step, matches: Matches) -> bool:
    wanted = step.wanted
    if step.action != "retire" or wanted is None or wanted.max_age or wanted.issued_after:
        return False
    environment = split_environment(step.key.name or "")[0]
    return bool(environment) and step.key in matches.families[wanted]


def spare_platform_keys(steps: Sequence[Step], live_keys: LiveKeys, warn: Warn) -> list[Step]:
    """The steps, less those that would retire or prune a key that the platform sends. A revocation only warns."""
    try:
        live_keys.platform_use((step.key for step in steps if step.action in REMOVALS), ask=True)
    except CloudonixError as error:
        warn(
            f"{error} So it is not known whether a key is in a domain's profile, and this run retires "
            "and prunes nothing. Run the task again later."
        )
        steps = [step for step in steps if step.action not in _UNNAMED_REMOVALS]
    settings = live_keys.platform_use((step.key for step in steps), ask=False)
    allowed = []
    for step in steps:
        setting = settings.get(step.key.id)
        use = f"The token of {step.key} is {setting}"
        if setting and step.action in _UNNAMED_REMOVALS:
            warn(
                f"{use}, which Cloudonix sends to your endpoints, so the key is not {step.action}d. "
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
