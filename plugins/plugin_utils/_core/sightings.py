# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the last look at the hosts has shown to be amiss, whichever key that holds back."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...module_utils._model.observation import Found, Process
from ...module_utils._model.operations import RUNNING, STOPPED
from .definitions import Definition
from .evidence import Evidence
from .host_plan import Delivery
from .host_receipts import digest_of, may_be_on
from .run_state import HostRecord, Look

FILE, SERVICE_DOWN, STALE_SERVICE, PROCESS, VERIFY = "file", "service_down", "stale_service", "process", "verify"


@dataclass(frozen=True)
class Sighting:
    kind: str
    host: str
    reason: str
    remedy: str
    definition: Definition | None = None  # whose consumer it is about
    fingerprint: str | None = None  # of the token that a process has


def sightings(evidence: Evidence) -> list[Sighting]:
    unmade = _unmade(evidence)
    found: list[Sighting] = []
    for login, look in evidence.looks.items():
        if look.observation is None:
            continue
        definitions = evidence.delivered_by(login)
        files = iter(look.observation.declared)
        for definition in definitions:
            file = next(files) if definition.file else None
            key = evidence.keys.get(definition.wanted.identity)
            if key and not any(item.receipt.place == definition.place for item in unmade.get(login.host, ())):
                found += _of_file(look, definition, file, digest_of(key))
                found += _of_services(look, definition, file)
                found += _of_verify(look, definition)
        found += [
            _of_process(login.host, process, definitions)
            for process in look.observation.processes
            if not _would_be_replaced(process, unmade, evidence)
        ]
    return found


def verify_id(definition: Definition) -> tuple[object, ...]:
    return definition.place, definition.consumer.verify


def _of_file(look: Look, definition: Definition, file: Found | None, token: str) -> Iterator[Sighting]:
    if file and set(file.fingerprints) != {token}:
        reason = f"{definition.blank_receipt('').where} does not hold the new token"
        yield Sighting(FILE, look.login.host, reason, "Find out what else writes that file, and run again", definition)


def _of_services(look: Look, definition: Definition, file: Found | None) -> Iterator[Sighting]:
    host, written = look.login.host, _written(look, definition, file)
    for name in definition.consumer.services:
        outcome = look.services.get(name)
        if outcome is None or outcome.state == STOPPED:
            continue
        if outcome.problem or outcome.state != RUNNING:
            reason = f"the service {name} is {outcome.state}" if not outcome.problem else outcome.problem
            reason += f": {outcome.detail}" if outcome.detail not in ("", outcome.state) else ""
            remedy = f"Bring {name} up, or stop it for good (systemctl reset-failed {shlex.quote(name)}), and run again"
            yield Sighting(SERVICE_DOWN, host, reason, remedy, definition)
        # systemd gives whole seconds.
        elif name in definition.consumer.restart and written and outcome.started and outcome.started + 1 <= written:
            reason = f"the service {name} has run since before its token was written"
            yield Sighting(STALE_SERVICE, host, reason, f"Run systemctl restart {shlex.quote(name)} there", definition)


def _written(look: Look, definition: Definition, file: Found | None) -> float | None:
    if file is None or look.observation is None:
        return None
    noted = (
        item.written
        for item in look.observation.receipts
        if (item.place, item.fingerprint) == (definition.place, file.token)
    )
    return min(filter(None, (file.modified, *noted)), default=None)


def _of_verify(look: Look, definition: Definition) -> Iterator[Sighting]:
    outcome = look.verified.get(verify_id(definition))
    if outcome and outcome.problem:
        reason = f"the verify of {definition.name} {' '.join(outcome.problem.split())[:300]}"
        yield Sighting(VERIFY, look.login.host, reason, "Make verify pass, and run again", definition)


def _of_process(host: str, process: Process, definitions: Sequence[Definition]) -> Sighting:
    remedy = "Restart or end that process"
    if any(_is_unit_of(process, item.consumer.reload) for item in definitions):
        remedy = f"A reload does not replace it: restart {process.name}, and write restart in place of reload"
    return Sighting(PROCESS, host, f"{process} has the old token", remedy, fingerprint=process.fingerprint)


def _is_unit_of(process: Process, services: Sequence[str]) -> bool:
    return process.name in services or process.name.removesuffix(".service") in services


def _unmade(evidence: Evidence) -> dict[str, list[Delivery]]:
    """By host, the deliveries that check mode has only named. The look cannot show their effect."""
    unmade: dict[str, list[Delivery]] = {}
    records: Sequence[HostRecord] = evidence.state.records if evidence.state.check_mode else ()
    for record in records:
        if record.plan and record.progress and record.progress.changed:
            unmade.setdefault(record.host, []).extend(record.plan.deliveries)
    return unmade


def _would_be_replaced(process: Process, unmade: dict[str, list[Delivery]], evidence: Evidence) -> bool:
    """Several hosts can be one machine, so any host's turn counts. What a command restarts is anyone's guess."""
    for host, deliveries in unmade.items():
        services = {
            name: outcome
            for look in evidence.looks.values()
            if look.login.host == host
            for name, outcome in look.services.items()
        }
        for item in deliveries:
            restart = [name for consumer in item.consumers for name in consumer.restart]
            has_no_unit = any(name in services and services[name].started is None for name in restart)
            is_opaque = has_no_unit or item.notify or any(other.command or other.tasks for other in item.consumers)
            had_token = process.fingerprint in {*may_be_on(item.receipt), *item.receipt.left, *item.maybe_on}
            if _is_unit_of(process, restart) or (is_opaque and had_token):
                return True
    return False
