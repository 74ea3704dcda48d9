import json
import stat
from datetime import date, timedelta

import pytest

from sandbox import Sandbox
from support.ansible import save
from support.checks import assert_no_secret, key_named, names
from support.fleet import PRODUCTION, ROLE

PER_HOST = [
    {"name": "billing", "dest": "{{ home }}/token"},
    {
        "name": "phone-{{ inventory_hostname }}",
        "subscriber": "{{ extension }}",
        "dest": "{{ home }}/.env",
        "format": "env",
        "variable": "TOKEN",
        "mode": "0640",
    },
    {"name": "only-made", "application": "main-ivr", "subscriber": "{{ omit }}"},
]


def files_of(fleet):
    return {path: path.read_bytes() for path in fleet.ansible.directory.glob("hosts/*/*")}


def test_two_environments_on_two_accounts_are_previewed_provisioned_and_left_alone(
    fleet, ansible, sandbox, bare_python
):
    with Sandbox() as other:
        token = other.account.add_key("caller", other.account.owner("staging.example.com")).token
        # What suits the hosts must not reach the call on the controller.
        shared = {"api_keys_definitions": PER_HOST, "ansible_python_interpreter": str(bare_python)}
        staging = {"api_keys_environment": "stage", "api_keys_domain": "staging.example.com", **shared}
        staging.update(api_keys_api_url=other.url, api_keys_auth_scope="domain")
        fleet.declare(
            unrelated=({"localhost": {"ansible_python_interpreter": str(bare_python), "ansible_become": True}}, {}),
            staging=({"stage1": {"extension": "0101"}}, staging),
            production=(
                {"web1": {"extension": "+15555550100"}, "web2": {"extension": "+15555550101"}},
                {**PRODUCTION, **shared},
            ),
        )
        ansible.write("group_vars/staging.yml", f"api_keys_api_token: {ansible.vault(token)}")
        (fleet.home("web1") / ".env").write_bytes(b"# ours\r\nexport A=1")
        before = files_of(fleet)

        preview = ansible.playbook("cpaas.cloudonix.provision", "--check", "--diff")
        assert preview.says("+prod:phone-web2 (subscriber voice.example.com/+15555550101): active")
        assert (sandbox.writes, other.writes, files_of(fleet)) == ([], [], before)

        variables = {
            **save("[api_keys_result, hostvars.web1 | dict2items | selectattr('key', 'match', '_api_keys') | list]"),
            "when": "inventory_hostname == 'web2'",
        }
        run = fleet.run("-vvvv", "--diff", play={"tasks": [variables], "handlers": []})
        assert_no_secret(run.output, other)
        assert names(sandbox) == ["prod:billing", "prod:only-made", "prod:phone-web1", "prod:phone-web2"]
        assert names(other) == ["caller", "stage:billing", "stage:only-made", "stage:phone-stage1"]
        assert fleet.token("web1") == fleet.token("web2") == key_named(sandbox, "prod:billing").token
        assert fleet.token("stage1") == key_named(other, "stage:billing").token
        env_file, phone = fleet.home("web1") / ".env", key_named(sandbox, "prod:phone-web1")
        assert env_file.read_bytes() == f"# ours\r\nexport A=1\r\nexport TOKEN={phone.token}\r\n".encode()
        assert stat.S_IMODE(env_file.stat().st_mode) == 0o640
        assert sorted(path.name for path in fleet.home("web1").iterdir()) == [".env", "token"]
        result, _ = ansible.saved("web2")
        assert [key["name"] for key in result] == ["prod:billing", "prod:phone-web2", "prod:only-made"]
        assert_no_secret(json.dumps(ansible.saved("web2")), sandbox)

        sandbox.log.clear()
        other.log.clear()
        assert not ansible.playbook("cpaas.cloudonix.provision").changed
        assert (len(sandbox.log), len(other.log)) == (1, 1)


