from datetime import timedelta

import pytest

from sandbox import Fault, Response
from support.checks import fingerprint, key_named, names, summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}


def test_a_key_is_a_fixed_set_of_fields_whatever_the_service_adds(modules, account, voice):
    key = account.add_key("ci", account.owner(**APPLICATION), extra={"new": {"password": voice.password}})
    created = key.created.strftime("%Y-%m-%dT%H:%M:%SZ")
    assert modules.api_key(name="ci", **APPLICATION)["api_key"] == {
        "id": key.id,
        "name": "ci",
        "generation": 1,
        "scope": "application",
        "type": "application",
        "active": True,
        "customer_id": account.customer.id,
        "domain": "voice.example.com",
        "domain_id": voice.id,
        "application": "main-ivr",
        "application_id": key.owner.id,
        "subscriber": None,
        "subscriber_id": None,
        "created_at": created,
        "modified_at": created,
        "active_at": created,
        "fingerprint": fingerprint(key.token),
    }


def test_the_token_is_returned_on_request(modules, sandbox):
    assert modules.api_key(reveal_token=True, **CI)["api_key"]["token"] == key_named(sandbox, "ci").token


def test_check_mode_reports_what_the_real_run_then_does(modules, sandbox, account, voice, tmp_path):
    for name in ("x-gone", "x-off", "x-old", "x-stray"):
        account.add_key(name, voice)
    account.add_key("x-on", voice, active=False)
    (tmp_path / "gone").write_text(key_named(sandbox, "x-gone").token)
    account.offset += timedelta(hours=2)
    entries = [
        {"name": "x-new", "dest": str(tmp_path / "new")},
        {"name": "x-gone", "state": "absent", "dest": str(tmp_path / "gone")},
        {"name": "x-off", "active": False},
        {"name": "x-on", "active": True},
        {"name": "x-old", "max_age": "1h", "grace_period": 0},
    ]
    options = {"api_keys": entries, "prune_prefix": "x-", **DOMAIN}

    preview = modules.api_key(check_mode=True, **options)
    assert not sandbox.writes
    assert [path.name for path in tmp_path.iterdir()] == ["gone"]

    real = modules.api_key(**options)
    assert (preview["actions"], preview["diff"]) == (real["actions"], real["diff"])
    order = ["create", "rotate", "enable", "write", "delete", "disable", "retire", "prune", "write"]
    assert [action["action"] for action in real["actions"]] == order
    assert preview["api_keys"][0].keys() == real["api_keys"][0].keys()
    assert preview["api_keys"][0]["id"] is None
    assert "x-stray (domain voice.example.com): active" in real["diff"]["before"]
    assert "x-off (domain voice.example.com): disabled" in real["diff"]["after"]
    assert names(sandbox) == ["x-new", "x-off", "x-old~2", "x-on"]
    assert not modules.api_key(**options)["changed"]


def test_duplicates_made_elsewhere_are_reported_and_left(modules, sandbox, account, voice):
    sandbox.answers.order = "newest"
    keys = [account.add_key("ci", voice, active=active) for active in (False, True, True)]
    result = modules.api_key(**CI)
    assert (result["changed"], result["api_key"]["id"]) == (False, keys[1].id)
    assert ", ".join(str(key.id) for key in keys) in modules.warnings[0]
    modules.api_key(state="absent", **CI)
    assert names(sandbox) == []


def test_a_key_is_disabled_and_enabled_and_otherwise_left_alone(modules, sandbox, account, voice):
    key = account.add_key("ci", voice)
    assert modules.api_key(active=False, **CI)["api_key"]["active"] is False
    assert not modules.api_key(**CI)["changed"]
    assert not key.active
    assert summary(modules.api_key(active=True, **CI)) == [("enable", "ci", 1)]
    assert key.active


def test_a_new_key_can_start_disabled(modules, sandbox):
    assert summary(modules.api_key(active=False, **CI)) == [("create", "ci", 1), ("disable", "ci", 1)]
    assert not key_named(sandbox, "ci").active


@pytest.mark.parametrize(("answer", "cause"), [("404", "not support"), ("405", "not support"), ("ignored", "ignored")])
def test_a_disable_that_did_not_happen_fails_and_says_what_was_done(modules, sandbox, answer, cause):
    sandbox.answers.patch = answer
    result = modules.attempt(active=False, **CI)
    assert (result["failed"], result["changed"], summary(result)) == (True, True, [("create", "ci", 1)])
    assert cause in result["msg"]
    assert "state: absent" in result["msg"]


@pytest.mark.parametrize("nested", ["all", "none"])
@pytest.mark.parametrize("parent_path", ["found", "404"])
@pytest.mark.parametrize("option", ["id", "key_token", "fingerprint"])
def test_a_key_is_revoked_without_its_name_or_scope(modules, sandbox, account, option, nested, parent_path):
    sandbox.answers.nested, sandbox.answers.parent_path = nested, parent_path
    key, twin = (account.add_key("ci", account.owner(**APPLICATION)) for _ in range(2))
    pick = {option: {"id": key.id, "key_token": f"{key.token}\r\n", "fingerprint": fingerprint(key.token)}[option]}
    assert modules.api_key(state="absent", **pick)["changed"]
    assert (account.accepts(key.token), account.accepts(twin.token)) == (False, True)
    assert not modules.api_key(state="absent", **pick)["changed"]
    assert "revoked already" in modules.warnings[0]


def test_a_scope_bounds_a_pick_by_id(modules, account):
    key = account.add_key("ci", account.owner("staging.example.com"))
    assert not modules.api_key(id=key.id, state="absent", **DOMAIN)["changed"]
    assert "Only name can make a new key" in modules.refusal(id=key.id, **DOMAIN)


@pytest.mark.parametrize("change", [{"state": "absent"}, {"active": False}])
def test_the_token_in_use_needs_force_and_goes_last(modules, sandbox, account, voice, change):
    other = account.add_key("ci", voice)
    options = {"api_keys": [{"name": "provisioning", "scope": "customer"}, CI], **change}
    assert "this task is using its token" in modules.refusal(**options)
    modules.api_key(force=True, **options)
    assert not account.accepts(sandbox.token)
    assert not account.accepts(other.token)


def test_a_user_key_needs_force(modules, account, voice):
    key = account.add_key("login", voice, user_id=7)
    assert "user key" in modules.refusal(id=key.id, state="absent")
    modules.api_key(id=key.id, state="absent", force=True)
    assert key.deleted


def test_a_key_that_comes_out_wider_than_asked_for_is_deleted_again(modules, sandbox, account, voice):
    def make_it_on_the_domain(request):
        if request.method == "POST":
            return Fault(Response(201, account.add_key("ci", voice).model(nested=True)))
        return None

    sandbox.on_request = make_it_on_the_domain
    assert "deleted again" in modules.attempt(name="ci", **APPLICATION)["msg"]
    assert names(sandbox) == []


def test_deferred_removals_are_returned_and_not_done(modules, sandbox, account, voice):
    key = account.add_key("ci", voice)
    result = modules.api_key(state="absent", defer_removal=True, **CI)
    assert (result["changed"], [action["id"] for action in result["deferred"]]) == (False, [key.id])
    assert not sandbox.writes
