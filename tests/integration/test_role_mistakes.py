"""Ordinary mistakes in an inventory, none of which may pass in silence."""

import pytest
import yaml

from support.ansible import ROOT
from support.checks import names
from support.fleet import PRODUCTION, ROLE, a_play

KEY = {"api_keys_definitions": [{"name": "billing"}]}


def test_variables_that_the_role_does_not_read_are_named_once_and_fail_where_a_key_would_be_wider(fleet, sandbox):
    slips = {"api_keys_grace": "1h", "api_keys_token": "x", "api_key_max_age": "9d", "api_keys_restart": "billing"}
    hosts = {
        "web1": slips,
        "web2": slips,
        "wide": {"api_keys_environment": "wide", "api_keys_application": "main-ivr"},
        "alive": {"api_keys_environment": "alive", "api_key_state": "absent"},
        "twice": {"api_keys_environment": "twice", "api_keys_definitions": [{"name": "twice:billing"}]},
    }
    fleet.declare(production=(hosts, {**PRODUCTION, **KEY}))
    run = fleet.provision("-e", "api_keys_fail_on=overdue", fails=True)
    for meant in ("grace_period", "api_token", "max_age", "audit_fail_on"):
        assert " ".join(run.output.split()).count(f"Did you mean api_keys_{meant}?") == 1
    assert run.says("restart is an option of a definition")
    assert run.says("application is an option of a definition, and goes beside its name")
    assert run.says("For 'twice:billing', write name: billing")
    assert names(sandbox) == ["prod:billing", "twice:twice:billing"]


@pytest.mark.every_core
def test_the_role_checks_its_own_parameters_and_ansible_adds_no_task_for_that(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **KEY}))
    run = fleet.run(play={"roles": [{"role": ROLE, "max_age": "90d"}]}, fails=True)
    assert run.says("The role does not read max_age. Did you mean api_keys_max_age?")
    assert not sandbox.log
    run = fleet.run(play={"roles": [{"role": ROLE, "api_keys_definitions__ivr": [{"name": "ivr"}]}]})
    assert not run.says("Validating arguments")
    assert names(sandbox) == ["prod:billing", "prod:ivr"]


@pytest.mark.thorough
def test_each_variable_is_held_to_the_type_that_the_manual_gives(fleet, sandbox):
    spec = yaml.safe_load((ROOT / "roles/api_keys/meta/argument_specs.yml").read_text())["argument_specs"]["main"]
    wrong = {"bool": "maybe", "int": "many", "list": {"a": "b"}}
    hosts = {
        name: {"api_keys_environment": name, name: wrong[option["type"]]}
        for name, option in spec["options"].items()
        if option["type"] in wrong and not any(word in name for word in ("audit", "search", "locate"))
    }
    fleet.declare(production=(hosts, {**PRODUCTION, **KEY, "api_keys_prune": True}))
    run = fleet.run(fails=True)
    for name in hosts:
        assert run.says(f"fatal: [{name}]")
    assert not sandbox.writes


@pytest.mark.system
def test_variables_of_the_users_own_get_no_warning_and_namesakes_are_told_by_their_owners(fleet, sandbox, account):
    own = {"api_keys_for_stripe": ["a"], "api_keys_application": "main-ivr", "api_key_header": "X-Key"}
    phone = {"name": "phone", "subscriber": "{{ extension }}"}
    hosts = {
        "web1": {"api_keys_definitions": [{"name": "ivr", "application": "{{ api_keys_application }}"}]},
        "phone1": {"extension": "+15555550100", "api_keys_definitions": [phone]},
        "phone2": {"extension": "+15555550101", "api_keys_definitions": [phone]},
    }
    fleet.declare(production=(hosts, {**PRODUCTION, **own}))
    assert "WARNING" not in fleet.provision().output
    run = fleet.provision("-e", "api_keys_rotate=phone", "--limit", "phone*")
    assert "WARNING" not in run.output
    assert run.says(
        "prod:phone (subscriber voice.example.com/+15555550100), "
        "prod:phone (subscriber voice.example.com/+15555550101)."
    )


def test_the_shipped_playbooks_fail_if_no_host_has_an_environment(fleet, ansible):
    fleet.declare(production=({"web1": {}}, {}), databases=({"db1": {}}, {}))
    ansible.write("group_vars/prod.yml", {**PRODUCTION, **KEY})
    for playbook in ("provision", "audit"):
        run = ansible.playbook(f"cpaas.cloudonix.{playbook}", fails=True)
        assert run.says("group_vars/prod.yml is named like no group; did you mean production?")
    assert ansible.playbook("cpaas.cloudonix.provision", fails=True, ANSIBLE_INVENTORY=None).says("Name one with -i")
    (ansible.directory / "group_vars/prod.yml").rename(ansible.directory / "group_vars/production.yml")
    ansible.playbook(
        [{"import_playbook": f"cpaas.cloudonix.{name}"} for name in ("provision", "audit")], "--limit", "db1"
    )


@pytest.mark.thorough
@pytest.mark.parametrize(("how", "delivers"), [("import_role", False), ("include_role", True)])
def test_a_condition_that_the_role_itself_makes_false_is_named(fleet, how, delivers):
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    run = fleet.playbook([a_play(roles=[], tasks=[{how: {"name": ROLE}, "when": "api_keys_result is not defined"}])])
    assert (fleet.home("web1") / "token").exists() == delivers
    assert run.says("The role's condition reads api_keys_result") != delivers


@pytest.mark.thorough
def test_the_modules_list_in_the_inventory_gets_the_roles_name_for_it(fleet):
    settings = {name: value for name, value in PRODUCTION.items() if name != "api_keys_definitions"}
    warning = "The role does not read api_keys. Did you mean api_keys_definitions?"
    for variables, warns in (
        ({"api_keys": [{"name": "billing"}]}, True),
        ({"api_keys": [{"name": "billing"}], "api_keys_definitions": "{{ api_keys }}"}, False),
        ({"api_keys": [{"name": "mail", "secret": "of another service"}]}, False),
    ):
        fleet.declare(production=({"web1": {}}, {**settings, **variables}))
        assert fleet.provision().says(warning) == warns


@pytest.mark.thorough
def test_a_list_that_comes_as_text_is_read_or_shown_as_json(fleet, ansible):
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    advised = '{"api_keys_definitions": []}'
    assert fleet.provision("-e", "api_keys_definitions=[]", fails=True).says(f"-e '{advised}'")
    assert fleet.provision("-e", advised).says("prod: 0 keys")
    run = ansible.playbook("cpaas.cloudonix.audit", "-e", "api_keys_audit_fail_on=[overdue,'missing']", fails=True)
    assert run.says("The audit found missing: prod:billing.")