def test_bad_definitions_fail_by_host_and_print_no_secret(fleet, ansible, sandbox):
    billing = PRODUCTION["api_keys_definitions"][0]
    cases = {
        "typo": ({"api_keys_definitions": [{"name": "a", "subscrber": "1"}]}, "subscrber"),
        "empty": ({"api_keys_definitions": [{"name": "a", "subscriber": ""}]}, "('a'): subscriber is empty"),
        "null": ({"api_keys_definitions": [{"name": "a", "application": "{{ x }}"}], "x": None}, "application is null"),
        "unscoped": ({"api_keys_domain": None}, "No scope was given"),
        "colon": ({"api_keys_environment": "a:b"}, "has a colon"),
        "nameless": ({"api_keys_environment": None}, "api_keys_environment is not"),
        "age": ({"api_keys_max_age": "soon"}, "such as 90d"),
        "shared": ({"api_keys_definitions": [billing, {**billing, "name": "b"}]}, "are both sent to"),
        "nowhere": ({"api_keys_definitions": [{"name": "a", "dest": "{{ home }}/no/token"}]}, "Create it first"),
        "one": ({"api_keys_max_age": "1d"}, "Hosts one and two define key 'prod:billing'"),
        "two": ({"api_keys_max_age": "2d"}, "in two ways (max_age)"),
        "lost": ({"api_keys_environment": "lost", "api_keys_domain": "typo.example.com"}, "not know domain 'typo"),
        "misspelt": ({"api_keys_environment": None, "api_keys_enviroment": "a"}, "Did you mean api_keys_environment?"),
        "rate": ({"api_keys_environment": "r", "api_keys_rate_limit": -1}, "In the role, see api_keys_rate_limit"),
        "unquoted": (
            {"api_keys_environment": "n", "api_keys_definitions": [{"name": "a", "subscriber": 15555550100}]},
            "a number that starts with + or 0 needs quotes",
        ),
        "here": ({"api_keys_environment": "split"}, "Hosts here and there differ in api_keys_customer"),
        "there": ({"api_keys_environment": "split", "api_keys_customer": "other"}, "See the error of here"),
    }
    fleet.declare(production=({host: variables for host, (variables, _) in cases.items()}, PRODUCTION))
    ansible.write("group_vars/all.yml", f"api_keys_api_token: {ansible.vault(sandbox.token)}")
    run = fleet.run("-vvvv", "--diff", play={"order": "inventory"}, fails=True, CLOUDONIX_API_TOKEN=None)
    for host, (_, cause) in cases.items():
        assert run.says(f"fatal: [{host}]")
        assert run.says(cause)
    assert run.output.count("Did you mean") == run.output.count("read api_keys_enviroment")
    assert (sandbox.writes, files_of(fleet)) == ([], {})


def test_a_host_is_never_given_the_provisioning_token(fleet, account, voice):
    token = account.add_key("prod:billing", voice).token
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    assert fleet.run(fails=True, CLOUDONIX_API_TOKEN=token).says("would receive the provisioning token itself")
    assert files_of(fleet) == {}


@pytest.mark.parametrize("strategy", ["free", "host_pinned"])
def test_a_strategy_that_does_not_keep_step_is_refused(fleet, sandbox, strategy):
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    assert fleet.run(play={"strategy": strategy}, fails=True).says("Use strategy: linear")
    assert not sandbox.log


def test_the_role_can_be_included_under_a_condition_with_its_own_variables(fleet, sandbox, account, voice):
    account.add_key("ci:old", voice, age=timedelta(days=30))
    account.add_key("ci:{{ 6 * 7 }}", voice)
    fleet.declare(servers=({"skipped": {}, "web1": {}}, {}))
    definitions = [{"name": "old", "issued_after": date.today() - timedelta(days=2), "dest": "{{ home }}/token"}]
    variables = {**PRODUCTION, "api_keys_environment": "ci", "api_keys_definitions": definitions}
    variables.update(api_keys_grace_period=0, api_keys_prune=True, api_keys_environment_hosts=["web1"])
    task = {"import_role": {"name": ROLE}, "vars": variables, "when": "inventory_hostname == 'web1'", "tags": "keys"}
    run = fleet.run("--tags", "keys", play={"roles": [], "tasks": [task]})
    assert run.says("retire ci:old (domain")
    assert run.says("prune ci:{{ 6 * 7 }} (domain")
    assert names(sandbox) == ["ci:old~2"]
    assert not list(fleet.home("skipped").iterdir())
