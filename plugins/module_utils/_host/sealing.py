# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Hiding what programs have printed, on its way to the controller.

It may have pieces of a token, which only the controller can tell. And over SSH, Ansible prints a host's reply at -vvv.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .._model.token import seal_text, unseal_text
from .messages import HostReply


def seal(reply: HostReply, pad: str) -> HostReply:
    return _with_output(reply, lambda text, label: seal_text(text, pad, label))


def unseal(reply: HostReply, pad: str) -> HostReply:
    return _with_output(reply, lambda text, label: unseal_text(text, pad, label))


def _with_output(reply: HostReply, change: Callable[[str, str], str]) -> HostReply:
    """The reply with a change to each text that can quote a program. Each text has a label of its own."""
    outcomes = [
        replace(
            outcome,
            problem=outcome.problem and change(outcome.problem, f"problem {number}"),
            detail=change(outcome.detail, f"detail {number}"),
        )
        for number, outcome in enumerate(reply.outcomes)
    ]
    return replace(reply, outcomes=outcomes)
