# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What systemd says of a unit, and the state that follows from it."""

from __future__ import annotations

import calendar
import os
import subprocess
import time
from collections.abc import Collection
from dataclasses import dataclass

from .._model.operations import FAILED, MISSING, PASSING, RUNNING, STOPPED, UNKNOWN
from .._model.token import redact

_PROPERTIES = (
    "Id,LoadState,ActiveState,SubState,Result,Type,UnitFileState,CanReload,InvocationID,NRestarts,TasksCurrent,"
    "ExecMainStartTimestamp,ActiveEnterTimestamp,Triggers,TriggeredBy,ConsistsOf,BoundBy,EnvironmentFiles"
)
_TRIGGERS = (".socket", ".timer", ".path")
_ANSWER_SECONDS = 60.0


def systemctl(*arguments: str, timeout: float | None = _ANSWER_SECONDS) -> tuple[str, str | None]:
    """Its output, and what went wrong, if anything."""
    environment = {**os.environ, "LC_ALL": "C", "TZ": "UTC", "SYSTEMD_COLORS": "0"}
    try:
        done = subprocess.run(
            ["systemctl", *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "", "systemctl did not end in time"
    except OSError as error:
        return "", f"systemctl could not be started: {error.strerror}"
    complaint = " ".join(redact(done.stderr.decode(errors="replace")).split())[:500]
    problem = (complaint or f"systemctl ended with status {done.returncode}") if done.returncode else None
    return done.stdout.decode(errors="replace"), problem


@dataclass(frozen=True)
class Unit:
    name: str
    properties: dict[str, str]
    problem: str | None  # why systemd could not be asked

    def __getitem__(self, name: str) -> str:
        return self.properties.get(name, "")

    @property
    def state(self) -> str:
        """By this unit alone. See also stands_for."""
        active = self["ActiveState"]
        if active == "active":
            return RUNNING
        if self["LoadState"] == "masked" and active in ("inactive", "failed"):
            return STOPPED
        if active == "failed" or self["SubState"].startswith("auto-restart"):
            return FAILED
        if active in ("activating", "deactivating", "reloading", "refreshing", "maintenance"):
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
        stamp = self["ExecMainStartTimestamp"] or self["ActiveEnterTimestamp"]
        try:
            return calendar.timegm(time.strptime(stamp.partition(" ")[2], "%Y-%m-%d %H:%M:%S UTC"))
        except ValueError:
            return None

    @property
    def is_trigger(self) -> bool:
        """Whether it only starts a service, and so reads no token itself."""
        return self["Id"].endswith(_TRIGGERS) and bool(self["Triggers"])

    @property
    def ends_by_design(self) -> bool:
        return self["Type"] == "oneshot" or bool(self["TriggeredBy"])


def read_unit(name: str) -> Unit:
    output, problem = systemctl("show", name, f"--property={_PROPERTIES}")
    properties: dict[str, str] = {}
    for line in output.splitlines():
        label, value = line.partition("=")[::2]
        properties[label] = f"{properties.get(label, '')} {value}".strip()
    return Unit(name, properties, problem)


def running_among(names: str) -> list[Unit]:
    return [unit for unit in map(read_unit, names.split()) if unit.state in (RUNNING, PASSING)]


def stands_for(unit: Unit, named: Collection[str]) -> str | None:
    """What runs in place of an inactive unit, apart from the services that are named themselves."""
    if unit["TasksCurrent"].isdigit() and 0 < int(unit["TasksCurrent"]) < 2**63:
        return "processes that it started"
    others = [other.name for other in running_among(f"{unit['ConsistsOf']} {unit['BoundBy']}") if not other.is_trigger]
    template, at = unit["Id"].partition("@")[:2]
    # systemd makes up an instance of any name. One that is enabled or masked is no slip of the pen.
    if at and not unit["UnitFileState"].startswith(("enabled", "masked")):
        listed = systemctl("list-units", f"{template}@*", "--state=active", "--plain", "--no-legend", "--full")[0]
        others += [line.split()[0] for line in listed.splitlines() if line.strip()]
    unnamed = [name for name in others if name not in named and name.removesuffix(".service") not in named]
    return ", ".join(unnamed[:5]) or None


def reads_only_at_start(unit: Unit, path: str) -> bool:
    """Whether systemd itself hands the file to the unit, which it does not do again on a reload."""
    lines = systemctl("cat", unit.name)[0].splitlines()
    credentials = [line.partition(":")[2].strip() for line in lines if line.startswith("LoadCredential")]
    return path in map(os.path.realpath, (*unit["EnvironmentFiles"].split(), *credentials))
