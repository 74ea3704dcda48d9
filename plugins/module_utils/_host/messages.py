# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A request to a host and its reply, as JSON. Tokens travel apart, in an option that Ansible does not log."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, get_args

from .._model.observation import Observation, StoredReceipt, decode_observation, encode_observation
from .._model.operations import Copy, Operation, Outcome, Record, Start, Write
from .._model.receipt import parse_receipts

_KINDS: dict[str, Any] = {kind.__name__: kind for kind in get_args(Operation)}


@dataclass(frozen=True)
class Request:
    """What the controller asks of a host in one module call."""

    host: str  # its name in the inventory
    state_dir: str | None
    files: list[dict[str, Any]] | None = None  # look at these and at the receipts, before anything else
    is_check: bool = False  # and at what has those files mounted, and for other files of receipts
    operations: list[Operation] = field(default_factory=list)  # in order, up to the first whose outcome is unusual
    service_manager: str | None = None  # if it is known
    seconds: float | None = None  # that it may take
    services: dict[str, list[str]] = field(default_factory=dict)  # with `files`: by dest, those that read it
    machine: str | None = None  # if another one answers, it does nothing
    all_receipts: bool = False  # read every file of receipts in the state directory


@dataclass(frozen=True)
class HostReply:
    """The host's answer to a Request."""

    observation: Observation | None
    outcomes: list[Outcome]
    warnings: list[str]
    all_receipts: list[StoredReceipt] = field(default_factory=list)


def encode_request(request: Request) -> dict[str, Any]:
    """The module's options."""
    writes = [operation for operation in request.operations if isinstance(operation, Write)]
    operations = [
        {**asdict(replace(item, token=None) if isinstance(item, Write) else item), "kind": type(item).__name__}
        for item in request.operations
    ]
    return {
        "request": json.dumps({**vars(request), "operations": operations}),
        "tokens": [write.token or "" for write in writes],
    }


def decode_request(text: str, tokens: Sequence[str]) -> Request:
    request, unused, operations = json.loads(text), iter(tokens), []
    for fields in request["operations"]:
        kind = _KINDS[fields.pop("kind")]
        if kind is Write:
            fields["token"] = next(unused) or None
        if kind is Record:
            fields.update({name: parse_receipts(fields[name]) for name in ("seen", "keep", "drop")})
        operations.append(kind(**fields))
    return Request(**{**request, "operations": operations})


def encode_reply(reply: HostReply) -> dict[str, Any]:
    """The module's result."""
    observation = reply.observation and encode_observation(reply.observation)
    stored = [[item.store, item.receipt.stored(), item.has_token] for item in reply.all_receipts]
    # One text, since Ansible walks through a result several times, and takes some of our field names for its own.
    return {"reply": json.dumps([observation, list(map(asdict, reply.outcomes)), reply.warnings, stored])}


def decode_reply(result: Mapping[str, Any]) -> HostReply:
    seen, outcomes, warnings, stored = json.loads(result["reply"])
    observation = seen and decode_observation(seen)
    receipts = [StoredReceipt(store, parse_receipts([entry])[0], has_token) for store, entry, has_token in stored]
    return HostReply(observation, list(map(_outcome, outcomes)), warnings, receipts)


def _outcome(fields: dict[str, Any]) -> Outcome:
    starts, copies = [Start(**start) for start in fields["starts"]], [Copy(**copy) for copy in fields["copies"]]
    return Outcome(**{**fields, "starts": starts, "copies": copies})
