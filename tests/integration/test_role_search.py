"""Who uses a key, as the hosts tell it. Each of these once left a consumer on a deleted key, in a run that passed."""

import json
import subprocess
from datetime import timedelta

import pytest

from support.checks import names
from support.fleet import PRODUCTION, ROTATING, a_play, billing, closed_port

pytestmark = pytest.mark.thorough

DUE = ("-e", "api_keys_rotate=billing")
QUIET = {**ROTATING, **billing(restart=[])}
BOTH = ["prod:billing", "prod:billing~2"]


def blockers(run):
    keys = [key for environment in run.report["environments"] for key in environment["keys"]]
    return {(blocker["check"], *blocker["hosts"]) for key in keys for blocker in key["blockers"]}


def test_copies_beside_dest_in_it_and_in_arguments_hold_the_key_until_each_is_seen_to(fleet, sandbox):
    definition = billing(dest="{{ home }}/env", format="env", variable="T", restart=[])
    search = {"api_keys_search_paths": ["{{ home }}"], "api_keys_search_hosts": "all"}
    fleet.declare(production=({"web1": {}}, {**ROTATING, **definition, **search}), others=({"db1": {}}, search))
    old, home = fleet.start_on_old_key("web1"), fleet.home("web1")
    (home / "running").unlink()
    (home / "token").rename(home / "job.log")
    (home / "env").write_text(f"T={old.token}\nURL=https://{old.token}@example.com\n")
    (home / "cron.sh").write_text(f"#!/bin/sh\ncurl -H 'Authorization: Bearer {old.token}'\n")
    (fleet.home("db1") / "app.ini").write_text(f"[cloudonix]\n\nkey = {old.token}\n")
    places = [f"web1 ({home}/env:2 has", f"web1 ({home}/cron.sh:2 has", f"db1 ({fleet.home('db1')}/app.ini:3 has"]

    audit = fleet.playbook("cpaas.cloudonix.audit", "-e", "api_keys_audit_hosts=true")
    assert all(audit.says(place) for place in ("env:2 has a copy", "cron.sh:2 has a copy", "app.ini:3 has a copy"))
    assert not audit.says("env:1")
    with subprocess.Popen(["sh", "-c", "read line", old.token], stdin=subprocess.PIPE) as process:
        for run in (fleet.provision("--check"), fleet.provision()):
            assert all(run.says(place) for place in places), run.output
            assert run.says(f"PID {process.pid} (sh) has the old token in its arguments")
            assert not any(run.says(place) for place in ("env:1", "job.log"))
    assert names(sandbox) == BOTH

    (home / "env").write_text((home / "env").read_text().partition("URL")[0])
    (home / "cron.sh").unlink()
    ignore = json.dumps({"api_keys_search_ignore": ["DEFAULT", f"{fleet.home('db1')}/app.ini"]})
    assert fleet.provision("-e", ignore).says("1 retired")


def test_a_search_host_without_paths_is_searched_as_the_environment_is(fleet, ansible, sandbox):
    jobs = ansible.directory / "jobs"
    search = {"api_keys_search_paths": [str(jobs)], "api_keys_search_hosts": "all"}
    others = {"db1": {}, "db2": {"api_keys_search_paths": []}}
    fleet.declare(production=({"web1": {}}, {**QUIET, **search}), others=(others, {}))
    ansible.write("jobs/nightly", fleet.start_on_old_key("web1").token)
    assert blockers(fleet.provision()) == {("copy", "db1", "web1")}
    assert fleet.provision("-e", "api_keys_search_hosts=production,othres", fails=True).says(
        "has 'othres', which is no"
    )
    assert names(sandbox) == BOTH


@pytest.mark.parametrize("line", ["WORKER_T={}", "URL=https://{}@example.com"], ids=["variable", "url"])
def test_another_line_of_dest_holds_the_key_with_no_search_paths(fleet, account, line):
    definition = billing(dest="{{ home }}/env", format="env", variable="T", restart=[])
    fleet.declare(production=({"web1": {}}, {**ROTATING, **definition}))
    old = fleet.start_on_old_key()
    (fleet.home("web1") / "env").write_text(f"T={old.token}\n{line.format(old.token)}\n")
    run = fleet.provision()
    assert account.accepts(old.token), run.output
    assert blockers(run) == {("copy", "web1")}


def test_the_arguments_of_a_process_hold_the_key_with_no_search_paths(fleet, account):
    fleet.declare(production=({"web1": {}}, QUIET))
    old = fleet.start_on_old_key("web1")
    (fleet.home("web1") / "running").unlink()
    with subprocess.Popen(["sh", "-c", "read line", old.token], stdin=subprocess.PIPE):
        run = fleet.provision()
    assert account.accepts(old.token), run.output
    assert blockers(run) == {("process", "web1")}


def test_the_file_that_pruning_leaves_holds_the_key_until_it_is_deleted(fleet, sandbox):
    variables = {**QUIET, "api_keys_search_paths": ["{{ home }}"], "api_keys_prune": True}
    fleet.declare(production=({"web1": {}}, variables))
    fleet.provision()
    fleet.declare(production=({"web1": {}}, {**variables, "api_keys_definitions": []}))
    assert fleet.provision().says("If not, delete the token from the file")
    (fleet.home("web1") / "token").unlink()
    assert (fleet.provision().says("1 pruned"), names(sandbox)) == (True, [])


