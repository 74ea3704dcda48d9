"""Reading `systemctl show`. Each file in systemctl_show/ has a target, and then one of its two services.

252.txt was captured on Debian 12. The others were not captured, but made from it. 239.txt quotes no name, and lacks
Upholds= and UpheldBy=, which came later. 256.txt quotes as systemd's bus-print-properties.c still does, and has more
names in After=.
"""

from pathlib import Path

import pytest

from plugins.module_utils._model.deadline import Deadline
from plugins.module_utils._model.operations import Inspect
from plugins.module_utils._model.service_states import RUNNING, UNKNOWN
from plugins.module_utils._systemd import operations, shapes, unit_files, units

WEST, US = "worker@eu\\x2dwest.service", "worker@us.service"


@pytest.fixture(params=[239, 252, 256])
def shown(request, monkeypatch):
    """By unit, what systemctl shows."""
    target, worker = (Path(__file__).parent / f"systemctl_show/{request.param}.txt").read_text().split("\n\n")
    shown = {"app.target": target, WEST: worker, US: worker.replace(WEST, US)}

    def run(program, verb, name, *options, timeout):
        return (shown[name] if verb == "show" else "", None) if name in shown else ("", f"no unit {name}")

    monkeypatch.setattr(units, "_run", run)
    return shown


def inspect_target():
    return operations.Systemd(Deadline(60), check_mode=True).inspect(Inspect("app.target", verb="restart"))


def test_a_target_stands_for_a_service_whose_name_has_an_escape(shown):
    found = shapes.members(units.read_unit("app.target"), ())
    assert [(member.unit.id, member.follows) for member in found] == [(WEST, True), (US, True)]
    assert inspect_target().state == RUNNING


def test_a_service_is_read_with_its_state_and_its_start(shown):
    unit = units.read_unit(WEST)
    assert (unit.state, unit.problem, unit.is_imitation) == (RUNNING, None, False)
    assert unit.started == 1798156517
    assert (unit.moment("ExecMainStart"), unit.moment("ExecMainExit")) == (678.86178, None)


@pytest.mark.parametrize(
    ("path", "setting"),
    [("/etc/my app/env", "EnvironmentFile="), ("/etc/default/worker", "EnvironmentFile="), ("/etc/my", None)],
)
def test_each_environment_file_is_read_whole(shown, path, setting):
    assert unit_files.given_at_start(units.read_unit(WEST), path) == setting


@pytest.mark.parametrize("name", ["[unprintable]", "$'a\\\\x2db.service'", '"a b.service"', '"a.service'])
def test_a_name_that_cannot_be_read_makes_the_target_unknown(shown, name):
    shown["app.target"] = shown["app.target"].replace("Wants=", f"Wants={name} ")
    outcome = inspect_target()
    assert outcome.state == UNKNOWN
    assert "cannot be read as a unit's name" in outcome.detail


def test_a_service_that_cannot_be_shown_makes_its_target_unknown(shown):
    del shown[US]
    outcome = inspect_target()
    assert (outcome.state, outcome.detail) == (UNKNOWN, f"no unit {US}")
