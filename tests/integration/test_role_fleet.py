"""Fleets that change, fail and overlap. Each run also checks that no host's service holds a dead token."""

import json
import threading
from datetime import timedelta

import pytest

from support.advice import advice_for
from support.checks import fingerprint, key_named, names
from support.fleet import COPY, PRODUCTION, RESTART, ROLE, ROTATING, a_play, billing, closed_port
from support.waiting import wait_for

pytestmark = pytest.mark.thorough

BOTH = ["prod:billing", "prod:billing~2"]
NO_DEFINITIONS = {name: value for name, value in ROTATING.items() if name != "api_keys_definitions"}
PRUNING = {**NO_DEFINITIONS, "api_keys_prune": True}
system = pytest.mark.system


def call(*definitions, **variables):
    return {"import_role": {"name": ROLE}, "vars": {"api_keys_definitions": list(definitions), **variables}}


def calls(*tasks, **keywords):
    return [a_play(roles=[], tasks=list(tasks), **keywords)]


@system
def test_two_roles_that_share_a_file_each_restart_their_own_consumer(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, NO_DEFINITIONS))
    fleet.start_on_old_key("web1")
    for role, command in (("one", "cp {{ home }}/token {{ home }}/other"), ("two", COPY)):
        ansible.write(f"roles/{role}/meta/main.yml", {"dependencies": [{"role": ROLE, **billing(command=command)}]})
    fleet.playbook([a_play(roles=["one", "two"])])
    assert fleet.token("web1", "other") == fleet.token("web1", "running") == key_named(sandbox, "prod:billing~2").token
    assert names(sandbox) == ["prod:billing~2"]


@system
def test_a_host_that_got_the_key_from_another_playbook_holds_it_and_one_out_of_reach_is_named(fleet, ansible, sandbox):
    with closed_port() as away:
        hosts = {"web1": billing(command=COPY), "web2": {}, "phone": away}
        fleet.declare(production=(hosts, NO_DEFINITIONS))
        fleet.start_on_old_key("web1", "web2")
        other = ansible.write(
            "other.yml", [a_play(hosts="web2", vars={**billing(command=COPY), "api_keys_max_age": None})]
        )
        fleet.playbook(other)
        for note in ansible.directory.glob(".state/*/holdings-*"):  # as on another controller
            note.unlink()
        run = fleet.provision()
        assert run.says("hosts/web2/token, from play 'web2' of other.yml, has the old token")
        assert run.says("could not read phone (unreachable)")
        assert names(sandbox) == BOTH
        fleet.playbook(other)
        fleet.provision()
    assert names(sandbox) == ["prod:billing~2"]


@system
def test_an_owed_restart_is_made_up_by_a_playbook_that_has_other_receipts(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_grace_period": "1h"}))
    fleet.start_on_old_key("web1")
    fleet.provision()
    fleet.run(play={"vars": {"api_keys_state_dir": str(ansible.directory / "of-root")}})
    assert fleet.token("web1", "running") == key_named(sandbox, "prod:billing~2").token
    assert sorted(path.name for path in fleet.home("web1").iterdir()) == ["running", "token"]


@system
def test_a_run_that_another_has_overtaken_stops_and_leaves_the_newer_token(fleet, ansible, sandbox, account):
    waiting, go_on = ansible.directory / "waiting", ansible.directory / "go-on"
    slow = f'[ -z "$SLOW" ] || {{ touch {waiting}; until [ -e {go_on} ]; do sleep 0.1; done; }}; {COPY}'
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **billing(command=slow, command_timeout=300)}))
    fleet.start_on_old_key("web1", "web2")
    runs = []
    daily = threading.Thread(
        target=lambda: runs.append(ansible.playbook("cpaas.cloudonix.provision", fails=None, SLOW=1))
    )
    daily.start()
    try:
        wait_for(waiting.exists)
        account.offset += timedelta(minutes=10)
        fleet.provision("-e", f"api_keys_issued_after={account.now() - timedelta(minutes=1):%FT%TZ}")
    finally:
        go_on.touch()
        daily.join()
    assert runs[0].status != 0
    assert runs[0].says("The newer token stays")
    assert names(sandbox) == ["prod:billing~3"]
    assert {fleet.token(host, name) for host in ("web1", "web2") for name in ("token", "running")} == {
        key_named(sandbox, "prod:billing~3").token
    }


