# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What systemd says of a unit, and the state that follows from it."""

from __future__ import annotations

import calendar
import os
import re
import shutil
import subprocess
import time
from collections.abc import Collection
from dataclasses import dataclass

from .._model.observation import UnitName
from .._model.service_states import FAILED, IDLE, MISSING, PASSING, RUNNING, STOPPED, UNKNOWN
from .._model.token import redact
from .._model.verdict import Verdict

_RELATIONS = (
    "Triggers,TriggeredBy,ConsistsOf,BoundBy,BindsTo,Wants,WantedBy,Requires,RequiredBy,Requisite,Upholds,UpheldBy,"
    "Before,After,PropagatesReloadTo"
)
_PROPERTIES = (
    f"{_RELATIONS},Id,LoadState,ActiveState,SubState,Result,Type,UnitFileState,CanReload,InvocationID,NRestarts,Job,"
    "Restart,RestartUSec,ControlGroup,MainPID,ExecMainStartTimestamp,ActiveEnterTimestamp,Accept,FragmentPath,"
    "EnvironmentFiles,User,Group,SupplementaryGroups,DynamicUser,ExecReload,WorkingDirectory,RefuseManualStart,"
    "RefuseManualStop,RemainAfterExit,ExecMainStatus,InactiveExitTimestampMonotonic,ExecMainStartTimestampMonotonic,"
    "ExecMainExitTimestampMonotonic"
)
_UNIT_NAME = re.compile(r"[\w:.@\\-]+\.[a-z]+")
_TRIGGERS = (".socket", ".timer", ".path")
_ANSWER_SECONDS = 60.0
# systemd's ids of the journal's entries for a unit that has ended.
_ENDED_WELL, _ENDED_BADLY = "7ad2d189f7e94e70a38c781354912448", "d9b373ed55a64feb8242e02dbe79a49c"


def is_systemd(manager: str | None) -> bool:
    """Whether systemd runs the host's services. `manager` is what Ansible's facts say, if anything."""
    if manager:
        return manager.rpartition(".")[2] in ("systemd", "systemd_service")
    return os.path.isdir("/run/systemd/system") and bool(shutil.which("systemctl"))


def systemctl(*arguments: str, timeout: float | None = _ANSWER_SECONDS) -> tuple[str, str | None]:
    """The output of systemctl, and what went wrong, if anything."""
    return _run("systemctl", *arguments, timeout=timeout)


