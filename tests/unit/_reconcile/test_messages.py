"""What the actions, the diff and the warnings say of a rotation or a take-over."""

from datetime import datetime, timedelta, timezone

import pytest

from plugins.module_utils._reconcile.report import to_lines
from support.checks import summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}
DAY = timedelta(days=1)
VOICE = "(domain voice.example.com)"


@pytest.mark.parametrize("check_mode", [True, False])
def test_a_rotation_names_both_keys_and_says_what_is_deleted_when(modules, account, voice, check_mode):
    account.frozen = datetime(2026, 3, 1, tzinfo=timezone.utc)
    old = account.add_key("ci", voice, age=91 * DAY)
    result = modules.api_key(max_age="90d", check_mode=check_mode, **CI)
    assert to_lines(result["actions"]) == [f"rotate ci to ci~2 {VOICE}"]
    assert (result["actions"][0]["generation"], result["actions"][0]["previous"]["id"]) == (2, old.id)
    assert result["diff"]["after"] == f"ci~2 {VOICE}: active, in place of ci {VOICE}\n"
    assert result["msg"] == (
        f"The first run after 2026-03-02T00:00:00Z deletes key 'ci' (id {old.id}) in domain 'voice.example.com'."
    )
    assert not modules.warnings


def test_a_later_run_returns_the_time_and_keeps_to_it(modules, account, voice):
    account.frozen = datetime(2026, 3, 1, tzinfo=timezone.utc)
    old = account.add_key("wide", account.customer)
    options = {"api_keys": [{"name": "a"}, {"name": "b", "grace_period": "2d"}], "replaces": old.id, **DOMAIN}
    assert "after 2026-03-03T00:00:00Z deletes key 'wide'" in modules.api_key(**options)["msg"]
    account.offset += DAY
    result = modules.api_key(**options)
    assert "msg" not in result
    assert [(entry["id"], entry["after"]) for entry in result["retiring"]] == [(old.id, "2026-03-03T00:00:00Z")]
    account.offset += DAY
    result = modules.api_key(**options)
    assert (summary(result), result["retiring"]) == ([("retire", "wide", 1)], [])


@pytest.mark.parametrize("reason", ["forever", "no grace period", "in a profile", "in use"])
def test_no_deletion_is_announced_that_will_not_follow(modules, account, voice, reason):
    old = account.add_key("ci", voice, age=91 * DAY)
    voice.authorization_api_key = old.token if reason == "in a profile" else None
    options = {"forever": {"grace_period": "forever"}, "no grace period": {"grace_period": 0}}
    options["in use"] = {"api_token": old.token}
    result = modules.api_key(max_age="90d", **options.get(reason, {}), **CI)
    assert (result.get("msg"), result["retiring"]) == (None, [])


@pytest.mark.parametrize(
    ("owner", "shown"),
    [
        ({}, "(customer)"),
        ({"domain": "staging.example.com"}, "(domain staging.example.com)"),
        (APPLICATION, "(application voice.example.com/main-ivr)"),
    ],
)
def test_a_take_over_names_both_scopes(modules, account, owner, shown):
    account.add_key("Dialer", account.owner(**owner))
    preview, real = (modules.api_key(replaces="Dialer", check_mode=mode, **CI) for mode in (True, False))
    assert (preview["actions"], preview["diff"]) == (real["actions"], real["diff"])
    assert to_lines(real["actions"]) == [f"create ci {VOICE} in place of Dialer {shown}"]
    assert real["diff"]["after"] == f"ci {VOICE}: active, in place of Dialer {shown}\n"
    result = modules.api_key(replaces="Dialer", grace_period=0, **CI)
    assert to_lines(result["actions"]) == [f"retire Dialer {shown} in favour of ci {VOICE}"]
    assert result["diff"]["after"] == f"Dialer {shown}: replaced by ci {VOICE}\n"


def test_another_generation_is_not_said_to_have_another_owner(modules, account, voice, tmp_path):
    old, new = (account.add_key(name, voice) for name in ("ci", "ci~2"))
    dest = tmp_path / "token"
    dest.write_text(new.token)
    modules.api_key(id=old.id, dest=str(dest))
    (warning,) = [warning for warning in modules.warnings if "nothing here manages" in warning]
    assert "give name in place of picking" in warning
    assert "another owner" not in warning
    assert "replaces" not in warning