def test_a_host_that_fails_between_two_role_calls_holds_pruning_back(fleet, sandbox, account, voice):
    fleet.declare(production=({"web1": {}, "web2": {}}, PRUNING))
    account.add_key("prod:of-web2", voice)
    failure = {"fail": {}, "when": "inventory_hostname == 'web2'"}
    run = fleet.playbook(calls(call({"name": "a"}), failure, call({"name": "of-{{ inventory_hostname }}"})), fails=True)
    assert run.says("waiting for web2 (failed)")
    assert names(sandbox) == ["prod:a", "prod:of-web1", "prod:of-web2"]


@system
def test_the_prune_limit_of_an_earlier_role_call_holds(fleet, sandbox, account, voice):
    fleet.declare(production=({"web1": {}}, NO_DEFINITIONS))
    for number in range(15):
        account.add_key(f"prod:stray{number}", voice)
    run = fleet.playbook(calls(call(api_keys_prune=True), call({"name": "a"})), fails=True)
    assert run.says("would delete 15 keys, more than prune_limit (10)")
    assert len(names(sandbox)) == 16


@system
def test_a_host_that_changes_environment_and_rolls_back_keeps_its_old_key(fleet, sandbox):
    def declare(environment, **options):
        own = {"api_keys_environment": environment, **billing(name="own", command=COPY, **options)}
        stays = {"api_keys_environment": "stage", "api_keys_definitions": []}
        fleet.declare(all_of_them=({"mover": own, "stays": stays}, PRUNING))

    declare("stage")
    fleet.provision()
    declare("prod", verify=f"[ $CLOUDONIX_KEY_FINGERPRINT = {fingerprint(fleet.token('mover'))} ]", verify_timeout=0)
    assert fleet.provision(fails=True).says("back on its previous token")
    assert fleet.provision("--limit", "stays").says("had the old token when a run last saw it")
    assert names(sandbox) == ["prod:own", "stage:own"]


@system
def test_the_key_of_the_environment_that_a_host_has_left_is_neither_advised_nor_accepted_in_replaces(fleet, sandbox):
    def declare(**options):
        stage = {**PRODUCTION, **billing(command=COPY), "api_keys_environment": "stage"}
        fleet.declare(staging=({"stays": {}}, stage), production=({"mover": {}}, {**PRODUCTION, **billing(**options)}))

    declare(command=COPY)
    old = fleet.start_on_old_key("stays", "mover", name="stage:billing")
    assert not fleet.provision("--limit", "mover").says("replaces")
    declare(command=COPY, replaces=old.id, grace_period=0)
    assert fleet.provision("--limit", "mover", fails=True).says("the inventory still declares it")
    assert names(sandbox) == ["prod:billing", "stage:billing"]


def test_a_play_in_check_mode_leaves_a_real_one_all_its_work(fleet, ansible, sandbox, account, voice):
    definitions = [{"name": "billing", "tasks": "deliver.yml"}]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    fleet.start_on_old_key("web1")
    new = account.add_key("prod:billing~2", voice)
    store = {"copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/running"}}
    ansible.write("deliver.yml", [{**store, "when": "api_keys_key.changed"}])
    fleet.playbook([a_play(check_mode=True), a_play()])
    assert (fleet.token("web1", "running"), names(sandbox)) == (new.token, ["prod:billing~2"])


def test_two_roles_that_depend_on_ours_with_no_parameters_retire_the_key(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=COPY)}))
    fleet.start_on_old_key("web1")
    for role in ("one", "two"):
        ansible.write(f"roles/{role}/meta/main.yml", {"dependencies": [ROLE]})
    assert fleet.playbook([a_play(roles=["one", "two"])]).says("1 rotated, 1 retired")
    assert names(sandbox) == ["prod:billing~2"]


def test_a_failing_handler_stops_the_rollout_and_the_environment_gets_its_summary(fleet, sandbox):
    fleet.declare(production=({"web1": {}, "web2": {}}, ROTATING))
    old = fleet.start_on_old_key("web1", "web2")
    (fleet.home("web1") / "broken").touch()
    run = fleet.run(fails=True)
    assert run.says("prod: 1 key on 2 hosts; 1 rotation unfinished.")
    assert fleet.token("web1") != fleet.token("web2") == old.token


def test_a_run_once_handler_restarts_each_host_whatever_the_rollout(fleet, sandbox):
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, "api_keys_rollout": 2}))
    fleet.start_on_old_key("web1", "web2")
    fleet.run(play={"handlers": [{**RESTART, "run_once": True}]})
    assert names(sandbox) == ["prod:billing~2"]
    assert fleet.token("web1", "running") == fleet.token("web2", "running") == key_named(sandbox, BOTH[1]).token


