# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the check before removal has shown to be amiss, whichever key that holds back."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ....module_utils._model.observation import FileState
from ....module_utils._model.operations import Copy, Outcome, Start
from ....module_utils._model.receipt import Receipt
from ....module_utils._model.service_states import DISUSED, FAILED, IDLE, MISSING, RUNNING, STOPPED
from ....module_utils._model.verdict import Verdict
from ..config.consumer import Consumer
from ..config.definitions import Definition
from ..run.run_state import CheckBefore
from ..state.host_receipts import digest_of
from ..words import some
from .oneshots import copies_of, reason_for, remedy_for

if TYPE_CHECKING:
    from .evidence import Evidence

FILE, SERVICE_DOWN, STALE_SERVICE, PROCESS, VERIFY = "file", "service_down", "stale_service", "process", "verify"
COPY = "copy"
LEFT_RUNNING = "left running"  # a service whose definition is gone
LEFT_DOWN = "left down"  # a service that has failed, and is not meant to run. Only the audit names it


@dataclass(frozen=True)
class Finding:
    """One thing that is amiss on a host, with its remedy. blockers.py makes blockers of them."""

    kind: str
    host: str
    reason: str
    remedy: str
    definition: Definition | None = None  # whose consumer it is about
    fingerprint: str | None = None  # of the token that was found


def find_all(evidence: Evidence) -> list[Finding]:
    """The findings of all the checks before removal that this role call has made."""
    unmade = evidence.unmade
    found: list[Finding] = []
    for connection, check_before in evidence.checks_before.items():
        if check_before.observation is None:
            continue
        definitions = evidence.delivered_by(connection)
        files = iter(check_before.observation.declared)
        for definition in definitions:
            file = next(files) if definition.file else None
            key = evidence.keys.get(definition.wanted.identity)
            if key and any(item.receipt.place == definition.place for item in unmade.get(connection.host, ())):
                found += _beyond_restart(check_before, definition)
                found += _of_former_services(check_before, definition, evidence, written=math.inf)
            elif key:
                found += _of_file(check_before, definition, file, digest_of(key))
                found += _of_services(check_before, definition, file)
                found += _of_former_services(
                    check_before, definition, evidence, _written(check_before, definition, file)
                )
                found += _of_verify(check_before, definition)
        found += _left_running(check_before, evidence)
    return found


def verify_id(definition: Definition) -> tuple[object, ...]:
    return definition.place, definition.consumer.verify


def can_verify(consumer: Consumer, services: Mapping[str, Outcome]) -> bool:
    """Whether anything runs that its verify could ask. A service that was not inspected counts as running."""
    outcomes = [services.get(name, Outcome()) for name in consumer.services]
    states = [outcome.state for outcome in outcomes if not outcome.prepares]
    return bool(consumer.command) or not states or RUNNING in states


def _of_file(
    check_before: CheckBefore, definition: Definition, file: FileState | None, token: str
) -> Iterator[Finding]:
    host, where = check_before.connection.host, definition.blank_receipt("").where
    if file and set(file.fingerprints) != {token}:
        reason = f"{where} does not hold the new token"
        yield Finding(FILE, host, reason, "Find out what else writes that file, and run again", definition)
    if file and file.mounted_by and not definition.consumer.proves_token:
        reason = f"{some(file.mounted_by)} has an earlier version of {file.path} mounted"
        remedy = "Restart that container or service. To avoid this, mount the directory, or set unsafe_writes: true"
        yield Finding(PROCESS, host, reason, remedy, definition)


def _of_services(check_before: CheckBefore, definition: Definition, file: FileState | None) -> Iterator[Finding]:
    """The definition's services that are down, or that have a process from before its token was written."""
    host, written = check_before.connection.host, _written(check_before, definition, file)
    for name in definition.consumer.services:
        outcome = check_before.services.get(name) or Outcome("it was not inspected")
        if outcome.problem or outcome.state not in (RUNNING, IDLE, STOPPED):
            reason = f"the service {name} is {outcome.state}" if not outcome.problem else outcome.problem
            reason += f": {outcome.detail}" if outcome.detail not in ("", outcome.state) else ""
            remedy = f"Bring {name} up, or stop it for good (systemctl reset-failed {shlex.quote(name)}), and run again"
            yield Finding(LEFT_DOWN if outcome.state == DISUSED else SERVICE_DOWN, host, reason, remedy, definition)
        yield from _of_order(host, definition, name, outcome, written)


