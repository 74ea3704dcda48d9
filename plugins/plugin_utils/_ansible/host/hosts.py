# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host, as the role works on it. module_utils/_host/handle_request.py is the other end."""

from __future__ import annotations

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....module_utils._entry import check_python
from ....module_utils._host.messages import HostReply, Request, decode_reply, encode_request
from ....module_utils._host.sealing import unseal
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.observation import FileState, Observation, StoredReceipt, decode_observation
from ....module_utils._model.operations import Inspect, Operation, Outcome, Restart, Settle
from ....module_utils._model.token import redact_pieces, unseal_text
from ..._core.config.definitions import Connection, Declaration, Definition
from ..._core.config.service_names import with_one_name_each
from ..internals.action import RoleAction
from ..internals.values import plain
from ..storage.store import Store
from .known_tokens import known_tokens
from .service_modules import ServiceModules, message_of


class Host:
    """A managed host, reached through the private modules `_observe` and `_host`."""

    def __init__(self, action: RoleAction, connection: Connection, machine: str | None = None) -> None:
        """Given the `machine` that this run has met under that login, no other is taken for the host."""
        self._action = action
        self._machine = machine
        self._host_connection = connection
        self._modules = ServiceModules(action, connection.service_manager)
        if dict(connection.environment) != action.host_environment:  # as for the check of a host of an earlier play
            action.play.set_environment(dict(connection.environment))

    def observe(self, declaration: Declaration) -> tuple[Declaration, Observation]:
        """The declaration with what its files hold. It fails if one of them could not be written."""
        pad = secrets.token_hex(16)
        entries = {repr(item.file_entry): item.file_entry for item in declaration.definitions if item.file}
        services = _services(declaration.definitions)
        observation = self._observe(pad, files=list(entries.values()), services=services)
        tokens = {
            digest: unseal_text(text, pad, digest)
            for found in observation.declared
            for text, digest in zip(found.padded, found.fingerprints)
        }
        by_entry = {entry: replace(found, padded=[]) for entry, found in zip(entries, observation.declared)}
        definitions = [
            replace(item, file_state=by_entry.get(repr(item.file_entry))) for item in declaration.definitions
        ]
        definitions, units = with_one_name_each(definitions, observation, self._first_name)
        declaration = replace(declaration, definitions=definitions, tokens_to_check=tokens)
        return declaration, replace(observation, declared=[], units=units)

    def read(
        self, definitions: Sequence[Definition], operations: Sequence[Operation]
    ) -> tuple[Observation, list[Outcome]]:
        """The files and the receipts; and in the same call the operations, as far as all is usual."""
        files = [{**item.file_entry, "present": False} for item in definitions if item.file]
        reply = self._ask(files=files, services=_services(definitions), is_check=True, operations=list(operations))
        return _observation(reply), self._completed(operations, reply.outcomes)

    def read_all_receipts(self) -> list[StoredReceipt]:
        return self._ask(all_receipts=True).all_receipts

    def execute(self, operations: Sequence[Operation]) -> list[Outcome]:
        """Carry out the operations in order, up to the first whose outcome is not the usual one."""
        return self._completed(operations, self._ask(operations=list(operations)).outcomes)

    def execute_all(self, operations: Sequence[Operation]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while len(outcomes) < len(operations):
            outcomes += self.execute(operations[len(outcomes) :])
        return outcomes

    def _first_name(self, unit: str, name: str) -> str:
        return Store[str]("unit names", self._host_connection.host).remember(unit, lambda: name)

    def _completed(self, operations: Sequence[Operation], outcomes: list[Outcome]) -> list[Outcome]:
        last = operations[len(outcomes) - 1] if outcomes else None
        if isinstance(last, (Inspect, Restart, Settle)) and outcomes[-1].no_systemd:
            return [*outcomes[:-1], self._masked(self._modules.execute(last, outcomes[-1]))]
        return outcomes

    def _observe(self, pad: str, **parts: Any) -> Observation:
        """What the small module `_observe` sees; or `_host`, where that one cannot answer."""
        options = {"request": encode_request(self._request(parts))["request"], "pad": pad}
        reply = call_module(self._action, self._host_connection.host, "_observe", options)
        if reply is None:
            return _observation(self._ask(pad, **parts))
        seen, warnings = json.loads(reply)
        self._warn(warnings)
        return decode_observation(seen)

    def _ask(self, pad: str | None = None, **parts: Any) -> HostReply:
        output_pad = secrets.token_hex(16)
        options = {**encode_request(self._request(parts)), "pad": pad, "output_pad": output_pad}
        reply = decode_reply({"reply": call_module(self._action, self._host_connection.host, "_host", options)})
        self._warn(reply.warnings)
        return replace(reply, outcomes=list(map(self._masked, unseal(reply, output_pad).outcomes)))

    def _request(self, parts: Mapping[str, Any]) -> Request:
        connection = self._host_connection
        return Request(
            connection.host,
            connection.state_dir,
            service_manager=connection.service_manager,
            seconds=self._action.seconds_left(),
            machine=self._machine,
            **parts,
        )

    def _warn(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            self._action.warn(f"{self._host_connection.host}: {warning}")

    def _masked(self, outcome: Outcome) -> Outcome:
        """The outcome without any piece of a token in what it quotes."""
        if not (outcome.problem or outcome.detail):
            return outcome
        tokens = known_tokens(self._host_connection.host)
        problem = outcome.problem and redact_pieces(outcome.problem, tokens)
        return replace(outcome, problem=problem, detail=redact_pieces(outcome.detail, tokens))


def call_module(action: RoleAction, host: str, module: str, options: dict[str, Any]) -> Any:
    """The reply of one of the collection's private modules, from the host that the action is connected to."""
    result = action.on_host(f"cpaas.cloudonix.{module}", options)
    if result.get("failed") and "SyntaxError" in f"{result.get('module_stderr')} {result.get('module_stdout')}":
        # It is too old even for Ansible's own code, or for the module's check of its version.
        raise CloudonixError(f"The Python of {host} is too old: cpaas.cloudonix {check_python.ADVICE}")
    if result.get("failed"):
        raise CloudonixError(message_of(result))
    return plain(result["reply"])


def with_files(definitions: Sequence[Definition], files: Sequence[FileState]) -> list[Definition]:
    """The definitions, with what Host.read has found for their files."""
    found = iter(files)
    return [replace(item, file_state=next(found)) if item.file else item for item in definitions]


def _services(definitions: Sequence[Definition]) -> dict[str, list[str]]:
    """By dest, the services that the definitions name."""
    found: dict[str, list[str]] = {}
    for item in definitions:
        found.setdefault((item.file or {}).get("dest", ""), []).extend(item.consumer.services)
    return found


def _observation(reply: HostReply) -> Observation:
    if reply.observation is None:
        raise CloudonixError("The host did not say what its files hold. Please report it.")
    return reply.observation
