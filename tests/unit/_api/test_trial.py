"""A successor's token is tried before it replaces one that works."""

from datetime import timedelta

import pytest

from sandbox import PROFILES
from support.checks import key_named, names, summary
from support.pairs import APPLICATION, DOMAIN, SUBSCRIBER

SERVICES = {"docs": {}, "no-reads": {"subscriber_token": "403"}, "newer": PROFILES["newer-spec"]}


@pytest.fixture
def dest(tmp_path):
    return tmp_path / "token"


@pytest.mark.parametrize("owner", [{}, DOMAIN, APPLICATION, SUBSCRIBER])
@pytest.mark.parametrize("service", SERVICES)
def test_a_refused_successor_replaces_nothing_on_any_run(modules, sandbox, account, dest, service, owner):
    vars(sandbox.answers).update(SERVICES[service], new_token="never", subscriber_paths="served")
    old = account.add_key("ci", account.owner(**owner), age=timedelta(days=9))
    dest.write_text(f"{old.token}\n")
    options = {"name": "ci", "max_age": "5d", "include_user_keys": True, **(owner or {"scope": "customer"})}

    first = modules.attempt(dest=str(dest), grace_period=0, **options)
    assert "refuses the token of key 'ci~2'" in first["msg"]
    assert summary(first) == [("rotate", "ci", 2)]
    account.offset += timedelta(hours=1)
    for later in ({"dest": str(dest)}, {"grace_period": 0}, {"grace_period": 0, "defer_removal": True}):
        for check_mode in (True, False):
            assert "refuses the token" in modules.refusal(check_mode=check_mode, **later, **options)
    assert "refuses the token" in modules.refusal(reveal_token=True, **options)
    assert (dest.read_text(), names(sandbox)) == (f"{old.token}\n", ["ci", "ci~2"])

    key_named(sandbox, "ci~2").works_from = 0
    assert summary(modules.api_key(dest=str(dest), grace_period=0, **options)) == [
        ("write", "ci", 2),
        ("retire", "ci", 1),
    ]


def test_a_first_key_and_a_grace_period_with_nothing_to_do_cost_no_trial(modules, sandbox, account, voice, dest):
    options = {"name": "ci", "max_age": "1d", "dest": str(dest), **DOMAIN}
    modules.api_key(**options)
    assert {request.token for request in sandbox.log} == {sandbox.token}
    account.offset += timedelta(days=2)
    modules.api_key(**options)
    sandbox.log.clear()
    modules.api_key(**options)
    assert len(sandbox.log) == 1


@pytest.mark.parametrize("owner", [DOMAIN, APPLICATION])
def test_a_successor_is_not_trusted_for_being_refused_like_its_predecessor(modules, sandbox, account, dest, owner):
    sandbox.answers.new_token = "never"
    old = account.add_key("ci", account.owner(**owner), age=timedelta(days=9), works_from=float("inf"))
    dest.write_text(f"{old.token}\n")
    assert (
        "refuses the token" in modules.attempt(name="ci", max_age="5d", grace_period=0, dest=str(dest), **owner)["msg"]
    )
    assert (dest.read_text(), names(sandbox)) == (f"{old.token}\n", ["ci", "ci~2"])
