"""Several uses of the role, and variables from everywhere."""

from datetime import timedelta

import pytest

from sandbox import PROFILES, new_token
from support.checks import key_named, names
from support.fleet import COPY, PRODUCTION, ROLE, ROTATING, a_play, billing

pytestmark = pytest.mark.thorough

PRUNING = {"api_keys_environment": "prod", "api_keys_domain": "voice.example.com", "api_keys_prune": True}
BOTH = ["prod:billing", "prod:ivr"]


@pytest.fixture
def applications(fleet, ansible):
    """Two roles that each depend on ours."""
    fleet.declare(production=({"web1": {}}, PRUNING))
    for name, options in (("billing", {"dest": "{{ home }}/token"}), ("ivr", {})):
        dependency = {"role": ROLE, "api_keys_definitions": [{"name": name, **options}]}
        ansible.write(f"roles/{name}/meta/main.yml", {"dependencies": [dependency]})


def deletions(sandbox):
    return [request for request in sandbox.writes if request.method == "DELETE"]


@pytest.mark.usefixtures("applications")
def test_two_roles_in_a_play_prune_by_their_union(fleet, sandbox, account, voice):
    for name in (*BOTH, "prod:stray"):
        account.add_key(name, voice)
    fleet.playbook([a_play(roles=["billing", "ivr"])])
    assert (names(sandbox), len(sandbox.writes)) == (BOTH, 1)
    assert not fleet.playbook([a_play(roles=["billing", "ivr"])]).changed


@pytest.mark.usefixtures("applications")
def test_plays_and_playbooks_keep_each_others_keys(fleet, ansible, sandbox):
    plays = [a_play(name=name, roles=[name]) for name in ("billing", "ivr")]
    fleet.playbook(plays)
    run = fleet.playbook(ansible.write("other.yml", plays[1:]))
    assert run.says("Not pruned, as declared by role billing in play 'billing' of playbook.yml: prod:billing")
    assert not fleet.playbook(plays).changed
    assert not fleet.provision().changed
    assert (names(sandbox), deletions(sandbox)) == (BOTH, [])


def test_a_use_that_tags_select_keeps_the_keys_of_the_other(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, PRUNING))
    uses = [
        {"import_role": {"name": ROLE}, "vars": {"api_keys_definitions": [{"name": name}]}, "tags": name}
        for name in ("billing", "ivr")
    ]
    for tag in ("billing", "ivr"):
        fleet.playbook([a_play(roles=[], tasks=uses)], "--tags", tag)
    assert (names(sandbox), deletions(sandbox)) == (BOTH, [])


def test_only_definitions_that_someone_has_set_prune(fleet, sandbox, account, voice):
    account.add_key("prod:stray", voice)
    fleet.declare(production=({"web1": {}}, PRUNING))
    fleet.provision()
    assert names(sandbox) == ["prod:stray"]
    fleet.run(play={"vars": {"api_keys_definitions": [{"name": "a"}]}})
    assert names(sandbox) == ["prod:a"]
    fleet.run(play={"vars": {"api_keys_definitions": []}})
    assert names(sandbox) == []


def test_a_host_gets_the_keys_of_all_its_groups_whatever_else_the_play_sets(fleet, sandbox, bare_python):
    variables = {**PRUNING, "api_keys_environment_hosts": "web1, web2"}
    fleet.declare(
        billing=({"web1": {}, "web2": {}}, {**variables, "api_keys_definitions__billing": [{"name": "billing"}]}),
        ivr=({"web1": {}}, {"api_keys_definitions__ivr": [{"name": "ivr", "dest": "{{ home }}/token"}]}),
    )
    sandbox.account.add_key("prod:stray", sandbox.account.owner("voice.example.com"))
    defaults = {"domain": "staging.example.com", "state": "absent", "api_token": "{{ lookup('env', 'KEPT') }}"}
    play = {"module_defaults": {"group/cpaas.cloudonix.all": defaults}}
    fleet.run(
        "-e", f"ansible_python_interpreter={bare_python}", play=play, CLOUDONIX_API_TOKEN=None, KEPT=sandbox.token
    )
    assert names(sandbox) == names(sandbox, sandbox.account.owner("voice.example.com")) == BOTH


def test_a_host_with_definitions_and_no_environment_holds_removal_back(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, ROTATING), forgotten=({"web2": {}}, billing()))
    fleet.start_on_old_key("web1", "web2")
    assert fleet.run(fails=True).says("waiting for web2 (has definitions but no api_keys_environment)")
    assert names(sandbox) == ["prod:billing", "prod:billing~2"]


def test_serial_on_a_healthy_fleet_neither_warns_nor_repeats_itself(fleet, sandbox):
    fleet.declare(production=({"web1": {}, "web2": {}}, {**ROTATING, **billing(command=COPY)}))
    fleet.start_on_old_key("web1", "web2")
    for arguments in (["--check"], []):
        run = fleet.playbook([a_play(serial=1)], *arguments)
        assert "WARNING" not in run.output
        assert not run.says("Held back")
        assert [run.output.count(f"{action} prod:billing") for action in ("rotate", "retire")] == [1, 1]
    assert names(sandbox) == ["prod:billing~2"]