def test_environments_whose_hosts_have_all_failed_or_are_out_of_reach_get_their_summary(fleet):
    with closed_port() as away:
        fleet.declare(production=({"web1": away, "web2": away}, ROTATING))
        assert fleet.provision(fails=True).says("prod: 2 hosts; nothing changed. Unfinished: web1, web2")
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_max_age": "soon"}))
    assert fleet.provision(fails=True).says("prod: 1 host; nothing changed. Unfinished: web1 (failed).")


@system
def test_hosts_on_a_revoked_key_are_served_though_the_first_fails(fleet, ansible, sandbox, account):
    verify = "test {{ inventory_hostname }} != web1"
    hosts = {"web1": {}, "web2": {}, "web3": {}}
    fleet.declare(production=(hosts, {**ROTATING, **billing(command=COPY, verify=verify, verify_timeout=0)}))
    fleet.start_on_old_key(*hosts).deleted = account.now()
    ansible.playbook("cpaas.cloudonix.provision", fails=True)
    assert {fleet.token(host, "running") for host in hosts} == {key_named(sandbox, "prod:billing").token}


@system
def test_a_token_that_api_token_cannot_see_is_not_taken_for_revoked(fleet, sandbox, account, voice):
    hosts = {"web1": {}, "web2": {}}
    fleet.declare(production=(hosts, {**ROTATING, **billing(command=COPY, verify="false", verify_timeout=0)}))
    wide = fleet.start_on_old_key(*hosts, name="for everything")
    wide.owner = account.customer
    fleet.provision(fails=True, CLOUDONIX_API_TOKEN=account.add_key("caller", voice).token)
    assert {fleet.token(host, "running") for host in hosts} == {wide.token}


@system
def test_a_successor_that_is_disabled_by_hand_fails_the_run_and_names_its_hosts(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=COPY), "api_keys_grace_period": "1d"}))
    fleet.start_on_old_key("web1")
    fleet.provision()
    key_named(sandbox, "prod:billing~2").active = False
    run = ansible.playbook("cpaas.cloudonix.provision", fails=True)
    assert run.says("on web1 holds the token of key 'prod:billing~2'")
    assert names(sandbox) == BOTH


@system
def test_a_rollout_that_fails_day_after_day_has_one_successor(fleet, sandbox, account):
    definition = billing(command=COPY, verify="false", verify_timeout=0)
    fleet.declare(production=({"web1": {}}, {**ROTATING, **definition, "api_keys_max_age": "1d"}))
    fleet.start_on_old_key("web1")
    for _ in range(3):
        run = fleet.provision(fails=True)
        account.offset += timedelta(days=1)
    assert run.says("Carried on with the last rotation")
    assert names(sandbox) == BOTH


def test_playbooks_in_json_keep_each_others_keys(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, PRUNING))
    for name in ("a", "b"):
        play = a_play(vars={"api_keys_definitions": [{"name": name}]})
        fleet.playbook(ansible.write(f"{name}.json", json.dumps([play])))
    assert names(sandbox) == ["prod:a", "prod:b"]


def test_a_playbook_in_json_prunes_at_the_latest_once_it_is_written_in_yaml(fleet, ansible, sandbox, account, voice):
    fleet.declare(production=({"web1": {}}, PRUNING))
    account.add_key("prod:stray", voice)
    play = a_play(vars={"api_keys_definitions": []})
    run = fleet.playbook(ansible.write("site.json", json.dumps([play])))
    if names(sandbox):  # before ansible-core 2.19
        assert advice_for(run, "prod:stray", "nameless_source").startswith("Write the playbook in YAML")
        fleet.playbook([play])
    assert names(sandbox) == []


def test_the_role_carries_on_when_a_rescue_tries_it_again(fleet, sandbox):
    verify = "test -e {{ home }}/mended || cmp {{ home }}/only {{ home }}/running"
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=COPY, verify=verify, verify_timeout=0)}))
    (fleet.home("web1") / "only").write_text(fleet.start_on_old_key("web1").token + "\n")
    role = {"import_role": {"name": ROLE}}
    fleet.playbook(calls({"block": [role], "rescue": [{"raw": "touch {{ home }}/mended"}, role]}))
    assert names(sandbox) == ["prod:billing~2"]


