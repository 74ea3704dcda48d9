# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Inspecting, restarting and watching services under systemd."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from .._model.deadline import Deadline
from .._model.operations import Copy, Inspect, Outcome, Restart, Settle, Start
from .._model.service_states import DISUSED, FAILED, IDLE, MISSING, PASSING, RUNNING, STOPPED, UNKNOWN
from .._model.verdict import Verdict
from .copiers import Copier, find_copiers, last_copy, show_path_units
from .shapes import (
    Member,
    Shape,
    is_meant_to_run,
    is_reloaded_with,
    members,
    shape_of,
    stands_for,
    starts_of,
)
from .unit_files import beyond_reload
from .units import Unit, comes_before, ended_well_since, read_unit, running_among, systemctl

_PASSING_SECONDS = 90.0  # systemd's own default for a start or a stop
_JOB_SECONDS = 10.0  # that a running job gets to end by itself
_PAUSE = 0.25


@dataclass
class _Watch:
    """One unit while it settles."""

    first: Unit
    since: float
    has_ended_well: bool = False  # it was seen between two runs


class Systemd:
    """The operations on services, for one request."""

    def __init__(self, deadline: Deadline, check_mode: bool) -> None:
        self._deadline = deadline
        self._check_mode = check_mode
        self._named: dict[str, Unit] = {}
        self._watches: dict[str, list[_Watch]] = {}  # by name, for all that it stands for
        self._failed_before: set[str] = set()  # the parts of a restarted unit that had failed already
        self._has_run: set[str] = set()  # the oneshots that this request has found and run
        self._is_fresh_from = math.inf  # a unit that has started since then, on the monotonic clock, has the token

    def inspect(self, operation: Inspect) -> Outcome:
        """The service's state, and when each of its processes started."""
        unit = self._at_rest(operation.service)
        outcome = self._examine(unit, operation)
        if outcome.state == STOPPED and not (outcome.problem or operation.verb):  # its next start reads their copies
            copiers = self._copiers(unit, operation)
            return replace(outcome, copies=_copies([item for item in copiers if item.is_required]))
        if outcome.problem or outcome.state not in (RUNNING, IDLE):
            return outcome
        parts = members(unit, operation.files)
        triggers = [trigger.id for trigger in running_among(unit.related("TriggeredBy"))]
        copiers = [] if operation.verb == "restart" else self._copiers(unit, operation)
        outcome = replace(
            outcome, beyond_reload=self._beyond_reload(unit, parts, copiers, operation), triggers=triggers
        )
        if operation.verb:
            warnings = [
                f"A reload cannot deliver the token in {path}, since {why}. So the old key stays. Write restart in "
                "place of reload."
                for path, why in outcome.beyond_reload.items()
            ]
            return replace(outcome, warnings=warnings)
        for part in parts:
            if part.unit.id != unit.id and part.unit.state == FAILED and is_meant_to_run(part.unit):
                return Outcome(state=FAILED, detail=f"{part.unit.id} is {part.unit.summary}")
        parts = [part for part in parts if not any(item.unit.id == part.unit.id for item in copiers)]
        return replace(outcome, starts=self._starts(unit, parts, operation), copies=_copies(copiers))

    def restart(self, operation: Restart) -> Outcome:
        """Restart or reload the service, after the oneshots that pass it the token. A stopped one stays so."""
        unit = self._at_rest(operation.service)
        found = self._examine(unit, operation)
        if found.problem:
            return found
        is_to_start = _is_to_start(unit, found.state, operation)
        if not is_to_start and found.state not in (STOPPED, IDLE, DISUSED):  # those will start later
            return found
        is_reload = operation.verb == "reload" and found.state == RUNNING and unit.state == RUNNING
        copiers = self._copiers(unit, operation)
        first = self._to_run_first([item for item in copiers if item.is_named or not is_reload], operation)
        self._has_run.update(first)
        if self._check_mode:
            doubt = f"Ansible is not root here, so the {operation.verb} of {unit.name} may need become."
            needs_no_become = os.geteuid() == 0 or unit.is_imitation
            previewed = Outcome(warnings=[] if needs_no_become else [doubt]) if is_to_start else found
            return replace(previewed, ran_first=first)
        parts = [part.unit for part in members(unit, operation.files)] if is_to_start else []
        self._failed_before |= {part.id for part in parts if part.id != unit.id and part.state == FAILED}
        self._is_fresh_from = min(self._is_fresh_from, time.monotonic())
        for watcher in (item.unit for item in copiers if item.is_watcher):
            self._wait_for_end(watcher)
        for name in first:
            if problem := self._prepare(self._at_rest(name)).problem:
                return Outcome(problem)
        if not is_to_start:
            outcome = found
        elif is_reload:
            outcome = self._control("reload", unit)
        elif self._shape(unit, operation) is Shape.PREPARATION:
            outcome = self._prepare(unit)
        else:
            outcome = self._restart(self._at_rest(unit.name))
        return replace(outcome, ran_first=first)

    def settle(self, operation: Settle) -> Outcome:
        """Watch the services, and fail if one goes down or is started again."""
        if self._check_mode:
            return Outcome()
        for name in operation.services:
            if name not in self._watches:
                self._watches[name] = self._watch(name)
        end = Deadline(self._deadline.cap(operation.seconds))
        while True:
            is_last = not end.cap(None)
            for watch in (watch for name in operation.services for watch in self._watches[name]):
                if problem := _setback(watch, self._at_rest(watch.first.name), is_last):
                    return Outcome(f"{watch.first.name} {problem}")
            if is_last:
                return Outcome()
            time.sleep(end.cap(_PAUSE))

    def _examine(self, unit: Unit, operation: Inspect | Restart) -> Outcome:
        """The state of all that the unit stands for. Given a verb, also why that cannot work."""
        state, shape = unit.state, self._shape(unit, operation)
        if state in (MISSING, UNKNOWN, PASSING):
            return Outcome(state=state, detail=unit.summary)
        if shape is Shape.UNKNOWN:
            return Outcome(state=UNKNOWN, detail="it is neither a service nor a target")
        if problems := [part.unit.problem for part in members(unit, ()) if part.unit.problem and part.unit is not unit]:
            return Outcome(state=UNKNOWN, detail=problems[0])
        if shape is Shape.TRIGGER:
            return _examine_trigger(unit, operation.verb)
        if shape is Shape.PREPARATION and state != FAILED and unit["LoadState"] != "masked":
            return Outcome(prepares=True)  # it is run whether or not it has remained active
        if state == RUNNING:
            return _examine_running(unit, operation.verb)
        if state == IDLE:
            return Outcome(state=IDLE)
        if state == FAILED and (shape is Shape.PREPARATION or is_meant_to_run(unit)):
            return Outcome(state=FAILED, detail=unit.summary)
        if others := stands_for(unit, self._others(operation)):
            return Outcome(state=UNKNOWN, detail=f"it is not active, but it may stand for what runs: {others}")
        if unit.is_oneshot and shape is Shape.SERVICE and operation.listed_after and unit["LoadState"] != "masked":
            later = operation.listed_after[0]
            return Outcome(state=UNKNOWN, detail=f"it is a oneshot that may prepare {later}, but is not Before= it")
        if state == FAILED:
            return Outcome(state=DISUSED, detail=unit.summary)
        return Outcome(state=IDLE if running_among(unit.related("TriggeredBy")) else STOPPED, detail=unit.summary)

    def _shape(self, unit: Unit, operation: Inspect | Restart) -> Shape:
        return shape_of(unit, self._others(operation) if unit.is_oneshot else ())

    def _others(self, operation: Inspect | Restart) -> list[Unit]:
        """The other units that the host's definitions name. Only their names and their order are of use."""
        names = [name for name in operation.named if name != operation.service]
        self._named.update((name, read_unit(name)) for name in names if name not in self._named)
        return [self._named[name] for name in names]

    def _copiers(self, unit: Unit, operation: Inspect | Restart) -> list[Copier]:
        if not operation.files or unit.is_imitation:
            return []
        others = self._others(operation)
        later = [] if self._shape(unit, operation) is Shape.PREPARATION else operation.listed_after
        return [item for path in operation.files for item in find_copiers(unit, path, others, later, self._path_units)]

    @cached_property
    def _path_units(self) -> str:
        return show_path_units()

    def _to_run_first(self, copiers: Sequence[Copier], operation: Restart) -> list[str]:
        """The units of those copiers that nothing else runs, and that have not just run."""
        to_run = dict.fromkeys(item.unit.id for item in copiers if item.is_to_run)
        others = self._others(operation) if to_run else []
        in_update = {other.id for other in others if other.name in operation.in_update}
        return [name for name in to_run if name not in in_update | self._has_run]

    def _beyond_reload(
        self, unit: Unit, parts: Sequence[Member], copiers: Sequence[Copier], operation: Inspect
    ) -> dict[str, str]:
        """By file, why a reload cannot deliver its token."""
        if operation.verb == "restart":
            return {}
        found = {}
        for path in operation.files:
            own = [item for item in copiers if item.file == path]
            for item in own:
                if "reload" not in item.runs_before and (item.is_required or last_copy(item)):
                    found[path] = f"{item.unit.id} passes it on to {item.service.id} only at its start"
            oneshots = [other for other in self._others(operation) if other.is_oneshot]
            for part in parts:
                is_copied = bool(own) or any(comes_before(oneshot, part.unit) for oneshot in oneshots)
                if not (unit.is_trigger or is_reloaded_with(unit, part.unit)):
                    found[path] = f"{unit.id} does not pass a reload on to {part.unit.id}"
                if why := beyond_reload(part.unit, path, is_copied):
                    found[path] = why
        return found

    def _starts(self, unit: Unit, parts: Sequence[Member], operation: Inspect) -> list[Start]:
        # A part that is named itself answers for itself.
        named = {other.id for other in self._others(operation)}
        starts = [start for part in parts if part.unit.id not in named for start in starts_of(part)]
        # systemd forgets when a oneshot ran as soon as nothing refers to it. The receipt then stands for that.
        if not starts and unit.started and self._shape(unit, operation) is Shape.PREPARATION:
            return [Start(unit.id, unit.started)]
        return starts

    def _prepare(self, oneshot: Unit) -> Outcome:
        self._is_fresh_from = time.monotonic()
        systemctl("reset-failed", oneshot.name)
        # A restart would also restart each unit that requires it.
        outcome = self._control("restart" if oneshot.state == RUNNING else "start", oneshot)
        if not (outcome.problem or oneshot.is_imitation):
            self._is_fresh_from = max(self._is_fresh_from, self._wait_for_end(oneshot).moment("ExecMainExit") or 0)
        return outcome

    def _wait_for_end(self, oneshot: Unit) -> Unit:
        """The oneshot once its command has ended. systemctl waits for that only with Type=oneshot."""
        return self._wait_while(oneshot.name, lambda now: now.is_at_work)

    def _restart(self, unit: Unit) -> Outcome:
        parts = (part.unit for part in members(unit, ()) if part.follows and part.unit.id not in self._has_run)
        running = [self._at_rest(part.name) for part in parts]
        running = [part for part in running if part.state != STOPPED or part.id == unit.id]
        if running and all(_has_started_since(part, self._is_fresh_from) for part in running):
            return Outcome()  # systemd has restarted it along with an earlier one
        if unit.is_job and unit["ActiveState"] == "activating":
            return self._restart_job(unit)
        systemctl("reset-failed", unit.name)  # or a unit that has been crashing is refused for its start limit
        return self._control("restart", unit)

    def _restart_job(self, job: Unit) -> Outcome:
        """Restart a job that is under way, unless it soon ends. The role does not wait for the end of its next run."""

        def is_same_run(now: Unit) -> bool:
            return now.state in (RUNNING, PASSING) and now["InvocationID"] == job["InvocationID"]

        def ends_within(seconds: float) -> bool:
            return not is_same_run(self._wait_while(job.name, is_same_run, seconds))

        if ends_within(_JOB_SECONDS):
            return Outcome(state=IDLE)
        outcome = self._control("restart", job, "--no-block")
        return outcome if outcome.problem or ends_within(_PASSING_SECONDS) else Outcome("its last run does not end")

    def _control(self, verb: str, unit: Unit, *options: str) -> Outcome:
        seconds = self._deadline.cap(None)
        problem = systemctl(verb, unit.name, *options, timeout=None if seconds == math.inf else seconds)[1]
        return Outcome(f"{problem.rstrip('.')}. It may need become" if problem and os.geteuid() else problem)

    def _watch(self, name: str) -> list[_Watch]:
        unit = self._at_rest(name)
        parts = [self._at_rest(part.unit.name) for part in members(unit, ()) if part.unit.id != unit.id]
        watched = [part for part in parts if part.id not in self._failed_before and part.state in (RUNNING, FAILED)]
        return [_Watch(each, time.time()) for each in (unit, *watched)]

    def _at_rest(self, name: str) -> Unit:
        return self._wait_while(name, lambda now: now.state == PASSING)

    def _wait_while(self, name: str, is_busy: Callable[[Unit], bool], seconds: float = _PASSING_SECONDS) -> Unit:
        """The unit once it is no longer busy, or when the time is up."""
        time_limit = Deadline(min(seconds, self._deadline.cap(None) / 2))
        while is_busy(unit := read_unit(name)) and time_limit.cap(None):
            time.sleep(_PAUSE)
        return unit


