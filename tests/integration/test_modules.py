import json
from datetime import date, timedelta
from importlib.util import find_spec

import pytest

from sandbox import Fault, Response, new_token
from support.ansible import api_key, api_key_info, save
from support.checks import key_named, names, summary
from support.pairs import APPLICATION, DOMAIN, PAIRS

CI = {"name": "ci", **DOMAIN}
LOUD = ("-vvvv", "--diff")


@pytest.mark.both_ends
def test_the_nine_pairs_work_and_print_no_secret(ansible, sandbox, account):
    tasks, tokens = [], []
    for number, (caller, owner, _) in enumerate(PAIRS):
        tokens.append(account.add_key(f"caller{number}", account.owner(**caller)).token)
        options = {"name": "ci", "api_token": f"{{{{ tokens[{number}] }}}}", **(owner or {"scope": "customer"})}
        tasks += [api_key(**options), api_key(**options), api_key_info(**options), api_key(state="absent", **options)]
    ansible.write("group_vars/all.yml", {"tokens": tokens})

    results, _ = ansible.results(tasks, *LOUD)

    assert [result["changed"] for result in results] == [True, False, False, True] * 9
    assert [result["api_keys"] for result in results[2::4]] == [result["api_keys"] for result in results[0::4]]
    paths = [(method, path) for *_, path in PAIRS for method in ("POST", "DELETE")]
    assert [(request.method, request.collection) for request in sandbox.writes] == paths


def test_both_modules_work_ad_hoc(ansible, sandbox):
    ad_hoc = ("ansible", "localhost", "-m")
    arguments = ("-a", "name=ci domain=voice.example.com subscriber=+15555550100")
    assert ansible.command(*ad_hoc, "cpaas.cloudonix.api_key", *arguments, ANSIBLE_INVENTORY=None).says("CHANGED")
    assert ansible.command(*ad_hoc, "cpaas.cloudonix.api_key_info").says(f'"id": {key_named(sandbox, "ci").id}')


def test_check_mode_and_diff_match_the_real_run(ansible, sandbox, tmp_path):
    task = api_key(dest=str(tmp_path / "token"), **CI)
    stat = {"stat": {"path": str(tmp_path / "token")}}
    (preview, file, real), run = ansible.results([{**task, "check_mode": True}, stat, task], *LOUD)
    assert not file["stat"]["exists"]
    assert preview["actions"] == real["actions"]
    assert summary(real) == [("create", "ci", 1), ("write", "ci", 1)]
    assert run.output.count("+ci (domain voice.example.com): active") == 2
    assert (tmp_path / "token").read_text() == key_named(sandbox, "ci").token + "\n"


def test_failures_name_their_cause_and_print_no_secret(ansible, sandbox, account, voice):
    echoed, dropped = account.add_key("echoed", voice), account.add_key("dropped", voice)
    ansible.write("group_vars/all.yml", {"token": echoed.token, "wrong": new_token(), "line_break": "\n"})

    def fault(request):
        if request.path.endswith(echoed.token):
            return Fault(Response(500, f"<html>{request.path} {request.headers}</html>".encode()))
        return request.path.endswith(dropped.token) and Fault("drop")

    sandbox.on_request = fault
    cases = [
        ({"name": "echoed", "state": "absent", "retry_timeout": 0, **DOMAIN}, "HTTP 500"),
        ({"key_token": "{{ token }}", "state": "absent", "retry_timeout": 0}, "HTTP 500"),
        ({"name": "dropped", "state": "absent", "retry_timeout": 0, **DOMAIN}, "the connection to"),
        ({**CI, "api_token": "{{ token[:17] ~ line_break ~ token[17:] }}"}, "line break"),
        ({**CI, "api_token": "{{ wrong }}"}, "rejected api_token"),
        ({**CI, "api_tokn": "{{ token }}"}, "api_tokn"),
        ({"id": "{{ token }}", "state": "absent"}, "use key_token"),
        ({"api_keys": ["{{ token }}"], **DOMAIN}, "Each entry of api_keys must have options"),
        ({"name": "ci", "domain": ".."}, "is not a name"),
        ({"name": "ci", "domain": ""}, "domain is empty"),
        ({**CI, "application": None}, "application is null"),
        ({"api_keys": [{"name": "ci", "subscriber": None}], **DOMAIN}, "subscriber is null"),
        ({"name": "provisioning", "scope": "customer", "state": "absent"}, "using its token"),
    ]
    results, run = ansible.results([api_key(**options) for options, _ in cases], *LOUD)
    for result, (_, cause) in zip(results, cases):
        assert result["failed"]
        assert cause in result["msg"]
    assert echoed.token[17:] not in run.output
    assert names(sandbox) == ["dropped", "echoed"]


