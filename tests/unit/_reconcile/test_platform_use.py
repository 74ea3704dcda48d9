"""A key whose token is a domain's authorization-api-key."""

from contextlib import closing
from datetime import timedelta

import pytest

from plugins.module_utils._api.client import Client
from plugins.module_utils._api.connection import read_connection
from plugins.module_utils._entry.options import CONNECTION, validate
from plugins.module_utils._model.scope import Scope
from plugins.module_utils._reconcile.live import LiveKeys
from sandbox import PROFILES, Fault, Response
from support.answers import FULL_SERVICE
from support.checks import names, summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}
VOICE = Scope("voice.example.com")
SETTING = "the authorization-api-key of domain '{}.example.com'"


def profile_reads(sandbox):
    return [request.path for request in sandbox.log if "keys" not in request.path]


def rotated(account, owner):
    """The old generation of a key whose grace period is over."""
    old = account.add_key("ci", owner, age=timedelta(days=9))
    account.add_key("ci~2", owner, age=timedelta(days=2))
    return old


@pytest.fixture
def client(sandbox, modules):
    options = validate(CONNECTION, {"api_url": sandbox.url, "api_token": sandbox.token})
    with closing(Client(read_connection(options, print), modules.clock)) as client:
        yield client


@pytest.mark.parametrize("level", ["customer", "domain"])
@pytest.mark.parametrize("nested", ["all", "none"])
@pytest.mark.parametrize("answers", [*PROFILES.values(), *(dict([pair]) for pair in FULL_SERVICE)], ids=str)
def test_it_is_retired_only_once_the_profile_has_moved_on(modules, sandbox, account, voice, answers, nested, level):
    vars(sandbox.answers).update(answers, nested=nested)
    old = rotated(account, voice)
    voice.authorization_api_key = old.token
    token = sandbox.token if level == "customer" else account.add_key("caller", voice).token
    options = {"api_token": token, "include_user_keys": True, **CI}

    for check_mode in (True, False):
        assert not modules.api_key(check_mode=check_mode, **options)["changed"]
        assert f"(id {old.id}) is the authorization-api-key of domain 'voice.example.com'" in modules.warnings.pop()
    assert account.accepts(old.token)
    assert len(profile_reads(sandbox)) == (0 if nested == "all" else 2)

    voice.authorization_api_key = None
    assert summary(modules.api_key(**options)) == [("retire", "ci", 1)]
    assert not modules.warnings


@pytest.mark.parametrize("nested", ["all", "none"])
@pytest.mark.parametrize("owner", [{}, DOMAIN, APPLICATION], ids=len)
@pytest.mark.parametrize("removal", [{"replaces": "x-old"}, {"prune_prefix": "x-"}], ids=["replaces", "prune"])
def test_it_is_neither_replaced_nor_pruned_whatever_its_scope(modules, sandbox, account, voice, removal, owner, nested):
    sandbox.answers.nested = nested
    voice.authorization_api_key = f"Bearer {account.add_key('x-old', account.owner(**owner)).token}\n"
    modules.api_key(name="new", scope="customer", grace_period=0, **removal)
    assert names(sandbox) == ["new", "x-old"]
    assert "Set another value in that domain's profile" in modules.warnings[0]


def test_it_is_not_handed_on_as_deferred_and_other_keys_still_go(modules, account, voice):
    voice.authorization_api_key = rotated(account, voice).token
    account.add_key("ci-stray", voice)
    result = modules.api_key(prune_prefix="ci-", defer_removal=True, **CI)
    assert [action["name"] for action in result["deferred"]] == ["ci-stray"]


@pytest.mark.parametrize("revocation", [{"state": "absent"}, {"active": False}], ids=str)
def test_a_revocation_goes_ahead_and_warns(modules, account, voice, revocation):
    voice.authorization_api_key = account.add_key("ci", voice).token
    modules.api_key(**revocation, **CI)
    assert not account.accepts(voice.authorization_api_key)
    assert "Cloudonix goes on sending it" in modules.warnings[0]


def test_a_run_that_removes_nothing_reads_no_profile(modules, sandbox):
    sandbox.answers.nested = "none"
    for options in ({}, {"prune_prefix": "c"}, {"active": False}):
        modules.api_key(**options, **CI)
    assert not profile_reads(sandbox)


@pytest.mark.parametrize("status", [401, 403, 404, 405])
def test_a_token_that_may_not_read_the_profile_still_retires(modules, sandbox, account, voice, status):
    sandbox.answers.nested = "none"
    rotated(account, voice)
    sandbox.on_request = lambda request: "keys" not in request.path and Fault(Response(status))
    assert summary(modules.api_key(**CI)) == [("retire", "ci", 1)]
    assert len(profile_reads(sandbox)) == 1


def test_an_application_token_retires_without_asking_for_its_domain(modules, sandbox, account):
    sandbox.answers.nested = "none"
    ivr = account.owner(**APPLICATION)
    rotated(account, ivr)
    result = modules.api_key(name="ci", scope="application", api_token=account.add_key("caller", ivr).token)
    assert summary(result) == [("retire", "ci", 1)]
    assert not profile_reads(sandbox)


def test_a_read_that_fails_holds_a_retirement_but_not_a_revocation(modules, sandbox, account, voice):
    sandbox.answers.nested = "none"
    rotated(account, voice)
    account.add_key("leaked", voice)
    sandbox.on_request = lambda request: "keys" not in request.path and Fault(Response(503))
    modules.api_key(api_keys=[{"name": "ci"}, {"name": "leaked", "state": "absent"}], **DOMAIN)
    assert names(sandbox) == ["ci", "ci~2"]
    assert "Could not read the profile of domain 'voice.example.com': HTTP 503" in modules.warnings[0]


def test_a_profile_is_read_only_when_asked_and_only_once(client, sandbox, account, voice):
    sandbox.answers.nested = "none"
    old = rotated(account, voice)
    voice.authorization_api_key = old.token
    live_keys = LiveKeys(client)
    keys = live_keys.owned([VOICE])[VOICE]
    assert live_keys.platform_use(keys, ask=False) == {}
    assert not profile_reads(sandbox)
    for _ in range(2):
        assert live_keys.platform_use(iter(keys), ask=True) == {old.id: SETTING.format("voice")}
    assert profile_reads(sandbox) == ["/customers/self/domains/voice.example.com"]


def test_any_listed_record_shows_its_domains_profile_to_this_look_only(client, sandbox, account, voice):
    sandbox.answers.deleted = "listed"
    staging = account.owner("staging.example.com")
    account.add_key("gone", staging, deleted=account.now())
    key = account.add_key("ci", voice)
    staging.authorization_api_key = key.token
    live_keys = LiveKeys(client)
    keys = live_keys.within(None)
    assert live_keys.platform_use(keys, ask=False) == {key.id: SETTING.format("staging")}
    assert LiveKeys(client).platform_use(keys, ask=False) == {}


@pytest.mark.parametrize(
    "setting",
    [str, "Bearer {}".format, "https://example.com/?key={}&a=b".format, lambda token: {"headers": [token]}],
    ids=["alone", "bearer", "in an address", "nested"],
)
def test_a_token_counts_in_any_text_of_the_profile(client, account, voice, setting):
    key = account.add_key("ci", voice)
    voice.profile["another-setting"] = setting(key.token)
    live_keys = LiveKeys(client)
    uses = live_keys.platform_use(live_keys.within(None), ask=False)
    assert uses == {key.id: "the another-setting of domain 'voice.example.com'"}
