# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host, as the role works on it. module_utils/_entry/host.py is the other end."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from ...module_utils._files.host_files import Found
from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.receipt import Receipt, parse_receipts
from ...module_utils._model.token import padded
from .action import Step
from .play import plain
from .variables import Declaration, Definition

RUNNING, STOPPED, MISSING = "running", "stopped", "missing"
_NOT_FOUND = (
    "could not find the requested service",
    "could not be found",
    "not found",
    "does not exist",
    "unrecognized",
)


class Remote:
    def __init__(self, step: Step, state_dir: str | None) -> None:
        self._step = step
        self._receipts = {"state_dir": state_dir, "host": step.host}

    def look(self, declaration: Declaration, audit: bool = False) -> None:
        """Fill in what the host's files and receipts hold."""
        pad = secrets.token_hex(16)
        files = [file_entry(definition) for definition in declaration.definitions if definition.file]
        if audit:  # only read them: whether they could be written is not the question
            files = [{**file, "present": False} for file in files]
        result = self._ask("look", self._receipts, files=files, pad=pad)
        found = [Found(**state) for state in plain(result["found"])]
        for state in found:
            hidden = zip(state.padded, state.fingerprints)
            declaration.suspects |= {padded(bytes.fromhex(text), pad, label).decode() for text, label in hidden}
        states = iter(found)
        declaration.definitions = [
            replace(definition, found=next(states)) if definition.file else definition
            for definition in declaration.definitions
        ]
        declaration.receipts = parse_receipts(plain(result["receipts"]))

    def write(self, files: Sequence[Mapping[str, Any]]) -> None:
        if files:
            self._ask("write", {}, files=files)

    def record(self, kept: Iterable[Receipt], dropped: Iterable[Receipt], unmark: Iterable[Definition] = ()) -> None:
        changes = {"kept": list(map(asdict, kept)), "dropped": list(map(asdict, dropped))}
        files = list(map(file_entry, unmark))
        if (files or any(changes.values())) and not self._step.check_mode:
            self._ask("record", {**self._receipts, **changes}, files=files)

    def run(self, argv: Sequence[str], variables: Mapping[str, str], patience: float | None = None) -> str | None:
        """What went wrong, if anything."""
        problem: str | None = plain(
            self._ask("run", {"argv": argv, "variables": variables, "patience": patience})["problem"]
        )
        return problem

    def service_status(self, name: str) -> str:
        result = self._service(name, "started", check_mode=True)
        if not result.get("failed"):
            return STOPPED if result.get("changed") else RUNNING
        if any(words in _message(result).lower() for words in _NOT_FOUND) and "module_stderr" not in result:
            return MISSING
        raise CloudonixError(f"Could not ask after the service {name}: {_message(result)}")

    def change_service(self, name: str, state: str) -> str | None:
        """What went wrong, if anything."""
        result = self._service(name, state, check_mode=False)
        return _message(result) if result.get("failed") else None

    def _service(self, name: str, state: str, check_mode: bool) -> dict[str, Any]:
        arguments = {"name": name, "state": state, "use": self._service_manager}
        return self._step.context.run_action("ansible.legacy.service", arguments, check_mode)

    @cached_property
    def _service_manager(self) -> str:
        """Found once. Without gathered facts, the service action would look for it on each call."""
        variables = self._step.variables
        known = variables.get("ansible_facts", {}).get("service_mgr") or variables.get("ansible_service_mgr")
        if known and not variables.get("ansible_delegated_vars"):
            return str(self._step.template(known))
        arguments = {"gather_subset": ["!all", "!min", "service_mgr"], "filter": ["ansible_service_mgr"]}
        facts = self._step.on_host("ansible.legacy.setup", arguments).get("ansible_facts", {})
        return str(facts.get("ansible_service_mgr", "auto"))

    def _ask(self, step: str, details: Mapping[str, Any], **arguments: Any) -> dict[str, Any]:
        result = self._step.on_host(
            "cpaas.cloudonix._host", {"step": step, "details": json.dumps(details), **arguments}
        )
        for note in result.get("notes", []):
            self._step.warn(f"{self._step.host}: {plain(note)}")
        if result.get("failed"):
            raise CloudonixError(_message(result))
        return result


def file_entry(definition: Definition) -> dict[str, Any]:
    return {**(definition.file or {}), "label": str(definition.wanted), "present": definition.wanted.present}


def _message(result: Mapping[str, Any]) -> str:
    parts = (str(result.get(part) or "").strip() for part in ("msg", "module_stderr", "stderr", "stdout"))
    return " ".join(dict.fromkeys(filter(None, parts)))