def test_a_failure_part_way_returns_what_was_done(ansible, sandbox):
    sandbox.answers.patch = "405"
    (result,), _ = ansible.results([api_key(active=False, **CI)])
    assert (result["failed"], result["changed"], summary(result)) == (True, True, [("create", "ci", 1)])


def test_without_a_token_the_message_says_where_to_put_one(ansible):
    assert ansible.tasks([api_key(**CI)], fails=True, CLOUDONIX_API_TOKEN=None).says("Set api_token_file or api_token")


def test_values_survive_yaml_and_templating(ansible, sandbox, account, voice):
    account.add_key("{{ 6 * 7 }}", account.owner(**APPLICATION))
    account.add_key("old", voice, age=timedelta(days=30))
    account.add_owner("subscriber", "65", voice)
    yesterday = date.today() - timedelta(days=2)
    results, run = ansible.results(
        [
            api_key_info(**APPLICATION),
            {"debug": {"msg": "{{ result_0.api_keys[0].name }}"}},
            api_key(name="old", issued_after=yesterday, **DOMAIN),
            api_key(subscriber=0o101, **CI),
            api_key(name="מפתח a/b+c#d?e%f", **DOMAIN),
        ],
        CLOUDONIX_API_TOKEN=f"{sandbox.token}\r\n",
    )
    assert results[1]["msg"] == "{{ 6 * 7 }}"
    assert summary(results[2]) == [("rotate", "old", 2)]
    assert run.says("subscriber was given as the number 65")
    assert results[4]["api_key"]["name"] == key_named(sandbox, "מפתח a/b+c#d?e%f").name


def test_a_revealed_token_is_whole_even_when_it_is_the_one_in_use(ansible, sandbox, tmp_path):
    own = {"name": "provisioning", "scope": "customer", "reveal_token": True}
    tasks = [api_key(reveal_token=True, **CI), api_key(dest=str(tmp_path / "own"), **own), api_key_info(**own)]
    results, _ = ansible.results([{**task, "no_log": True} for task in tasks], *LOUD)
    tokens = [result["api_keys"][0]["token"] for result in results]
    assert tokens == [key_named(sandbox, "ci").token, sandbox.token, sandbox.token]
    assert (tmp_path / "own").read_text().strip() == sandbox.token


@pytest.mark.both_ends
@pytest.mark.skipif(not find_spec("ansible.module_utils.secrets"), reason="masking needs ansible-core 2.22")
def test_revealed_tokens_are_masked_on_screen_and_whole_in_variables(ansible, sandbox, account, voice):
    listed, looked_up = (account.add_key(name, voice).token for name in ("listed", "looked-up"))
    tasks = [
        api_key(reveal_token=True, **CI),
        api_key_info(name="listed", reveal_token=True),
        {"debug": {"msg": "{{ lookup('cpaas.cloudonix.api_key', 'looked-up', domain='voice.example.com') }}"}},
    ]
    (made, found, shown), _ = ansible.results(tasks, *LOUD)
    assert made["api_key"]["token"] == key_named(sandbox, "ci").token
    assert (found["api_keys"][0]["token"], shown["msg"]) == (listed, looked_up)