def test_a_first_preview_passes_where_an_earlier_task_makes_the_directory(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(dest="{{ home }}/new/token")}))
    run = fleet.run("--check", play={"pre_tasks": [{"file": {"path": "{{ home }}/new", "state": "directory"}}]})
    assert run.says("unless an earlier task sees to it")
    assert run.says("create prod:billing")


def test_a_bad_token_is_traced_to_the_environment(fleet):
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    assert fleet.provision(fails=True, CLOUDONIX_API_TOKEN=new_token()).says("CLOUDONIX_API_TOKEN")


def test_every_kind_of_variable_can_be_vaulted(fleet, ansible, sandbox, account, voice):
    account.add_key("prod:stray", voice)
    fleet.declare(production=({"web1": {}}, {}))
    values = {**PRUNING, "api_keys_prune_limit": 3, "api_keys_max_age": "90 days", "api_keys_rate_limit": 0}
    values.update(api_keys_environment_hosts="web1", api_keys_api_url=sandbox.url, api_keys_no_log="yes")
    values.update(api_keys_audit_fail_on="missing", api_keys_auth_scope="customer")
    text = "".join(f"{name}: {ansible.vault(value)}" for name, value in values.items())
    options = {"name": "billing", "dest": fleet.home("web1") / ".env", "format": "env", "variable": "T", "active": True}
    text += "api_keys_definitions:\n -\n" + "".join(f"  {name}: {ansible.vault(v)}" for name, v in options.items())
    ansible.write("group_vars/all.yml", text)
    fleet.playbook([{"import_playbook": f"cpaas.cloudonix.{name}"} for name in ("provision", "audit")])
    assert names(sandbox) == ["prod:billing"]
    assert fleet.token("web1", ".env") == f"T={key_named(sandbox, 'prod:billing').token}"


def test_the_role_replaces_and_removes_only_what_is_ours(fleet, sandbox, account, voice):
    definitions = [
        {"name": "billing", "dest": "{{ home }}/token", "overwrite": True},
        {"name": "old", "state": "absent", "dest": "{{ home }}/notes"},
        {"name": "old", "state": "absent", "dest": "{{ home }}/others"},
        {"name": "old", "state": "absent", "dest": "{{ home }}/dead"},
    ]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    account.add_key("prod:old", voice)
    dead = account.add_key("prod:old", voice, deleted=account.now()).token
    files = {
        "token": "a: b\nc: d",
        "notes": "Call the carrier",
        "others": account.add_key("x", voice).token,
        "dead": dead,
    }
    for name, text in files.items():
        (fleet.home("web1") / name).write_text(text)
    assert fleet.provision("-vvvv").says("notes on web1")
    assert {path.name: path.read_text().strip() for path in fleet.home("web1").iterdir()} == {
        "token": key_named(sandbox, "prod:billing").token,
        **{name: files[name] for name in ("notes", "others")},
    }
    assert names(sandbox) == ["prod:billing", "x"]


def test_the_role_and_the_audit_work_under_the_newer_spec(fleet, sandbox):
    vars(sandbox.answers).update(PROFILES["newer-spec"])
    definitions = [*billing(command=COPY)["api_keys_definitions"], {"name": "ivr", "application": "main-ivr"}]
    variables = {"api_keys_definitions": definitions, "api_keys_include_user_keys": True}
    fleet.declare(production=({"web1": {}}, {**ROTATING, **variables}))
    fleet.start_on_old_key("web1")
    fleet.provision()
    assert names(sandbox) == ["prod:billing~2", "prod:ivr"]
    playbooks = [{"import_playbook": f"cpaas.cloudonix.{name}"} for name in ("provision", "audit")]
    assert not fleet.playbook(playbooks, "-e", "api_keys_audit_fail_on=missing,overdue,undeclared,duplicate").changed


def test_a_successor_that_is_refused_is_not_delivered(fleet, sandbox, account, voice):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(command=COPY)}))
    old = fleet.start_on_old_key("web1")
    account.add_key("prod:billing~2", voice, works_from=float("inf"))
    fleet.provision(fails=True)
    assert fleet.token("web1") == old.token
    assert "prod:billing" in names(sandbox)


def test_rotate_limit_works_off_a_backlog_oldest_first(fleet, sandbox, account, voice):
    hosts = {host: {"api_keys_definitions": [{"name": f"{host}-{n}"} for n in "ab"]} for host in ("web1", "web2")}
    fleet.declare(production=(hosts, {**ROTATING, "api_keys_rotate_limit": 3}))
    for age, name in enumerate(("web1-a", "web1-b", "web2-a", "web2-b"), 100):
        account.add_key(f"prod:{name}", voice, age=timedelta(days=age))
    assert fleet.provision().says("Due, but beyond api_keys_rotate_limit: prod:web1-a")
    assert names(sandbox) == ["prod:web1-a", "prod:web1-b~2", "prod:web2-a~2", "prod:web2-b~2"]
    fleet.provision()
    assert all(name.endswith("~2") for name in names(sandbox))