def _run(program: str, *arguments: str, timeout: float | None = _ANSWER_SECONDS) -> tuple[str, str | None]:
    """The program's output, and what went wrong, if anything."""
    environment = {**os.environ, "LC_ALL": "C", "TZ": "UTC", "SYSTEMD_COLORS": "0"}
    try:
        done = subprocess.run(
            [program, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "", f"{program} did not end in time"
    except OSError as error:
        return "", f"{program} could not be started: {error.strerror}"
    complaint = " ".join(redact(done.stderr.decode(errors="replace")).split())[:500]
    problem = (complaint or f"{program} ended with status {done.returncode}") if done.returncode else None
    return done.stdout.decode(errors="replace"), problem


@dataclass(frozen=True)
class Unit:
    """A systemd unit, with its properties at one moment."""

    name: str
    properties: dict[str, str]
    problem: str | None  # why systemd could not be asked, or its answer could not be read

    def __getitem__(self, name: str) -> str:
        return self.properties.get(name, "")

    def related(self, *relations: str) -> list[str]:
        """The units in these properties, such as Wants. From version 246, systemd quotes a name with a backslash."""
        words = (word for relation in relations for word in self[relation].split())
        return list(dict.fromkeys(w[1:-1].replace("\\\\", "\\") if w[0] == w[-1] == '"' else w for w in words))

    @property
    def id(self) -> str:
        return self["Id"] or (self.name if "." in self.name else f"{self.name}.service")

    @property
    def state(self) -> str:
        """Its state by this unit alone. shapes.py adds what it stands for."""
        active = self["ActiveState"]
        if self.problem and not self.is_imitation:
            return UNKNOWN
        if active == "active" or (active == "activating" and self.is_job and self.is_oneshot):
            return RUNNING
        if self["LoadState"] == "masked" and active in ("inactive", "failed"):
            return STOPPED
        if self.has_ended_well:
            is_brief = re.fullmatch(r"0|[0-9]+[mu]s", self["RestartUSec"])
            return RUNNING if is_brief else IDLE
        if active == "failed" or self["SubState"].startswith("auto-restart"):
            return FAILED
        if active in ("activating", "deactivating", "reloading", "refreshing", "maintenance") or self["Job"].strip("0"):
            return PASSING
        if self["LoadState"] == "not-found":
            return MISSING
        return STOPPED if (active, self["LoadState"]) == ("inactive", "loaded") else UNKNOWN

    @property
    def summary(self) -> str:
        words = (self["ActiveState"], self["SubState"], self["Result"], self["LoadState"])
        return self.problem or ", ".join(dict.fromkeys(w for w in words if w not in ("", "success", "loaded")))

    @property
    def started(self) -> float | None:
        """The end of the second in which it last started. None if systemd gives no time that can be read."""
        for name in ("ExecMainStartTimestamp", "ActiveEnterTimestamp"):
            if stamp := re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC", self[name]):
                return calendar.timegm(time.strptime(stamp[0], "%Y-%m-%d %H:%M:%S UTC")) + 1
        return None

    def moment(self, event: str) -> float | None:
        """When an event such as ExecMainExit last happened, on the monotonic clock. None if it has not."""
        given = self[f"{event}TimestampMonotonic"]
        return int(given) / 1e6 if given.isdigit() and int(given) else None

    @property
    def is_imitation(self) -> bool:
        """Whether another program stands in for systemctl, as in many containers, and knows nothing of processes."""
        return self.properties.keys().isdisjoint(("ControlGroup", "ExecMainStartTimestamp", "ActiveEnterTimestamp"))

    @property
    def is_trigger(self) -> bool:
        """Whether it only starts a service, and so reads no token itself."""
        return self.id.endswith(_TRIGGERS)

    @property
    def is_oneshot(self) -> bool:
        """Whether it does its work and ends. A plain service does so too, if it has remained active after its exit."""
        return self["Type"] == "oneshot" or (self["Type"] in ("simple", "exec") and self["SubState"] == "exited")

    @property
    def is_at_work(self) -> bool:
        """For a oneshot: whether its command runs, or is about to."""
        return self["SubState"] == "running" or self["ActiveState"] == "activating" or self.state == PASSING

    @property
    def is_job(self) -> bool:
        """Whether a timer, a path or a socket starts it."""
        return bool(self["TriggeredBy"])

    @property
    def may_end(self) -> bool:
        """Whether it can end with nothing wrong, and stay so."""
        return self.is_oneshot or self.is_job

    @property
    def has_ended_well(self) -> bool:
        """Whether it has ended with success, and systemd is about to start it again."""
        return self["SubState"].startswith("auto-restart") and self["Result"] == "success"


def read_unit(name: str) -> Unit:
    return parse_unit(name, *systemctl("show", name, f"--property={_PROPERTIES}"))


def parse_unit(name: str, output: str, problem: str | None = None) -> Unit:
    """The unit that `systemctl show` describes. A property that it prints several times has a line for each."""
    properties: dict[str, str] = {}
    for line in output.splitlines():
        label, value = line.partition("=")[::2]
        properties[label] = f"{properties.get(label, '')}\n{value}".strip()
    unit = Unit(name, properties, problem)
    unread = [word for word in unit.related(*_RELATIONS.split(",")) if not _UNIT_NAME.fullmatch(word)]
    if unread and not unit.is_imitation:
        return Unit(name, properties, f"systemctl shows {unread[0]} for {name}, which cannot be read as a unit's name")
    return unit


def running_among(names: list[str]) -> list[Unit]:
    """Those of the units that run, or that cannot be read and so may."""
    return [unit for unit in map(read_unit, names) if unit.problem or unit.state in (RUNNING, PASSING)]


def running_instances(template: str) -> list[str]:
    """The active units of a template such as `app@`."""
    listed = systemctl("list-units", f"{template}*", "--state=active,activating", "--plain", "--no-legend", "--full")[0]
    return [line.split()[0] for line in listed.splitlines() if line.strip()]


def ended_well_since(unit: Unit, since: float) -> Verdict:
    """Whether each end of the unit since then was a success. Once it runs again, only the journal knows."""
    entries = _journal(unit, f"--since=@{since:.3f}")
    if _ENDED_BADLY in entries:
        return Verdict.NO
    return Verdict.YES if _ENDED_WELL in entries else Verdict.UNKNOWN


def last_success(oneshot: Unit) -> float | None:
    """When it last ran with success, by the host's clock. None if it has since failed, or if nothing tells."""
    if oneshot.state == FAILED or oneshot["ActiveState"] == "activating":
        return None
    if oneshot.moment("ExecMainStart") and (oneshot.state == RUNNING or oneshot["ExecMainStatus"] == "0"):
        return oneshot.started
    if oneshot["RemainAfterExit"] == "yes":  # the journal would take its stop for its run
        return None
    entry = _journal(oneshot, "--lines=1", f"MESSAGE_ID={_ENDED_WELL}", f"MESSAGE_ID={_ENDED_BADLY}")
    stamp = re.search(r'"__REALTIME_TIMESTAMP" *: *"(\d+)"', entry)
    return int(stamp[1]) / 1e6 if stamp and _ENDED_WELL in entry else None


def _journal(unit: Unit, *options: str) -> str:
    """What systemd has logged about the unit, as lines of JSON."""
    return _run("journalctl", "--quiet", "--output=json", *options, "_PID=1", f"UNIT={unit.id}")[0]


def comes_before(unit: Unit, other: Unit) -> bool:
    """Whether systemd starts the unit before the other, or before what that stands for; or the other requires it."""
    if unit.id == other.id or unit.is_trigger:
        return False
    later = {other.id, *other.related("ConsistsOf"), *(other.related("Wants") if other.id.endswith(".target") else ())}
    return unit.id in other.related("After", "Requires", "BindsTo") or not later.isdisjoint(unit.related("Before"))


def resolve(names: Collection[str]) -> dict[str, UnitName]:
    """By name, its unit and which of the others come before that."""
    units = {name: read_unit(name) for name in names}
    return {
        name: UnitName(named.id, sorted({unit.id for unit in units.values() if comes_before(unit, named)}))
        for name, named in units.items()
    }
