"""What AWX, ARA and CI reports keep: all that callbacks are handed."""

import shutil
from base64 import b64encode
from datetime import timedelta
from itertools import product

import pytest

from scripts.cores import NEWEST, OLDEST
from support.ansible import ROOT, api_key, api_key_info
from support.checks import assert_no_secret, key_named, names
from support.fleet import ROTATING, a_play
from support.pairs import DOMAIN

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
@pytest.mark.both_ends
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


# In a pickle, the length of the first and its initial read as the start of a token. The others have a token's shape.
ORDINARY = ["IoX5sD" + "a" * 80 + "==", "MIIB" + "XI" + "b" * 40, "XI" + "c" * 32]


@pytest.mark.thorough
@pytest.mark.every_core
def test_the_users_tasks_get_their_own_values_and_no_provisioning_token_and_their_diffs_show_no_token(
    fleet, ansible, sandbox
):
    definition = {"name": "billing", "tasks": "deliver.yml", "drain": "look.yml", "resume": "look.yml"}
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": [definition]}))
    fleet.start_on_old_key("web1")
    ansible.write("group_vars/all.yml", {"own": sandbox.token})
    ansible.write("look.yml", [{"shell": 'echo "$CLOUDONIX_API_TOKEN,$HEADER,$OTHER" >>{{ home }}/seen'}])
    ansible.write("roles/look/tasks/main.yml", [{"import_tasks": str(ansible.directory / "look.yml")}])
    ansible.write("included.yml", [{"shell": "echo {{ given }} {{ applied }} >{{ home }}/values"}])
    store = {"copy": {"content": "{{ api_keys_key.token }}\n", "dest": "{{ home }}/{{ item }}"}, "no_log": False}
    include = {"file": "included.yml", "apply": {"vars": {"applied": "{{ api_keys_key.token }}"}}}
    deliver = [
        {"debug": {"msg": ORDINARY[0]}},
        {"include_tasks": include, "vars": {"given": " ".join(ORDINARY)}},
        {"include_role": {"name": "look"}},
        {**store, "vars": {"item": "running"}},
        {**store, "loop": ["token"]},
        {"copy": {"content": "is {{ api_keys_key.token[5:20] }}.", "dest": "{{ home }}/piece"}, "no_log": False},
    ]
    ansible.write("deliver.yml", deliver)
    environment = {"CLOUDONIX_API_TOKEN": "{{ own }}", "HEADER": "Bearer {{ own }}", "OTHER": ORDINARY[2]}

    run = fleet.run("--diff", play={"environment": environment}, CLOUDONIX_API_TOKEN=None)

    new = key_named(sandbox, "prod:billing~2").token
    assert run.says("+is <token>.")
    assert fleet.token("web1", "piece") == f"is {new[5:20]}."
    assert fleet.token("web1") == fleet.token("web1", "running") == new
    assert fleet.token("web1", "values").split() == [*ORDINARY, new]
    assert fleet.token("web1", "seen").split() == [f",,{ORDINARY[2]}"] * 3


def deliver_with(fleet, *tasks, **options):
    """One host on an old key, which these tasks rotate. Returns that key."""
    definition = {"name": "billing", "tasks": "deliver.yml", **options}
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": [definition]}))
    store = {"copy": {"content": "{{ api_keys_key.token }}\n", "dest": "{{ home }}/token"}}
    fleet.ansible.write("deliver.yml", [*tasks, store])
    return fleet.start_on_old_key("web1")


@pytest.mark.thorough
def test_an_argument_that_reads_as_a_token_in_a_pickle_reaches_its_task(fleet):
    deliver_with(fleet, {"copy": {"content": ORDINARY[0], "dest": "{{ home }}/value"}})
    fleet.run()
    assert fleet.token("web1", "value") == ORDINARY[0]


@pytest.mark.thorough
def test_the_provisioning_token_in_the_plays_environment_reaches_no_task_and_is_not_shown(fleet, ansible, sandbox):
    look = {"shell": 'echo "token:$CLOUDONIX_API_TOKEN" >>{{ home }}/seen'}
    deliver_with(fleet, look, drain="look.yml", resume="look.yml")
    ansible.write("look.yml", [look])
    ansible.write("group_vars/all.yml", {"own": sandbox.token})
    fleet.run("-vvvv", play={"environment": {"CLOUDONIX_API_TOKEN": "{{ own }}"}}, CLOUDONIX_API_TOKEN=None)
    assert fleet.token("web1", "seen").split() == ["token:"] * 3


@pytest.mark.thorough
def test_the_diff_of_a_task_without_no_log_shows_neither_token(fleet):
    copy = {"content": "{{ api_keys_key.token }}\nadded\n", "dest": "{{ home }}/settings"}
    old = deliver_with(fleet, {"copy": copy, "no_log": False})
    (fleet.home("web1") / "settings").write_text(f"{old.token}\n")
    run = fleet.run("--diff")
    assert run.says("+added")
    assert old.token not in run.output
    assert fleet.token("web1") not in run.output


@pytest.mark.thorough
def test_a_password_in_api_url_is_never_shown(fleet, ansible, sandbox):
    url = sandbox.url.replace("//", "//me:hunter2/@")
    fleet.declare(production=({"web1": {}}, ROTATING))
    ansible.write("group_vars/all.yml", {"url": url})
    lookup = {"debug": {"msg": "{{ lookup('cpaas.cloudonix.api_key', 'ci', scope='customer', api_url=url) }}"}}
    tasks = [api_key(name="ci", api_url="{{ url }}", **DOMAIN), api_key_info(), api_key_info(url="{{ url }}"), lookup]
    plays = [
        {"hosts": "all", "gather_facts": False, "tasks": [{**task, "ignore_errors": True} for task in tasks]},
        a_play(environment={"CLOUDONIX_API_URL": "{{ url }}"}, vars={"api_keys_api_url": "{{ url }}"}),
    ]
    run = ansible.playbook(plays, "-vvvv", fails=True, CLOUDONIX_API_URL=url)
    assert run.says("api_url must look like")
    assert "hunter2" not in run.output
    assert not sandbox.log


@pytest.mark.thorough
@pytest.mark.every_core
def test_the_lookup_warns_if_module_defaults_name_another_account(ansible, sandbox, account, voice):
    account.add_key("billing", voice)
    ansible.write("group_vars/all.yml", {"own": sandbox.token, "other": account.add_key("other", voice).token})
    group = "group/cpaas.cloudonix.all"

    def lookup(options=""):
        return f"{{{{ lookup('cpaas.cloudonix.api_key', 'billing', domain='voice.example.com'{options}) }}}}"

    def play(name, defaults, options=""):
        task = {"set_fact": {"token": lookup(options)}, "no_log": True}
        return {"name": name, "hosts": "all", "gather_facts": False, "module_defaults": defaults, "tasks": [task]}

    same = {"api_token_file": str(ansible.write("token", sandbox.token)), "api_url": f"{sandbox.url}/", "timeout": 5}
    plays = [
        play("same", {group: same}),
        play("given", {group: {"api_token": "{{ other }}"}}, ", api_token=own"),
        play("its result", {group: {"api_token": lookup()}}),
        play("differs", {group: {"api_token": "{{ other }}"}, "cpaas.cloudonix.api_key": {"customer": "acme"}}),
    ]
    quiet, warned = (" ".join(part.split()) for part in ansible.playbook(plays).output.split("PLAY [differs]"))
    assert "module_defaults set" not in quiet
    assert "module_defaults set api_token," in warned
    assert "module_defaults set customer," in warned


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
