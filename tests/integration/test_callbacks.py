"""What AWX, ARA and CI reports keep: all that callbacks are handed."""

import shutil
from base64 import b64encode
from datetime import timedelta
from itertools import product

import pytest

from scripts.cores import NEWEST, OLDEST
from support.ansible import ROOT
from support.checks import assert_no_secret, key_named, names
from support.fleet import ROTATING, a_play

DELIVER = [
    {"name": "Keep it", "set_fact": {"kept": "{{ api_keys_key.token }}"}},
    {"name": "Store it", "copy": {"content": "{{ kept }}", "dest": "{{ home }}/running"}},
    {"name": "Encode it", "debug": {"msg": "{{ (item ~ api_keys_key.token) | b64encode }}"}, "loop": ["", "a", "a:"]},
    {"name": "Encode it alone", "debug": {"msg": "{{ api_keys_key.token | b64encode }}"}},
    {"name": "Be warned of it", "find": {"paths": "{{ home }}/{{ kept }}"}},
    {"name": "Go through both", "debug": {"msg": "{{ item }}"}, "loop": ["{{ kept }}", "{{ api_keys_key }}"]},
    {
        "name": "Tell the application",
        "fail": {"msg": "It refuses {{ api_keys_key.token }}"},
        "when": "fussy is defined and api_keys_key.generation == 2",
    },
]


@pytest.mark.every_core
def test_no_callback_receives_a_token_in_runs_that_create_fail_roll_back_rotate_and_change_nothing(
    fleet, ansible, sandbox, account
):
    definitions = [{"name": "billing", "tasks": "deliver.yml"}, {"name": "ivr", "dest": "{{ home }}/ivr"}]
    variables = {**ROTATING, "api_keys_definitions": definitions, "api_keys_grace_period": "1h"}
    fleet.declare(production=({"web1": {}}, variables))
    ansible.write("deliver.yml", DELIVER)
    ansible.write("project/job.yml", [a_play()])
    (ansible.directory / "callbacks").mkdir()
    shutil.copy(ROOT / "tests/support/recorder.py", ansible.directory / "callbacks")
    recorded = ansible.directory / "recorded"
    ansible.environment.update(RECORDED=recorded, ANSIBLE_CALLBACK_PLUGINS=ansible.directory / "callbacks")

    def job(name, options="", fails=False):
        command = ("ansible-runner", "run", ".", "-p", "job.yml", "-i", name, f"--cmdline=--diff -vvvv {options}")
        ansible.command(*command, fails=fails)
        events = "".join(path.read_text() for path in ansible.directory.glob(f"artifacts/{name}/job_events/*"))
        for text in (events, recorded.read_text()):
            assert "Store it" in text
            assert_no_secret(text, sandbox)
            for token, prefix in product(account.keys, ("", "a", "a:")):
                assert b64encode((prefix + token).encode()).decode()[4:-4] not in text
        recorded.unlink()
        return fleet.token("web1", "running")

    old = job("create")
    account.offset += timedelta(days=91)
    assert job("fail", "-e fussy=yes", fails=True) == old == key_named(sandbox, "prod:billing").token
    assert job("rotate") == job("unchanged") == key_named(sandbox, "prod:billing~2").token
    assert len(names(sandbox)) == 4


# As an ansible-core would be whose workers report in a form that the role does not know.
STRANGE_CORE = """
from types import SimpleNamespace
from ansible.executor.task_queue_manager import FinalQueue
from ansible.plugins.callback import CallbackBase

send, get = FinalQueue.send_task_result, FinalQueue.get
FinalQueue.send_task_result = lambda queue, *a, **k: send(SimpleNamespace(put=lambda it: queue.put([it])), *a, **k)
FinalQueue.get = lambda queue: it[0] if isinstance(it := get(queue), list) else it

class CallbackModule(CallbackBase):
    CALLBACK_VERSION, CALLBACK_TYPE, CALLBACK_NAME = 2.0, "aggregate", "strange"
"""


def test_where_the_masking_does_not_work_no_token_goes_to_tasks_and_files_are_still_served(fleet, ansible, sandbox):
    with_tasks = {"api_keys_environment": "stage", "api_keys_definitions": [{"name": "a", "tasks": "deliver.yml"}]}
    fleet.declare(production=({"web1": {}, "web2": with_tasks}, ROTATING))
    ansible.write("deliver.yml", DELIVER)
    plugins = ansible.write("callbacks/strange.py", STRANGE_CORE).parent
    run = fleet.provision(fails=True, ANSIBLE_CALLBACK_PLUGINS=plugins)
    assert run.says(f"It knows ansible-core {OLDEST} to {NEWEST}")
    assert not run.says("Store it")
    assert names(sandbox) == ["prod:billing"]
