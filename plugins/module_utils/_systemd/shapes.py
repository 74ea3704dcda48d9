# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The shapes of a service that the role knows, and what each stands for. docs/reference/proof.md lists them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from .._model.operations import Start
from .._model.service_states import FAILED, PASSING, RUNNING
from .control_groups import processes_in
from .unit_files import mentions
from .units import Unit, comes_before, read_unit, running_among, running_instances

_MOST_PROCESSES = 20  # of one unit, the oldest first
_RESTARTED_WITH = ("ConsistsOf", "BoundBy", "RequiredBy")


class Shape(Enum):
    """What kind of unit a name stands for, which decides how it is restarted and what counts as proof."""

    SERVICE = auto()  # it stays up, or ends well and is started again
    JOB = auto()  # a timer, a path or a socket starts it
    PREPARATION = auto()  # a oneshot that comes before another named unit
    TARGET = auto()
    TRIGGER = auto()  # that timer, path or socket
    UNKNOWN = auto()


@dataclass(frozen=True)
class Member:
    """A unit that a name in a definition stands for."""

    unit: Unit
    follows: bool = True  # it is restarted when the named unit is


def shape_of(unit: Unit, named: Sequence[Unit]) -> Shape:
    """The unit's shape. `named` are all the units that the host's definitions name."""
    if unit.id.endswith(".target"):
        return Shape.TARGET
    if unit.is_trigger:
        return Shape.TRIGGER
    if unit["Id"] and not unit.id.endswith(".service"):
        return Shape.UNKNOWN
    if unit.is_oneshot and any(comes_before(unit, other) for other in named):
        return Shape.PREPARATION
    return Shape.JOB if unit.is_job else Shape.SERVICE


def members(unit: Unit, files: Sequence[str]) -> list[Member]:
    """The services that run when this unit does, itself included. `files` hold its tokens."""
    if unit.is_trigger:
        return [Member(service) for service in running_among(_triggered(unit))]
    if unit.id.endswith(".target"):
        return list({item.unit.id: item for item in _of_target(unit, files, {unit.id})}.values())
    return [Member(unit), *(_of_umbrella(unit, files) if unit.is_oneshot else ())]


def readers(unit: Unit, files: Sequence[str]) -> list[Unit]:
    """The services that a unit stands for, whether or not they run now."""
    if not unit.is_trigger:
        return [member.unit for member in members(unit, files)]
    any_instance = f"{unit.id.rpartition('.')[0]}@any.service"
    return list(map(read_unit, [any_instance] if unit["Accept"] == "yes" else unit.related("Triggers")))


def is_reloaded_with(unit: Unit, part: Unit) -> bool:
    """Whether a reload of the unit can reach one of the services that it stands for."""
    has_command = bool(unit["ExecReload"]) and "/true ;" not in unit["ExecReload"]
    return has_command or part.is_oneshot or part.id in (unit.id, *unit.related("PropagatesReloadTo"))


def stands_for(unit: Unit, named: Sequence[Unit]) -> str | None:
    """What runs in place of a unit that is not active, apart from the units that are named themselves."""
    processes = processes_in(unit["ControlGroup"])
    if processes is None or processes:
        return "processes that it started" + (f" (PID {', '.join(map(str, list(processes)[:5]))})" if processes else "")
    related = [*unit.related("ConsistsOf", "BoundBy"), *(item.unit.id for item in members(unit, ()))]
    others = [other.id for other in running_among(sorted({*related} - {unit.id})) if not other.is_trigger]
    template, at = unit["Id"].partition("@")[:2]
    # systemd makes up an instance of any name. One that is enabled or masked is no typo.
    if at and unit.state != FAILED and not unit["UnitFileState"].startswith(("enabled", "masked")):
        others += running_instances(template + at)
    return ", ".join([name for name in others if name not in {other.id for other in named}][:5]) or None


def is_meant_to_run(unit: Unit) -> bool:
    """For a unit that has failed: whether it is enabled, systemd keeps trying it, or an active unit wants it."""
    if unit.is_job:
        return False
    if "UnitFileState" not in unit.properties or unit["UnitFileState"].startswith("enabled"):
        return True
    wanting = running_among(unit.related("WantedBy", "RequiredBy", "UpheldBy"))
    return unit["SubState"].startswith("auto-restart") or bool(wanting)


def starts_of(member: Member) -> list[Start]:
    """When each of its processes started. For an active unit without any, when it last ran."""
    unit, blank = member.unit, Start(member.unit.id, None, follows=member.follows)
    if unit.is_imitation:
        return []
    processes = processes_in(unit["ControlGroup"])
    if processes is None:
        return [blank]
    if not processes:
        is_active = unit["ActiveState"] == "active"
        return [replace(blank, time=unit.started)] if is_active else []
    starts = []
    for pid in sorted(processes, key=processes.__getitem__)[:_MOST_PROCESSES]:
        is_main, time = str(pid) == unit["MainPID"], processes[pid]
        # systemd's own time is right even if the clock has been set forward since.
        time = min(time, unit.started or time) if is_main else time
        began = processes.get(int(unit["MainPID"] or 0)) or unit.started
        is_left_over = unit.state not in (RUNNING, PASSING) or (began is not None and processes[pid] < began)
        starts.append(replace(blank, time=time, pid=pid, is_left_over=is_left_over))
    return starts


def _triggered(trigger: Unit) -> list[str]:
    if trigger["Accept"] == "yes":  # an instance for each connection
        return running_instances(f"{trigger.id.rpartition('.')[0]}@")
    return trigger.related("Triggers")


def _of_target(target: Unit, files: Sequence[str], seen: set[str]) -> Iterator[Member]:
    """The services that a target stands for, those of its own targets included."""
    following = target.related(*_RESTARTED_WITH)
    for name in target.related("ConsistsOf", "BoundBy", "Wants", "Requires", "Upholds"):
        if name in seen or not name.endswith((".service", ".target")):
            continue
        unit, follows = read_unit(name), name in following
        if unit.problem or name.endswith(".service"):
            if follows or unit.problem or not unit.is_oneshot or mentions(unit, files):
                yield Member(unit, follows)
        # Not the system's own, such as network-online.target.
        elif follows or not unit["FragmentPath"].startswith(("/usr/lib/", "/lib/")):
            for inner in _of_target(unit, files, seen | {name}):
                yield Member(inner.unit, follows and inner.follows)


def _of_umbrella(oneshot: Unit, files: Sequence[str]) -> Iterator[Member]:
    """The services of a oneshot such as postgresql.service. What it only needs, such as a database, is none of them."""
    own_instances = f"{oneshot.id.rpartition('.')[0]}@"
    for name in oneshot.related("ConsistsOf", "Wants", "Requires", "Upholds"):
        if not name.endswith(".service"):
            continue
        unit = read_unit(name)
        if name in oneshot.related("ConsistsOf") or unit.problem:
            yield Member(unit)
        elif not unit.is_oneshot and (name.startswith(own_instances) or mentions(unit, files)):
            yield Member(unit, follows=name in oneshot.related(*_RESTARTED_WITH))