def _has_started_since(unit: Unit, moment: float) -> bool:
    """Whether the unit runs, and has started since that moment of the monotonic clock."""
    return unit.state == RUNNING and (unit.moment("InactiveExit") or 0) > moment


def _copies(copiers: Sequence[Copier]) -> list[Copy]:
    return list(filter(None, map(last_copy, copiers)))


def _is_to_start(unit: Unit, state: str, operation: Restart) -> bool:
    if unit.is_trigger or state == IDLE:
        return False
    if state == DISUSED and operation.is_locked_out and not unit.is_job:
        return True
    return operation.force or state in (RUNNING, FAILED)


def _examine_running(unit: Unit, verb: str | None) -> Outcome:
    if verb and unit["LoadState"] == "masked":
        return Outcome("it runs, but is masked. Unmask it, or stop it")
    if verb and unit["LoadState"] == "not-found":
        return Outcome("it runs, but its unit file is gone. Put that back, or stop it")
    if verb == "restart" and "yes" in (unit["RefuseManualStart"], unit["RefuseManualStop"]):
        return Outcome("the unit refuses a manual start or stop. Name the unit that controls it, or use command")
    if verb == "reload" and unit["CanReload"] == "no":
        return Outcome("the unit cannot reload. Write restart in place of reload")
    return Outcome()


