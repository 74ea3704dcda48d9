# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The oneshots that copy a token from its file to where a service reads it, as when one renders a configuration.

A oneshot counts as one if it has the file's path, and can have run before the service.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .._model.operations import Copy
from .._model.service_states import FAILED, PASSING, RUNNING
from .shapes import readers
from .unit_files import has_condition, mentions
from .units import Unit, comes_before, last_success, parse_unit, read_unit, systemctl

_PULLS_IN = ("Requires", "Requisite", "BindsTo", "Wants")
_OF_EVERY_SERVICE = ("sysinit.target", "basic.target")
_GIVES_THE_FILE = r"EnvironmentFile|Environment|\w+Credential\w*|ExecStart"


@dataclass(frozen=True)
class Copier:
    """A oneshot that may pass a file's token on to a service."""

    unit: Unit
    service: Unit
    file: str
    is_required: bool = False  # or wanted, by the service or by its target
    is_named: bool = False  # by one of the host's definitions, and it comes before the service
    is_watcher: bool = False  # a path unit starts it when the file changes

    @property
    def runs_at_each_start(self) -> bool:
        """Whether each start of the service makes systemd run it again."""
        is_wanted = self.is_required and self.unit.id not in self.service.related("Requisite")
        return is_wanted and self.unit["RemainAfterExit"] != "yes"

    @property
    def runs_before(self) -> list[str]:
        """Which of these it is run before: any start of the service, the role's restart, the role's reload."""
        is_asked_for = self.is_named or self.is_watcher
        verbs = {"start": self.runs_at_each_start, "restart": is_asked_for or self.is_required, "reload": is_asked_for}
        return [verb for verb, applies in verbs.items() if applies]

    @property
    def is_to_run(self) -> bool:
        """Whether the role must run it, since systemd will not do so before it starts the service."""
        if self.unit["LoadState"] == "masked":
            return False
        if self.runs_at_each_start:
            return self.unit.id not in self.service.related("After")
        return self.is_named or (self.is_required and self.unit.state == RUNNING)


def find_copiers(
    unit: Unit, path: str, named: Sequence[Unit], listed_after: Collection[str], path_units: str
) -> list[Copier]:
    """The copiers of the services that a unit stands for, in the order in which they run.

    `named` are the other units that the host's definitions name, and `listed_after` those that follow it in one.
    """
    watchers = _watchers(path, path_units)
    of_target = required_copiers(unit, [path]) if unit.id.endswith(".target") else []
    found = []
    for service in readers(unit, [path]):
        required = [other for other in of_target if comes_before(other, service)] + required_copiers(service, [path])
        own = [other for other in named if other.is_oneshot and comes_before(other, service)]
        later = [other for other in named if other.name in listed_after and not other.is_job]
        ordered = [read_unit(name) for name in service.related("After") if name.endswith(".service")]
        others = [*own, *later, *(other for other in (*ordered, *watchers) if other.started or other.state == PASSING)]
        others = [other for other in others if other.is_oneshot and mentions(other, [path])]
        found += [
            Copier(other, service, path, _is_among(other, required), _is_among(other, own), _is_among(other, watchers))
            for other in {other.id: other for other in (*required, *others)}.values()
            if other.id != service.id and service.id not in other.related("After")
        ]
    return found


def required_copiers(unit: Unit, files: Sequence[str], seen: Collection[str] = ()) -> list[Unit]:
    """The copiers that the unit requires or wants, also through a target or another oneshot. In order."""
    if not files:
        return []
    found = []
    for name in unit.related(*_PULLS_IN):
        if name in seen or name in _OF_EVERY_SERVICE or not name.endswith((".service", ".target")):
            continue
        other = read_unit(name)
        if name.endswith(".target"):
            found += required_copiers(other, files, {*seen, unit.id})
        elif other.is_oneshot:
            earlier = required_copiers(other, files, {*seen, unit.id})
            found += [*earlier, other] if earlier or mentions(other, files) else []
    return found


def last_copy(copier: Copier) -> Copy | None:
    """The copier's last run. None where that says nothing of the token that the service has, or will get."""
    unit, service, path = copier.unit, copier.service, copier.file
    stays_active = copier.is_required and unit.state == RUNNING
    if not stays_active:
        will_run_first = service.state != RUNNING and copier.is_required
        if will_run_first or mentions(service, [path], _GIVES_THE_FILE):
            return None
    # systemd forgets a oneshot's run once nothing refers to it. For one that the role runs, the receipt stands in.
    if copier.is_named and not (unit.started or unit.state == FAILED or has_condition(unit)):
        return None
    ended, started = unit.moment("ExecMainExit"), service.moment("ExecMainStart")
    is_awaited = copier.runs_at_each_start or copier.is_watcher
    return Copy(
        path,
        unit.id,
        service.id,
        time=last_success(unit),
        has_failed=unit.state == FAILED,
        has_condition=has_condition(unit),
        is_late=service.state == RUNNING and not is_awaited and bool(ended and started and started < ended),
        runs_before=copier.runs_before,
    )


def show_path_units() -> str:
    """What each path unit watches and starts, as systemctl shows it."""
    return systemctl("show", "*.path", "--property=Paths,Triggers")[0]


def _watchers(path: str, path_units: str) -> list[Unit]:
    """The services that a path unit starts when the file changes."""
    found: list[Unit] = []
    for block in path_units.split("\n\n"):
        watched = map(os.path.realpath, re.findall(r"^Paths=(.*) \(Path(?:Changed|Modified)\)$", block, re.MULTILINE))
        if {path, os.path.dirname(path)}.intersection(watched):
            found += map(read_unit, parse_unit("", block).related("Triggers"))
    return found


def _is_among(unit: Unit, others: Sequence[Unit]) -> bool:
    return any(other.id == unit.id for other in others)
