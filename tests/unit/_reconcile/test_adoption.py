"""replaces, and rotate_limit."""

from datetime import timedelta

import pytest

from support.checks import key_named, names, summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}
DAY = timedelta(days=1)


@pytest.mark.parametrize("form", [lambda key: key.id, lambda key: str(key.id), lambda key: ["by hand", "long gone"]])
def test_a_key_made_by_hand_overlaps_and_retires(modules, sandbox, account, tmp_path, form):
    old, dest = account.add_key("by hand", account.customer, age=900 * DAY), tmp_path / "token"
    dest.write_text(old.token)
    dest.chmod(0o600)
    modules.api_key(dest=str(dest), check_mode=True, **CI)
    assert f"key 'by hand' (id {old.id})" in modules.warnings[0]
    assert modules.warnings.pop().endswith(f"replaces: {old.id}")

    options = {"dest": str(dest), "replaces": form(old), **CI}
    assert summary(modules.api_key(**options)) == [("create", "ci", 1), ("write", "ci", 1)]
    assert not modules.api_key(**options)["changed"]
    account.offset += DAY
    assert summary(modules.api_key(**options)) == [("retire", "by hand", 1)]
    assert not modules.api_key(**options)["changed"]
    assert (names(sandbox), modules.warnings) == (["ci"], [])


def test_an_account_wide_key_is_narrowed_under_its_own_name(modules, sandbox, account, voice):
    account.add_key("ci", account.customer)
    for _ in range(2):
        modules.api_key(replaces="ci", grace_period=0, **CI)
    assert key_named(sandbox, "ci").owner is voice


def test_a_renamed_key_is_not_pruned_during_its_overlap(modules, sandbox, account, voice):
    account.add_key("x-old~3", voice)
    modules.api_key(name="x-new", replaces="x-old", prune_prefix="x-", **DOMAIN)
    assert names(sandbox) == ["x-new", "x-old~3"]


def test_a_key_that_two_replace_waits_for_both(modules, account):
    old = account.add_key("wide", account.customer)
    modules.api_key(api_keys=[{"name": "a", "grace_period": 0}, {"name": "b"}], replaces=old.id, **DOMAIN)
    assert account.accepts(old.token)


def test_a_refused_successor_replaces_nothing(modules, sandbox, account):
    sandbox.answers.new_token = "never"
    old = account.add_key("wide", account.customer)
    assert "refuses the token" in modules.attempt(replaces=old.id, grace_period=0, **CI)["msg"]
    assert account.accepts(old.token)


@pytest.mark.parametrize(
    ("label", "cause"),
    [("login", "user key"), ("provisioning", "using its token"), ("kept", "declared"), ("twin", "fits 2 keys: id")],
)
def test_what_may_not_be_replaced_is_refused_before_any_write(modules, account, voice, label, cause):
    account.add_key("login", voice, user_id=7)
    for name, owner in (("kept", voice), ("twin", voice), ("twin", account.owner(**APPLICATION))):
        account.add_key(name, owner)
    entries = [{"name": "ci", "replaces": label}, {"name": "kept"}]
    assert cause in modules.refusal(api_keys=entries, force=True, **DOMAIN)


def test_rotate_limit_works_off_a_backlog_oldest_first_and_starves_no_key(modules, account, voice):
    for number in range(7):
        account.add_key(f"k{number}", voice, age=(10 + number) * DAY)
    options = {"api_keys": [{"name": f"k{number}"} for number in range(7)], "max_age": "1d", **DOMAIN}
    order = []
    for run in range(4):  # by each run, the keys that were rotated are due again
        result = modules.api_key(rotate_limit=2, **options)
        order += sorted((name for action, name, _ in summary(result) if action == "rotate"), reverse=True)
        assert len(result["waiting"]) == 5, run
        account.offset += DAY
    assert order[:6] == ["k6", "k5", "k4", "k3", "k2", "k1"]
    assert "k0" in order[6:]


def test_issued_after_is_never_limited(modules, account, voice):
    for name in "abc":
        account.add_key(name, voice, age=9 * DAY)
    options = {"api_keys": [{"name": name} for name in "abc"], "max_age": "1d", "rotate_limit": 0, **DOMAIN}
    assert not modules.api_key(**options)["changed"]
    assert len(modules.api_key(issued_after=account.now(), **options)["actions"]) == 3
