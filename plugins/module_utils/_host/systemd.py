# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Inspecting, restarting and watching services under systemd."""

from __future__ import annotations

import math
import time

from .._model.operations import FAILED, PASSING, RUNNING, STOPPED, UNKNOWN, Inspect, Outcome, Restart, Settle
from .deadline import Deadline
from .units import Unit, read_unit, reads_only_at_start, running_among, stands_for, systemctl

_PASSING_SECONDS = 90.0  # systemd's own default for a start or a stop
_PAUSE = 0.25


class Systemd:
    def __init__(self, deadline: Deadline, check_mode: bool) -> None:
        self._deadline = deadline
        self._check_mode = check_mode
        self._watched: dict[str, Unit] = {}  # each service as it was when it began to settle

    def inspect(self, operation: Inspect) -> Outcome:
        unit = self._at_rest(operation.service)
        outcome = _examine(unit, operation.verb, operation.named)
        if operation.verb != "reload" or not outcome.is_usual:
            return outcome
        warnings = [
            f"systemd gives {path} to {unit.name} only at its start, so a reload does not replace that token, and the "
            "old key stays. Write restart in place of reload."
            for path in operation.files
            if reads_only_at_start(unit, path)
        ]
        return Outcome(warnings=warnings)

    def restart(self, operation: Restart) -> Outcome:
        unit = self._at_rest(operation.service)
        found = _examine(unit, operation.verb, operation.named)
        if found.problem or not (operation.force or found.state in (RUNNING, FAILED)):
            return found
        if self._check_mode:
            return Outcome()
        verb = operation.verb if found.state == RUNNING else "restart"
        if verb == "restart":
            systemctl("reset-failed", unit.name)  # or a unit that has been crashing is refused for its start limit
        seconds = self._deadline.cap(None)
        return Outcome(systemctl(verb, unit.name, timeout=None if seconds == math.inf else seconds)[1])

    def settle(self, operation: Settle) -> Outcome:
        if self._check_mode:
            return Outcome()
        for name in operation.services:
            if name not in self._watched:
                self._watched[name] = self._at_rest(name)
        end = Deadline(self._deadline.cap(operation.seconds))
        while True:
            is_last = not end.cap(None)
            for name in operation.services:
                if problem := _setback(self._watched[name], self._at_rest(name)):
                    return Outcome(f"{name} {problem}")
            if is_last:
                return Outcome()
            time.sleep(end.cap(_PAUSE))

    def _at_rest(self, name: str) -> Unit:
        patience = Deadline(min(_PASSING_SECONDS, self._deadline.cap(None) / 2))
        while (unit := read_unit(name)).state == PASSING and patience.cap(None):
            time.sleep(_PAUSE)
        return unit


def _examine(unit: Unit, verb: str | None, named: list[str]) -> Outcome:
    if unit.is_trigger:
        return _examine_trigger(unit, verb)
    if unit.state == STOPPED and (others := stands_for(unit, named)):
        return Outcome(state=UNKNOWN, detail=f"it is inactive, but it may stand for what runs: {others}")
    if unit.state != RUNNING:
        return Outcome(state=unit.state, detail=unit.summary)
    if verb and unit["LoadState"] == "masked":
        return Outcome("it runs, but is masked. Unmask it, or stop it")
    if verb == "reload" and unit["CanReload"] == "no":
        return Outcome("the unit cannot reload. Write restart in place of reload")
    return Outcome(started=unit.started)


def _examine_trigger(unit: Unit, verb: str | None) -> Outcome:
    """Restarting a socket does not restart its service, and leaves the socket down while that runs."""
    for service in running_among(unit["Triggers"]):
        if verb:
            return Outcome(f"it only starts {service.name}, which is what runs. Name {service.name} in its place")
        return Outcome(started=service.started)
    return Outcome(state=STOPPED, detail=f"{unit['Triggers']} is not running")


def _setback(before: Unit, now: Unit) -> str | None:
    if now.state == STOPPED and now.ends_by_design:
        return None
    if now.state != RUNNING:
        return f"is {now.state} ({now.summary})"
    has_new_start = now["InvocationID"] != before["InvocationID"] and not now.ends_by_design
    if has_new_start or now["NRestarts"] != before["NRestarts"] or before.state == FAILED:
        return "has ended, and was started again"
    return None