def test_each_search_host_must_answer_whatever_gives_it_its_environment(fleet, sandbox):
    variables = {name: value for name, value in QUIET.items() if name != "api_keys_environment"}
    with closed_port() as down:
        fleet.declare(web=({"h1": {}, "h2": {}}, {}), others=({"db1": down}, {}))
        fleet.start_on_old_key("h1", "h2")
        (fleet.home("h1") / "running").unlink()
        fleet.ansible.write("group_vars/production.yml", {"api_keys_environment": "prod", **variables})
        grouping = {"hosts": "web", "gather_facts": False, "tasks": [{"group_by": {"key": "production"}}]}
        plays, search = [grouping, a_play(serial=2)], ("-e", "api_keys_search_hosts=all")
        assert blockers(fleet.playbook(plays, *search, "--limit", "h1")) == {("unsearched", "db1", "h2")}
        (fleet.home("h2") / "running").unlink()
        assert blockers(fleet.playbook(plays, *search)) == {("unsearched", "db1")}
        assert fleet.playbook(plays, "-e", "api_keys_search_hosts=all:!db1").says("1 retired")
    assert names(sandbox) == BOTH[1:]


def test_a_play_on_the_implicit_localhost_holds_the_key(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {"api_keys_state_dir": "{{ home }}/state"}}, QUIET))
    local = {**PRODUCTION, **billing(dest=f"{ansible.directory}/local-token")}
    fleet.playbook([a_play(hosts="localhost", vars=local)])
    assert blockers(fleet.provision(*DUE)) == {("last_seen", "localhost")}
    assert names(sandbox) == BOTH


def test_a_renamed_host_waits_only_for_what_another_playbook_has_given_it(fleet, ansible, sandbox):
    home = {"home": str(fleet.home("web1"))}
    fleet.declare(production=({"web1": home}, QUIET))
    fleet.provision()
    fleet.playbook([a_play(vars=billing(dest="{{ home }}/second"))])
    fleet.declare(production=({"web2": home}, QUIET))
    run = fleet.provision(*DUE)
    assert blockers(run) == {("other_receipt", "web2")}
    assert run.says(f"rm {fleet.home('web1')}/second")
    assert not run.says(f"{fleet.home('web1')}/token, from")
    (fleet.home("web1") / "second").unlink()
    assert fleet.provision().says("1 retired")


def test_tasks_whose_definition_another_list_hides_hold_the_key(fleet, ansible, sandbox):
    ansible.write("store.yml", [{"debug": {"msg": "stored"}}])
    stored = {"api_keys_definitions": [{"name": "billing", "tasks": "store.yml"}]}
    fleet.declare(production=({"h1": {}, "h2": stored}, QUIET))
    fleet.provision()
    hiding = {"api_keys_definitions": [{"name": "other", "dest": "{{ home }}/other"}]}
    fleet.declare(production=({"h1": {}, "h2": hiding}, QUIET))
    assert blockers(fleet.provision(*DUE)) == {("copy", "h2")}


@pytest.mark.parametrize("option", [{"state": "absent"}, {"active": False}])
def test_a_key_that_a_host_outside_the_limit_declares_is_not_revoked(fleet, account, option):
    fleet.declare(production=({"h1": {}, "h2": billing(**option)}, PRODUCTION))
    old = fleet.start_on_old_key("h1")
    assert fleet.provision("--limit", "h2", fails=True).says("the inventory still declares it for h1")
    assert account.accepts(old.token)


def test_a_key_that_two_environments_replace_waits_for_both_and_is_retired_once(fleet, account):
    variables = {**PRODUCTION, **billing(replaces="Dialer", restart=[])}
    staging = {**variables, "api_keys_environment": "stage"}
    fleet.declare(production=({"p1": {}}, variables), staging=({"s1": {}}, staging))
    old = fleet.start_on_old_key("p1", name="Dialer")
    fleet.provision("--limit", "staging")
    account.offset += timedelta(days=2)
    assert blockers(fleet.provision("--limit", "staging")) == {("other_environment", "p1")}
    fleet.provision()
    (fleet.home("p1") / "running").unlink()
    assert account.accepts(old.token)
    account.offset += timedelta(days=2)
    assert fleet.provision().output.count("1 retired") == 1
    assert not account.accepts(old.token)


def test_one_deletion_of_a_key_that_two_environments_replace_counts_in_one_of_them(fleet, account):
    variables = {**PRODUCTION, **billing(replaces="Dialer", restart=[])}
    staging = {**variables, "api_keys_environment": "stage"}
    fleet.declare(production=({"p1": {}}, variables), staging=({"s1": {}}, staging))
    fleet.start_on_old_key(name="Dialer")
    fleet.provision()
    account.offset += timedelta(days=2)
    assert fleet.provision().output.count("1 retired") == 1
