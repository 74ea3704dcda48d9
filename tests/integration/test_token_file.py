"""The provisioning token in a file, for the modules, the lookup and the role."""

from datetime import timedelta

import pytest

from support.ansible import api_key, api_key_info
from support.checks import fingerprint, key_named
from support.fleet import PRODUCTION, ROTATING, a_play, billing
from support.pairs import DOMAIN


def test_everything_reads_the_file_and_the_fact_cache_gets_no_token(fleet, ansible, sandbox):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(restart=[])}))
    lookup = "lookup('cpaas.cloudonix.api_key', 'ci', domain='voice.example.com')"
    tasks = [
        {"setup": {"gather_subset": ["!all", "!min", "env"]}},
        api_key(name="ci", **DOMAIN),
        api_key_info(),
        {"assert": {"that": f"{lookup} | length == 34"}, "no_log": True},
        {"import_role": {"name": "cpaas.cloudonix.api_keys"}},
    ]
    variables = {"CLOUDONIX_API_TOKEN": None, "CLOUDONIX_API_TOKEN_FILE": ansible.write("t", sandbox.token)}
    cache = {"ANSIBLE_CACHE_PLUGIN": "jsonfile", "ANSIBLE_CACHE_PLUGIN_CONNECTION": ansible.directory / "facts"}
    ansible.tasks(tasks, "-vvvv", **variables, **cache)
    assert fleet.token("web1") == key_named(sandbox, "prod:billing").token
    (facts,) = (path.read_text() for path in (ansible.directory / "facts").iterdir())
    assert "CLOUDONIX_API_TOKEN_FILE" in facts
    assert sandbox.token not in facts


@pytest.mark.thorough
def test_a_key_stays_while_another_environments_file_has_its_token(fleet, ansible, sandbox):
    staging = {**PRODUCTION, "api_keys_environment": "stage", "api_keys_api_token_file": str(ansible.directory / "t")}
    fleet.declare(production=({"web1": {}}, ROTATING), staging=({"stage1": {}}, staging))
    old = fleet.start_on_old_key("web1")
    ansible.write("t", old.token)
    run = fleet.run("--limit", "production")
    (row,) = [row for row in run.report["environments"][0]["keys"] if row["fingerprint"] == fingerprint(old.token)]
    assert [blocker["check"] for blocker in row["blockers"]] == ["in_use"]
    ansible.write("t", key_named(sandbox, "prod:billing~2").token)
    fleet.run("--limit", "production")
    assert not sandbox.account.accepts(old.token)


@pytest.mark.thorough
def test_a_key_stays_while_a_later_play_is_provisioned_with_it_in_any_way(fleet, ansible, sandbox, account, voice):
    ways = ("variable", "defaults", "environment", "shell")
    old = {way: account.add_key(f"prod:{way}", voice, age=timedelta(days=100)) for way in (*ways, "unused")}
    files = {way: str(ansible.write(way, key.token)) for way, key in old.items()}
    keywords = {
        "variable": {"vars": {"api_keys_api_token_file": "{{ file }}"}},
        "defaults": {"module_defaults": {"group/cpaas.cloudonix.all": {"api_token_file": "{{ file }}"}}},
        "environment": {"environment": {"CLOUDONIX_API_TOKEN_FILE": "{{ file }}"}},
        "shell": {},
    }
    fleet.declare(production=({"web1": {}}, {}))
    own = {"api_keys_definitions": [{"name": way} for way in old], "api_keys_api_token": sandbox.token}
    plays = [a_play(vars={**ROTATING, **own})]
    for way in ways:
        variables = {**PRODUCTION, "api_keys_environment": way, "api_keys_definitions": [{"name": "later"}]}
        variables.update(keywords[way].pop("vars", {}), file=files[way])
        plays.append(a_play(vars=variables, **keywords[way]))
    fleet.playbook(plays, CLOUDONIX_API_TOKEN=None, CLOUDONIX_API_TOKEN_FILE=files["shell"])
    assert [way for way, key in old.items() if account.accepts(key.token)] == list(ways)


@pytest.mark.thorough
def test_no_definition_overwrites_the_token_file_and_a_bare_option_is_no_variable(fleet, ansible, sandbox):
    path = ansible.write("hosts/web1/token", sandbox.token)
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_api_token_file": str(path)}))
    run = fleet.provision("-e", "max_age=90d", fails=True)
    assert run.says("is the file of the provisioning token")
    assert run.says("The role does not read max_age. Did you mean api_keys_max_age?")
    assert not sandbox.writes