def test_the_action_group_sets_options_for_both_modules(ansible, sandbox):
    defaults = {"group/cpaas.cloudonix.all": {"api_token": sandbox.token, **DOMAIN}}
    tasks = [api_key(name="ci"), {**api_key_info(), "register": "info"}, save("info.api_keys")]
    ansible.tasks([{"block": tasks, "module_defaults": defaults}], CLOUDONIX_API_TOKEN=None)
    assert [key["name"] for key in ansible.saved()] == ["ci"]


def test_without_requests_the_modules_name_the_library_and_the_interpreter(ansible, bare_python):
    bare = {"vars": {"ansible_python_interpreter": str(bare_python)}}
    results, _ = ansible.results([{**api_key(**CI), **bare}, {**api_key_info(), **bare}])
    for result in results:
        assert "Python library (requests)" in result["msg"]
        assert str(bare_python) in result["msg"]
        assert 'ansible_python_interpreter: "{{ ansible_playbook_python }}"' in result["msg"]


def test_scope_info_takes_the_groups_defaults_and_prints_no_secret(ansible, sandbox, account, voice):
    ansible.write("group_vars/all.yml", {"token": account.add_key("caller", voice).token})
    defaults = {"module_defaults": {"group/cpaas.cloudonix.all": {"api_token": "{{ token }}"}}}
    tasks = [
        {"cpaas.cloudonix.scope_info": {}},
        {"cpaas.cloudonix.scope_info": DOMAIN, "check_mode": True, **defaults},
        {"cpaas.cloudonix.scope_info": {"domain": "vioce.example.com"}},
    ]
    (everything, own, misspelt), _ = ansible.results(tasks, *LOUD)
    assert [entry["domain"] for entry in everything["domains"]] == ["staging.example.com", "voice.example.com"]
    assert [entry["domain"] for entry in own["domains"]] == ["voice.example.com"]
    assert [entry["subscriber"] for entry in own["subscribers"]] == ["+15555550100", "+15555550101", "0101"]
    assert misspelt["failed"]
    assert "Did you mean 'voice.example.com'?" in misspelt["msg"]
    assert not sandbox.writes


def test_the_lookup_gives_the_current_token_or_an_error(ansible, sandbox, account, voice):
    keys = [account.add_key(name, voice) for name in ("ci", "ci~2", "other")]
    account.add_key("off", voice, active=False)
    arguments = [
        "'ci', 'other', domain='voice.example.com'",
        "'ci', domain='staging.example.com'",
        "'off', domain='voice.example.com'",
        "'ci'",
        "'ci', domian='voice.example.com'",
    ]
    tasks = [{"set_fact": {"tokens": f"{{{{ query('cpaas.cloudonix.api_key', {given}) }}}}"}} for given in arguments]
    results, _ = ansible.results([{**tasks[0], "no_log": True}, *tasks[1:]], *LOUD)
    assert results[0]["ansible_facts"]["tokens"] == [keys[1].token, keys[2].token]
    causes = ["There is no key 'ci' in domain", "disabled", "No scope was given", "Unknown option domian"]
    for result, cause in zip(results[1:], causes):
        assert result["failed"]
        assert cause in json.dumps(result)
    assert not sandbox.writes


@pytest.mark.every_core
def test_the_lookup_warns_if_the_plays_environment_names_another_account(ansible, sandbox, account, voice):
    account.add_key("billing", voice)
    other = account.add_key("other", voice)
    ansible.write("group_vars/all.yml", {"other": other.token})

    def warns(environment, options=""):
        lookup = f"{{{{ lookup('cpaas.cloudonix.api_key', 'billing', domain='voice.example.com'{options}) }}}}"
        task = {"set_fact": {"token": lookup}, "no_log": True}
        play = {"hosts": "all", "gather_facts": False, "environment": environment or {"CLOUDONIX_API_TOKEN": lookup}}
        return ansible.playbook([{**play, "tasks": [task]}]).says("The play's environment sets CLOUDONIX_API_TOKEN")

    assert warns({"CLOUDONIX_API_TOKEN": "{{ other }}"})
    assert not warns({"CLOUDONIX_API_TOKEN": "{{ other }}", "CLOUDONIX_API_URL": sandbox.url}, ", api_token=other")
    assert not warns(None)  # the lookup's own result, for a program that the play runs