@system
def test_a_pythonhome_that_is_meant_for_the_hosts_does_not_reach_the_controller(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": [{"name": "a"}]}))
    fleet.playbook([a_play(environment={"PYTHONHOME": "/opt/app"})])
    assert names(sandbox) == ["prod:a"]


@system
def test_a_rotation_that_release_1_1_left_half_done_restarts_only_what_is_behind(
    fleet, ansible, sandbox, account, voice
):
    """One host has moved an hour ago, one was killed in its update, and one has not had its update."""
    hosts = ("moved", "moving", "untouched")
    command = f"echo {{{{ inventory_hostname }}}} >>{ansible.directory}/restarts; {COPY}"
    fleet.declare(
        production=(dict.fromkeys(hosts), {**ROTATING, **billing(command=command), "api_keys_grace_period": "1d"})
    )
    old = fingerprint(fleet.start_on_old_key(*hosts).token)
    new = account.add_key("prod:billing~2", voice, age=timedelta(days=2))
    for name in ("moved/token", "moved/running", "moving/token"):
        fleet.home(name).write_text(f"{new.token}\n")
    (fleet.home("moving") / ".token.cloudonix-pending").touch()
    then = f"{account.now() - timedelta(hours=1):%FT%TZ}"
    states = {
        "moved": {"fingerprint": fingerprint(new.token), "moved_at": then, "left": {old: then}},
        "moving": {"state": "moving", "previous": old},
        "untouched": {},
    }
    for host, fields in states.items():
        receipt = {
            "environment": "prod", "name": "prod:billing", "dest": str(fleet.home(host) / "token"), "variable": None,
            "tasks": None, "fingerprint": old, "state": "moved", "moved_at": None, "since": None, "left": {},
            "previous": None, "restarted": [], "running": [], "stranded": [], "sources": ["the inventory"], **fields,
        }  # fmt: skip
        path = f".state/cpaas.cloudonix/receipts-{host}-{fingerprint(host)[:8]}.json"
        ansible.write(path, json.dumps({"version": 1, "receipts": [receipt]}))

    fleet.provision()
    assert (ansible.directory / "restarts").read_text().split() == ["moving", "untouched"]
    account.offset += timedelta(hours=23, minutes=30)
    assert not fleet.provision().changed
    account.offset += timedelta(hours=1)
    fleet.provision()
    assert (names(sandbox), (ansible.directory / "restarts").read_text().count("\n")) == (["prod:billing~2"], 2)


def test_namesake_handlers_of_two_roles_keep_the_key_and_are_named(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, ROTATING))
    fleet.start_on_old_key("web1")
    for role, handler in (("one", RESTART), ("two", {**RESTART, "raw": "true"})):
        ansible.write(f"roles/{role}/handlers/main.yml", [handler])
    assert fleet.playbook([a_play(roles=["one", "two", ROLE])]).says("Restart' to get a name of its own")
    assert names(sandbox) == BOTH


@system
def test_a_skipped_item_of_a_loop_keeps_its_key_and_its_consumer(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, PRUNING))
    command = "cp {{ home }}/token {{ home }}/{{ 'running' if item == 'web' else item }}"
    definitions = [{"name": "{{ item }}"}, *billing(command=command)["api_keys_definitions"]]
    task = {"include_role": {"name": ROLE}, "vars": {"api_keys_definitions": definitions}}
    playbook = calls({**task, "loop": ["web", "worker"], "when": "item == only | default(item)"})
    fleet.playbook(playbook)
    assert fleet.playbook(playbook, "-e", "only=worker api_keys_rotate=billing").says("Not pruned, as declared by")
    assert names(sandbox) == [*BOTH, "prod:web", "prod:worker"]


@system
def test_tasks_can_take_over_the_file_that_was_dest(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=COPY)}))
    fleet.provision()
    definitions = [{"name": "billing", "tasks": "deliver.yml", "command": COPY}]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    ansible.write("deliver.yml", [{"copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/token"}}])
    assert "WARNING" not in fleet.provision("-e", "api_keys_rotate=billing").output
    assert names(sandbox) == ["prod:billing~2"]


@system
def test_playbooks_of_one_name_in_two_folders_keep_each_others_keys_and_prune_their_own(fleet, ansible, sandbox):
    def deploy(folder, *keys):
        play = a_play(vars={"api_keys_definitions": [{"name": name} for name in keys]})
        fleet.playbook(ansible.write(f"{folder}/deploy.yml", [play]))

    fleet.declare(production=({"web1": {}}, PRUNING))
    deploy("web", "web")
    deploy("worker", "worker")
    deploy("worker", "renamed")
    assert names(sandbox) == ["prod:renamed", "prod:web"]
