# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Giving one host its tokens, and no others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable

from ..module_utils._files.host_files import NO_TOKEN
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.token import BEARER_SYNTAX
from ..module_utils._reconcile.plan import is_deliverable
from ..module_utils._reconcile.report import describe

# Takes a step on the host's files, and gives the state of each.
OnHost = Callable[[str, Sequence[Mapping[str, Any]]], list[dict[str, Any]]]

_PLACEHOLDER = "VALUE_SPECIFIED_IN_NO_LOG_PARAMETER"


def deliver(
    declared: Mapping[str, Any], call: Mapping[str, Any], places: Sequence[int | None], on_host: OnHost
) -> dict[str, Any]:
    """The task's result. The host is contacted only if its inspection found something to do."""
    keys = [None if place is None else call["api_keys"][place] for place in places]
    entries = declared["declaration"]["entries"]
    due = [key is None or is_deliverable(key["active"], entry.get("active")) for key, entry in zip(keys, entries)]
    files = [file for file in declared["declaration"]["files"] if due[file["entry"]]]
    found = [state for file, state in zip(declared["declaration"]["files"], declared["found"]) if due[file["entry"]]]
    sent = [keys[file["entry"]] for file in files]
    for file, key in zip(files, sent):
        if key:
            _check(file, key, call["api_token_fingerprint"])

    lines = []
    right = [{"holds": key["fingerprint"] or "" if key else NO_TOKEN, "pending": False} for key in sent]
    if found != right:
        states = on_host("deliver", [{**file, "token": key and key["token"]} for file, key in zip(files, sent)])
        for file, key, state in zip(files, sent, states):
            if state["written"]:
                lines.append(f"{file['dest']}: {f'the token of {describe(key)}' if key else 'the token is removed'}")
            elif state["pending"]:
                lines.append(f"{file['dest']}: unchanged, but its handlers have not run since it last changed")
    public = {place: {name: key[name] for name in key if name != "token"} for place, key in zip(places, keys) if key}
    result = {"changed": bool(lines), "api_keys": list(public.values())}
    return {**result, "msg": lines, "diff": {"prepared": "\n".join(lines)}} if lines else result


def _check(file: Mapping[str, Any], key: Mapping[str, Any], provisioning_fingerprint: str) -> None:
    if key["fingerprint"] == provisioning_fingerprint:
        raise CloudonixError(
            f"{file['dest']} would receive the provisioning token itself, which is the token of {describe(key)}. "
            "Give the host a key of its own, or provision with another key."
        )
    # Before ansible-core 2.22, a module's result has a placeholder or asterisks wherever it matches a secret option.
    if key["id"] is not None and (key["token"] == _PLACEHOLDER or not BEARER_SYNTAX.fullmatch(key["token"])):
        raise CloudonixError(f"The token of {describe(key)} came back masked, so {file['dest']} is left as it is.")