def _examine_trigger(unit: Unit, verb: str | None) -> Outcome:
    """The state of a timer, path or socket.

    Restarting a socket does not restart its service, and leaves the socket down while that runs.
    """
    running = members(unit, ())
    if not running or unit["Accept"] == "yes":  # each connection gets a new process, which reads the file
        return Outcome(state=IDLE if running or unit.state == RUNNING else STOPPED)
    name = running[0].unit.name
    return Outcome(f"it only starts {name}, which is what runs. Name {name} in its place" if verb else None)


def _setback(watch: _Watch, now: Unit, is_last: bool) -> str | None:
    """What has gone wrong with a unit since it began to settle, if anything."""
    before = watch.first
    watch.has_ended_well |= now.has_ended_well
    if now.state == STOPPED and now.may_end:
        return None
    if now.state not in (RUNNING, IDLE):
        return f"is {now.state} ({now.summary})"
    has_new_start = now["InvocationID"] != before["InvocationID"] and not now.may_end
    if before.state != FAILED and not has_new_start and now["NRestarts"] == before["NRestarts"]:
        return None
    if before.state != FAILED and now["Restart"] in ("always", "on-success"):
        if not is_last:
            return None
        ended_well = ended_well_since(now, watch.since)
        if ended_well is Verdict.YES or (ended_well is Verdict.UNKNOWN and watch.has_ended_well):
            return None
    return "has ended, and was started again"