def _of_order(host: str, definition: Definition, name: str, outcome: Outcome, written: float | None) -> list[Finding]:
    """What breaks the order that is proof: the token was written, any oneshots passed it on, the service started."""
    stale = []
    for start in _to_be_new(definition, name, outcome):
        is_newer = _is_newer(start, written)
        if is_newer is Verdict.NO or (is_newer is Verdict.UNKNOWN and not definition.consumer.proves_token):
            stale.append(_stale(host, definition, name, outcome, start, is_newer))
    copies = copies_of(definition, outcome, is_restart_due=bool(stale))
    if missed := [copy for copy in copies if _is_newer(copy, written) is not Verdict.YES]:
        return [_stale_copy(host, definition, name, missed)]
    reads_at_start = name in definition.consumer.restart or _beyond_reload(definition, outcome)
    late = [copy for copy in copies if copy.is_late and reads_at_start]
    return [_stale_copy(host, definition, name, late)] if late and not stale else stale


def _beyond_restart(check_before: CheckBefore, definition: Definition) -> Iterator[Finding]:
    """For check mode: what would still be on the old token after the restarts and reloads that it has only named."""
    for name in definition.consumer.services:
        outcome = check_before.services.get(name) or Outcome()
        host, verb = check_before.connection.host, _verb(definition, name)
        starts = _to_be_new(definition, name, outcome)
        stale = [start for start in starts if start.is_left_over or not start.follows or verb == "reload"]
        if missed := [copy for copy in copies_of(definition, outcome, bool(stale)) if verb not in copy.runs_before]:
            yield _stale_copy(host, definition, name, missed)
        else:
            yield from (_stale(host, definition, name, outcome, start, Verdict.NO) for start in stale)


def _of_former_services(
    check_before: CheckBefore, definition: Definition, evidence: Evidence, written: float | None
) -> Iterator[Finding]:
    """The services that were named for this file in an earlier run, and have run since before its token was written.

    `written` is infinite in check mode, for a token that is yet to be written.
    """
    host, services = check_before.connection.host, check_before.services
    definitions = [item for item in evidence.delivered_by(check_before.connection) if item.place == definition.place]
    unmade = evidence.unmade.get(host, ()) if written == math.inf else ()
    is_opaque = any(item.may_restart_anything for item in unmade if item.receipt.place == definition.place)
    if is_opaque and not all(item.consumer.services for item in definitions):
        return
    named = {start.unit for item in definitions for name in item.consumer.services for start in _starts(services, name)}
    receipts = [receipt for receipt in evidence.receipts_of(host) if receipt.place == definition.place]
    for name in {name for receipt in receipts for name in receipt.former_services}:
        for start in _starts(services, name):
            is_newer = _is_newer(start, written)
            if start.follows and start.unit not in named and is_newer is not Verdict.YES:
                since = "has run" if is_newer is Verdict.NO else "may have run"
                reason = f"{start.unit}, which used to be in restart or reload, {since} since before the new token"
                command = f"systemctl restart {shlex.quote(start.unit)}"
                remedy = f"Name it in restart again or, for this rotation alone, run {command} there"
                remedy += "" if is_newer is Verdict.NO else ". Its start time can be read only with become"
                yield Finding(STALE_SERVICE, host, reason, remedy, definition)


def _starts(services: Mapping[str, Outcome], name: str) -> list[Start]:
    return services[name].starts if name in services else []


def _to_be_new(definition: Definition, name: str, outcome: Outcome) -> list[Start]:
    """The starts that must be later than the token. A reload is trusted where the file can reach the process."""
    is_trusted = definition.consumer.proves_token or not _beyond_reload(definition, outcome)
    return outcome.starts if name in definition.consumer.restart or not is_trusted else []


