# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The oneshots that may not have passed a new token on to their service, and what to do about them."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from ....module_utils._model.operations import Copy, Outcome
from ....module_utils._model.service_states import RUNNING
from ..config.definitions import Definition


def copies_of(definition: Definition, outcome: Outcome, is_restart_due: bool) -> list[Copy]:
    """The copies of the definition's file that need proof. `is_restart_due` if the service holds the key anyway."""
    if definition.file_state is None or (definition.consumer.proves_token and outcome.state == RUNNING):
        return []
    own = (copy for copy in outcome.copies if copy.file == definition.file_state.path)
    return [copy for copy in own if not (is_restart_due and "start" in copy.runs_before)]


def reason_for(copies: Sequence[Copy]) -> str:
    first = copies[0]
    doubt = "is not known to have run between the token's writing and that service's start"
    state = "has failed" if first.has_failed else doubt
    return f"{first.oneshot}, which may pass the token on to {first.service}, {state}"


def remedy_for(copies: Sequence[Copy], verb: str) -> str:
    """What an operator does about these copies. `verb` is what the definition says for the service."""
    first = copies[0]
    commands = [
        *(f"systemctl restart {shlex.quote(copy.oneshot)}" for copy in copies),
        *(f"systemctl try-restart {shlex.quote(copy.service)}" for copy in copies),
    ]
    sentences = [f"Run {', and then '.join(dict.fromkeys(commands))} there"]
    if first.has_condition:
        sentences.append(f"See that the condition of {first.oneshot} lets it run")
    if "restart" not in first.runs_before:
        sentences.append(f"For the future, give {first.service} Wants={first.oneshot} and After={first.oneshot}")
    if verb == "reload" and verb not in first.runs_before:
        sentences.append("Write restart in place of reload")
    return ". ".join([*sentences, "If it passes on no token, add a verify that compares $CLOUDONIX_KEY_FINGERPRINT"])
