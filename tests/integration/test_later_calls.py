"""Calls of the role that are still to come. Each case is a play on a host and in an environment of its own."""

import pytest

from support.fleet import ROLE, a_play

pytestmark = pytest.mark.thorough

FIRST = {"include_role": {"name": ROLE}, "vars": {"api_keys_definitions": [{"name": "first"}]}}
SECOND = {"include_role": {"name": ROLE}, "vars": {"api_keys_definitions": [{"name": "second"}]}}
ASK = {"debug": {"msg": "Whether to go on"}, "register": "answer"}
# What follows the first call. In these the second one comes, and declares its key.
COMES = {
    "short_name": [{**SECOND, "include_role": {"name": "api_keys"}}],
    "true_condition": [{**SECOND, "when": "inventory_hostname in groups.all"}],
    "later_fact": [{"set_fact": {"wanted": True}}, {**SECOND, "when": "indirectly"}],
    "module_fact": [{"getent": {"database": "passwd", "key": "root"}}, {**SECOND, "when": "getent_passwd is defined"}],
    "new_file": [{"raw": "touch {{ home }}/made"}, {**SECOND, "when": "(home ~ '/made') is exists"}],
    "included_file": [{"include_tasks": "{{ 'second' }}.yml"}],
    "dependency": [{"include_role": {"name": "app"}}],
}
NEVER_COMES = {
    "false_condition": [ASK, {**SECOND, "when": "indirectly"}],
    "other_includes": [{"include_tasks": "{{ item }}", "loop": ["ask.yml"]}, {"include_role": {"name": "web"}}],
}
# Only the run itself shows that it does not come.
MAY_COME = {"registered": [ASK, {**SECOND, "when": "answer is changed"}]}
# As an ansible-core would be in which the parts that the search reads have other names.
STRANGE_CORE = """
import multiprocessing
from ansible.playbook.play import Play
from ansible.plugins.callback import CallbackBase

copy = Play.copy
Play.copy = lambda play: play.renamed if multiprocessing.parent_process() else copy(play)

class CallbackModule(CallbackBase):
    CALLBACK_VERSION, CALLBACK_TYPE, CALLBACK_NAME = 2.0, "aggregate", "strange"
"""


def declare(fleet, hosts):
    """Gives each host an environment with the keys of both calls. Returns the keys."""
    variables = {"api_keys_environment": "{{ inventory_hostname }}", "api_keys_domain": "voice.example.com"}
    variables.update(api_keys_prune=True, indirectly="{{ wanted | default(false) }}")
    fleet.declare(production=({host: {} for host in hosts}, variables))
    owner = fleet.account.owner("voice.example.com")
    return [fleet.account.add_key(f"{host}:{key}", owner) for host in hosts for key in ("first", "second")]


def play(host, *tasks):
    return a_play(hosts=host, roles=[], tasks=list(tasks), collections=["cpaas.cloudonix"])


def kept(sandbox, keys):
    """By token, since a call that comes makes a pruned key anew under the same name."""
    working = [key.name for key in keys if sandbox.account.accepts(key.token)]
    return {name.partition(":")[0] for name in working if name.endswith(":second")}


@pytest.mark.every_core
def test_a_call_that_may_come_holds_pruning_and_one_that_never_comes_does_not_hold_it_twice(fleet, ansible, sandbox):
    cases = {**COMES, **NEVER_COMES, **MAY_COME}
    keys = declare(fleet, [*cases, "later_play"])
    ansible.write("second.yml", [SECOND])
    ansible.write("ask.yml", [ASK])
    ansible.write("roles/app/meta/main.yml", {"dependencies": [{"role": ROLE, **SECOND["vars"]}]})
    ansible.write("roles/web/tasks/main.yml", [{"include_tasks": "{{ item }}", "with_first_found": ["other.yml"]}])
    ansible.write("roles/web/tasks/other.yml", [ASK])
    plays = [play(host, FIRST, *tasks) for host, tasks in cases.items() if host != "other_includes"]
    plays += [play("later_play", FIRST), {**play("later_play", SECOND), "name": "The second"}]

    # Apart, since a file that cannot be loaded yet may set any variable, and so leaves all that follows unknown.
    fleet.playbook([play("other_includes", FIRST, *cases["other_includes"])])
    run = fleet.playbook(plays)
    assert kept(sandbox, keys) == {*COMES, *MAY_COME, "later_play"}, run.output
    assert run.says("If none comes, the next run on this controller goes on")
    fleet.playbook(plays, "--limit", "registered,later_fact")
    assert kept(sandbox, keys) == {*COMES, "later_play"}


def test_a_play_that_cannot_be_searched_counts_as_one_in_which_a_call_may_come(fleet, ansible, sandbox):
    keys = declare(fleet, ["same_play", "later_play"])
    plugins = ansible.write("callbacks/strange.py", STRANGE_CORE).parent
    plays = [play("same_play", FIRST, SECOND), play("later_play", FIRST), {**play("later_play", SECOND), "name": "Two"}]
    fleet.playbook(plays, ANSIBLE_CALLBACK_PLUGINS=plugins)
    assert kept(sandbox, keys) == {"same_play", "later_play"}