def test_rotating_and_retiring_a_key_of_the_role_warns(modules, account, voice):
    old = account.add_key("staging:billing", voice, age=91 * DAY)
    for verb in ("rotates", "retires"):
        modules.api_key(name="staging:billing", max_age="90d", **DOMAIN)
        assert f"{verb} key 'staging:billing' (id {old.id})" in modules.warnings.pop()
        modules.api_key(name="staging:billing", max_age="90d", **DOMAIN)
        assert not modules.warnings
        account.offset += DAY


@pytest.mark.parametrize(
    ("verb", "task"),
    [
        ("disables", {"name": "staging:billing", "active": False}),
        ("prunes", {"api_keys": [], "prune_prefix": "staging"}),
    ],
)
def test_taking_away_a_key_of_the_role_warns(modules, account, voice, verb, task):
    account.add_key("staging:billing", voice)
    modules.api_key(**task, **DOMAIN)
    (warning,) = modules.warnings
    assert f"{verb} key 'staging:billing'" in warning


def test_a_new_key_with_a_replaced_name_gets_a_whole_grace_period(modules, account, voice):
    account.frozen = datetime(2026, 3, 1, tzinfo=timezone.utc)
    account.add_key("Dialer", voice, age=DAY)
    assert "remove replaces" in modules.api_key(replaces="Dialer", grace_period=0, **CI)["msg"]
    assert not modules.warnings
    account.offset += 9 * DAY
    again = account.add_key("Dialer", voice)
    account.offset += DAY / 2
    result = modules.api_key(replaces="Dialer", **CI)
    assert [entry["after"] for entry in result["retiring"]] == ["2026-03-11T00:00:00Z"]
    assert "made after its successor" in modules.warnings.pop()
    assert account.accepts(again.token)
    account.offset += DAY / 2
    assert summary(modules.api_key(replaces="Dialer", **CI)) == [("retire", "Dialer", 1)]


def test_a_later_key_of_unknown_age_is_replaced_only_by_its_id(modules, account, voice):
    account.add_key("ci", voice, age=9 * DAY)
    later = account.add_key("Dialer", voice)
    later.created = None
    assert not modules.api_key(replaces="Dialer", **CI)["changed"]
    assert f"replaces: {later.id}" in modules.warnings.pop()
    assert summary(modules.api_key(replaces=later.id, **CI)) == [("retire", "Dialer", 1)]
    assert not modules.warnings


def test_replacing_a_key_of_the_role_warns(modules, account, voice):
    account.add_key("staging:billing", voice)
    modules.api_key(replaces="staging:billing", **CI)
    (warning,) = modules.warnings
    assert "replaces key 'staging:billing'" in warning


@pytest.mark.parametrize(
    ("existing", "owner"), [("production:billing~2", DOMAIN), ("Billing", DOMAIN), ("production:billing", APPLICATION)]
)
def test_a_new_key_beside_one_with_a_near_name_warns_once(modules, account, existing, owner):
    account.add_key(existing, account.owner(**owner))
    for _ in range(2):
        modules.api_key(name="billing", **DOMAIN)
    (warning,) = modules.warnings
    assert f"Did you mean key '{existing}'" in warning


@pytest.mark.parametrize(
    ("existing", "owner", "options"),
    [
        ("billing", APPLICATION, {"name": "billing"}),
        ("production:billing", DOMAIN, {"name": "staging:billing"}),
        ("Billing", DOMAIN, {"name": "billing", "replaces": "Billing"}),
        ("Billing", DOMAIN, {"name": "billing", "prune_prefix": "B"}),
        ("Billing", DOMAIN, {"api_keys": [{"name": "billing"}, {"name": "Billing"}]}),
    ],
)
def test_a_new_key_that_differs_on_purpose_gets_no_warning(modules, account, existing, owner, options):
    account.add_key(existing, account.owner(**owner))
    modules.api_key(**options, **DOMAIN)
    assert not modules.warnings
