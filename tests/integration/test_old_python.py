import os

import pytest

from support.ansible import api_key, api_key_info
from support.fleet import PRODUCTION, ROLE

PYTHONS = list(filter(None, os.environ.get("TOO_OLD_PYTHONS", "").split(os.pathsep)))


@pytest.mark.both_ends
@pytest.mark.skipif(not PYTHONS, reason="make matrix runs it, on the oldest ansible-core")
def test_a_python_that_is_too_old_is_told_so_by_each_module_and_the_role(fleet, ansible, sandbox):
    hosts = {f"old{number}": {"ansible_python_interpreter": python} for number, python in enumerate(PYTHONS)}
    fleet.declare(production=(hosts, PRODUCTION))
    modules = [api_key(name="ci", scope="customer"), api_key_info(), {"cpaas.cloudonix.scope_info": {}}]
    tasks = [*({**task, "ignore_errors": True} for task in modules), {"import_role": {"name": ROLE}}]
    run = ansible.tasks(tasks, fails=True, PYTHONPATH=None)
    failures = [line for line in run.output.splitlines() if line.startswith("fatal:")]
    assert len(failures) == len(tasks) * len(hosts)
    assert all("needs Python 3.9" in line and "ansible_python_interpreter" in line for line in failures)
    assert "Traceback" not in run.output
    assert not sandbox.log
