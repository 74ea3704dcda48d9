from datetime import timedelta

import pytest

from sandbox import OPEN_ANSWERS
from support.checks import fingerprint, key_named
from support.pairs import APPLICATION, DOMAIN, SUBSCRIBER

EVERYTHING = ["provisioning", "login", "prod:a", "prod:a", "stage:a", "prod:ivr", None]


@pytest.fixture(autouse=True)
def _keys(account, voice):
    account.add_key(None, account.owner(**SUBSCRIBER))
    account.add_key("stage:a", account.owner("staging.example.com"), active=False)
    account.add_key("prod:a~2", voice)
    account.add_key("prod:a", voice, age=timedelta(days=100))
    account.add_key("prod:ivr", account.owner(**APPLICATION))
    account.add_key("login", voice, user_id=7)
    account.add_key("gone", voice, deleted=account.now())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, EVERYTHING),
        ({"include_children": False}, ["provisioning"]),
        ({**DOMAIN, "include_children": False}, ["login", "prod:a", "prod:a"]),
        (APPLICATION, ["prod:ivr"]),
        ({"name": "prod:a"}, ["prod:a", "prod:a"]),
        ({"name": "prod:a~2"}, ["prod:a"]),
        ({"name_pattern": "*:[ai]*", "active": True}, ["prod:a", "prod:a", "prod:ivr"]),
        ({"active": False}, ["stage:a"]),
        ({"type": "user"}, ["login"]),
        ({"older_than": "90d"}, ["prod:a"]),
        ({"name": "nothing"}, []),
    ],
)
def test_filters(modules, sandbox, options, expected):
    assert [key["name"] for key in modules.info(**options)] == expected
    assert not sandbox.writes


def test_a_key_is_found_by_id_token_or_fingerprint(modules, sandbox):
    key = key_named(sandbox, "prod:ivr")
    for pick in ({"id": key.id}, {"key_token": key.token}, {"fingerprint": fingerprint(key.token)}):
        assert [found["token"] for found in modules.info(reveal_token=True, **pick)] == [key.token]


@pytest.mark.parametrize(("question", "answer"), [pair for pair in OPEN_ANSWERS if pair != ("disabled", "hidden")])
def test_content_and_order_are_the_same_under_each_open_answer(modules, sandbox, question, answer):
    setattr(sandbox.answers, question, answer)
    assert [key["name"] for key in modules.info()] == EVERYTHING
    assert [key["name"] for key in modules.info(**DOMAIN)] == ["login", "prod:a", "prod:a", "prod:ivr", None]


@pytest.mark.parametrize("above", ["401", "403", "served"])
def test_without_a_scope_a_narrow_token_sees_its_own(modules, sandbox, above):
    sandbox.answers.above = above
    assert [key["name"] for key in modules.info(api_token=key_named(sandbox, "prod:ivr").token)] == ["prod:ivr"]


@pytest.mark.parametrize(
    ("caller", "options", "expected"),
    [
        (None, {"scope": "domain"}, ["staging", "voice"]),
        (None, {"scope": "application"}, ["staging ivr", "voice ivr"]),
        (None, {"scope": "subscriber"}, ["staging phone", "voice phone"]),
        (None, {"scope": "application", "domain": "sip.example.com"}, ["voice ivr"]),
        ("voice", {"scope": "subscriber"}, ["voice phone"]),
        ("voice", {"scope": "domain"}, ["voice", "voice ivr", "voice phone"]),
        ("voice ivr", {"scope": "application"}, ["voice ivr"]),
    ],
)
def test_a_scope_without_an_owner_lists_every_key_of_that_scope(modules, sandbox, account, caller, options, expected):
    tokens = {None: sandbox.token}
    for domain in ("voice", "staging"):
        for suffix, below in (("", {}), (" ivr", {"application": "main-ivr"}), (" phone", {"subscriber": "0101"})):
            name = f"{domain}{suffix}"
            tokens[name] = account.add_key(name, account.owner(f"{domain}.example.com", **below)).token
    found = [key["name"] for key in modules.info(api_token=tokens[caller], **options)]
    assert sorted(name for name in found if name and name in tokens) == expected
