"""Delivery through the user's tasks, and the adoption of keys that were made by hand."""

import json
from datetime import timedelta

import pytest

from support.ansible import save
from support.checks import assert_no_secret, key_named, names
from support.fleet import COPY, PRODUCTION, ROLE, ROTATING, a_play, billing

LOG = {
    "name": "Log the key",
    "lineinfile": {"path": "{{ home }}/log", "line": "{{ api_keys_key | to_json }}", "create": True, "mode": "0600"},
}
STORE = {"name": "Store it", "copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/running"}}


def by_tasks(**options):
    return {"api_keys_definitions": [{"name": "billing", "tasks": "deliver.yml", **options}]}


def take_log(fleet, host="web1"):
    path = fleet.home(host) / "log"
    keys = [json.loads(line) for line in path.read_text().splitlines()]
    path.unlink()
    return [(key["token"], key["previous_token"], key["changed"]) for key in keys]


@pytest.mark.thorough
def test_tasks_see_both_tokens_during_the_grace_period_and_leave_none_behind(fleet, ansible, sandbox, account):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **by_tasks(), "api_keys_grace_period": "1h"}))
    ansible.write("deliver.yml", [{"import_tasks": "log.yml"}, {"include_tasks": "store.yml"}])
    ansible.write("log.yml", [LOG])
    ansible.write("store.yml", [{"block": [{"fail": {"msg": "{{ api_keys_key.token }}"}}], "rescue": [STORE]}])
    old = fleet.start_on_old_key("web1").token
    assert fleet.provision("--check").says("the tasks of deliver.yml")
    fleet.playbook([a_play(post_tasks=[save("hostvars[inventory_hostname]")])], "-vvvv", "--diff")
    assert_no_secret(json.dumps(ansible.saved("web1")), sandbox)
    new = key_named(sandbox, "prod:billing~2").token
    assert take_log(fleet) == [(new, old, True)]
    account.offset += timedelta(hours=2)
    fleet.provision()
    assert take_log(fleet) == [(new, old, False)]
    assert names(sandbox) == ["prod:billing~2"]
    fleet.provision()
    assert take_log(fleet) == [(new, None, False)]


@pytest.mark.thorough
def test_a_failed_task_is_named_and_a_failed_verify_runs_the_tasks_with_the_previous_token(fleet, ansible, sandbox):
    check = {"name": "Tell the application", "raw": "cat {{ home }}/token; false", "when": "fussy is defined"}
    ansible.write("roles/app/tasks/deliver.yml", [check, LOG, STORE])
    ansible.write("roles/app/meta/main.yml", {"dependencies": [ROLE]})
    verify = "cmp {{ home }}/only {{ home }}/running"
    fleet.declare(
        production=({"web1": {}, "web2": {}}, {**ROTATING, **by_tasks(verify=verify, verify_timeout=0)}),
        staging=({"stage1": {"fussy": True}}, {**ROTATING, **by_tasks(), "api_keys_environment": "stage"}),
    )
    old = fleet.start_on_old_key("web1", "web2").token
    fleet.start_on_old_key("stage1", name="stage:billing")
    (fleet.home("web1") / "only").write_text(old)
    run = fleet.playbook([a_play(roles=["app"])], "-vvvv", "--diff", fails=True)
    assert run.says("The task 'Tell the application' failed.")
    assert take_log(fleet) == [(key_named(sandbox, "prod:billing~2").token, None, True), (old, None, True)]
    assert not (fleet.home("web2") / "log").exists()
    assert names(sandbox) == ["prod:billing", "prod:billing~2", "stage:billing", "stage:billing~2"]


@pytest.mark.thorough
def test_a_hand_made_key_is_named_until_it_is_replaced(fleet, sandbox, account):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(command=COPY)}))
    old = fleet.start_on_old_key("web1", name="Billing (do not delete)")
    for arguments in (["--check"], [], []):
        run = fleet.provision(*arguments)
        assert run.says("Billing (do not delete)")
        assert run.says(f"replaces: {old.id}")
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(command=COPY, replaces=old.id)}))
    account.offset += timedelta(days=2)
    assert not fleet.provision().says("replaces:")
    assert names(sandbox) == ["prod:billing"]


@pytest.mark.thorough
def test_a_key_that_two_plays_replace_waits_for_the_second(fleet, account):
    fleet.declare(production=({"web1": {}}, ROTATING))
    old = fleet.start_on_old_key("web1", name="By hand")
    ivr = {"name": "ivr", "dest": "{{ home }}/ivr", "replaces": "By hand", "restart": []}
    plays = [
        a_play(name="ivr", vars={"api_keys_definitions": [ivr]}),
        a_play(name="billing", vars=billing(replaces="By hand", command=COPY)),
    ]
    assert fleet.playbook(plays).says("Old keys wait for a later call of the role")
    assert not account.accepts(old.token)


def test_replaces_refuses_what_it_must_not_retire_before_any_write(fleet, sandbox, account, voice):
    user = account.add_key("someone", voice, user_id=7)
    twins = [account.add_key("twin", voice) for _ in range(2)]
    account.add_key("declared:ivr", voice)
    cases = {"user": user.id, "own": "provisioning", "declared": "declared:ivr", "twin": "twin"}
    hosts = {
        host: {"api_keys_environment": host, "api_keys_definitions": [{"name": "a", "replaces": old}, {"name": "ivr"}]}
        for host, old in cases.items()
    }
    fleet.declare(production=(hosts, PRODUCTION))
    run = fleet.provision(fails=True)
    assert all(run.says(f"fatal: [{host}]") for host in hosts)
    assert all(run.says(str(twin.id)) for twin in twins)
    assert not sandbox.writes