def _beyond_reload(definition: Definition, outcome: Outcome) -> str | None:
    return outcome.beyond_reload.get(definition.file_state.path) if definition.file_state else None


def _is_newer(event: Start | Copy, written: float | None) -> Verdict:
    return Verdict.UNKNOWN if event.time is None or written is None else Verdict.of(event.time > written)


def _verb(definition: Definition, service: str) -> str:
    return "restart" if service in definition.consumer.restart else "reload"


def _stale_copy(host: str, definition: Definition, name: str, copies: Sequence[Copy]) -> Finding:
    return Finding(STALE_SERVICE, host, reason_for(copies), remedy_for(copies, _verb(definition, name)), definition)


def _stale(host: str, definition: Definition, name: str, outcome: Outcome, start: Start, is_newer: Verdict) -> Finding:
    """The finding for a process that may be older than its token."""
    reason = f"the service {start.unit} has run since before its token was written"
    restart = f"systemctl restart {shlex.quote(start.unit)}"
    remedy = f"Run {restart} there"
    if is_newer is Verdict.UNKNOWN:
        reason = f"it cannot be told whether {start.unit} has started since its token was written"
        remedy = "Use become, or add a verify that compares $CLOUDONIX_KEY_FINGERPRINT"
    elif start.pid and (start.is_left_over or outcome.state == IDLE):
        reason = f"PID {start.pid} of {start.unit} has run since before its token was written"
        remedy = f"Wait for that process to end, or run kill {start.pid} there"
    elif name not in definition.consumer.restart:
        reason = f"a reload cannot deliver the token, since {_beyond_reload(definition, outcome)}"
        remedy += ", and write restart in place of reload"
    elif not start.follows:
        reason = f"{name} does not restart {start.unit}, which has run since before its token was written"
        remedy = f"If it reads the token, run {restart} there, and for the future give it PartOf={name}. "
        remedy += "If it does not, name the services in place of the target"
    return Finding(STALE_SERVICE, host, reason, remedy, definition)


def _left_running(check_before: CheckBefore, evidence: Evidence) -> Iterator[Finding]:
    """The services that go on running beside a token file that no definition names any more."""
    host = check_before.connection.host
    for receipt in evidence.receipts_of(host):
        if receipt.sources or not receipt.dest:
            continue
        for name in receipt.services:
            outcome = check_before.services.get(name)
            if outcome and outcome.state not in (STOPPED, DISUSED, FAILED, MISSING) and not outcome.prepares:
                reason = f"the service {name} still runs, and {receipt.where} has the token"
                stop = (
                    shlex.join(["systemctl", "stop", *outcome.triggers, name]) if outcome.triggers else f"stop {name}"
                )
                remedy = f"Declare the key again, {stop}, or once it no longer needs the token: {removal_of(receipt)}"
                yield Finding(LEFT_RUNNING, host, reason, remedy, fingerprint=receipt.fingerprint)


def removal_of(receipt: Receipt) -> str:
    """What an operator does to remove the token of this receipt."""
    path = shlex.quote(receipt.dest or "")
    return f"delete the line of {receipt.variable} in {path}" if receipt.variable else f"rm {path}"


def _written(check_before: CheckBefore, definition: Definition, file: FileState | None) -> float | None:
    """When the token was written, by the host's clock. None if that is unknown."""
    receipts = check_before.observation.receipts if check_before.observation else []
    own = [item for item in receipts if item.place == definition.place]
    if file is None:
        # Releases before 1.3 noted no time for tasks, so their receipt has to be taken at its word.
        return next((item.written or 0.0 for item in own), 0.0)
    noted = (item.written for item in own if item.fingerprint == file.token)
    return min(filter(None, (file.modified, *noted)), default=None)


def _of_verify(check_before: CheckBefore, definition: Definition) -> Iterator[Finding]:
    outcome = check_before.verified.get(verify_id(definition))
    if outcome and outcome.problem:
        reason = f"the verify of {definition.name} {' '.join(outcome.problem.split())[:300]}"
        yield Finding(VERIFY, check_before.connection.host, reason, "Make verify pass, and run again", definition)
