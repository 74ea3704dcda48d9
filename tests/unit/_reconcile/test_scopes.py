import pytest

from support.answers import FULL_SERVICE
from support.checks import fingerprint, key_named, names, summary
from support.pairs import APPLICATION, DOMAIN, PAIRS, SUBSCRIBER

ABOVE = ["401", "403", "served", "reads-only", "in-reach"]


@pytest.mark.parametrize(("question", "answer"), [("order", "oldest"), *FULL_SERVICE])
@pytest.mark.parametrize(("caller", "owner", "path"), PAIRS)
def test_each_pair_works_under_each_open_answer(modules, sandbox, account, caller, owner, path, question, answer):
    setattr(sandbox.answers, question, answer)
    sandbox.api.rate_limit = 10
    options = {
        "api_token": account.add_key("caller", account.owner(**caller)).token,
        **(owner or {"scope": "customer"}),
    }
    if answer == "none" and len(caller) == 2:
        del options["domain"]  # with no nested objects, nothing says which domain the token is of

    created = modules.api_key(name="ci", **options)
    key = key_named(sandbox, "ci")
    assert key.owner is account.owner(**owner)
    assert summary(created) == [("create", "ci", 1)]
    assert created["api_key"]["fingerprint"] == fingerprint(key.token)
    assert created["api_key"]["scope"] == key.owner.level

    again = modules.api_key(name="ci", **options)
    assert (again["changed"], again["api_key"]) == (False, created["api_key"])
    assert [found["id"] for found in modules.info(name="ci", **options)] == [key.id]

    deleted = modules.api_key(name="ci", state="absent", **options)
    assert (summary(deleted), deleted["api_key"]) == ([("delete", "ci", 1)], None)
    assert not modules.api_key(name="ci", state="absent", **options)["changed"]
    assert names(sandbox) == ["caller"]
    served = [(request.method, request.path) for request in sandbox.writes if request.status < 300]
    if answer in ("served", "in-reach") and "domain" in options:
        path = next(long for by, of, long in PAIRS if (by, of) == ({}, owner))  # the first that was served
    if question not in ("spelling", "address", "application", "empty"):
        assert served == [("POST", path), ("DELETE", f"{path}/{key.token}")]


@pytest.mark.parametrize(("caller", "owner", "path"), PAIRS)
def test_a_named_auth_scope_goes_straight_to_its_path(modules, sandbox, account, caller, owner, path):
    token = account.add_key("caller", account.owner(**caller))
    modules.api_key(name="ci", api_token=token.token, auth_scope=token.owner.level, **(owner or {"scope": "customer"}))
    assert {request.path for request in sandbox.log} == {path}


@pytest.mark.parametrize("above", ABOVE)
@pytest.mark.parametrize("caller", [DOMAIN, APPLICATION, SUBSCRIBER])
def test_scope_alone_means_the_callers_own(modules, sandbox, account, caller, above):
    sandbox.answers.above = above
    owner = account.owner(**caller)
    modules.api_key(name="ci", scope=owner.level, api_token=account.add_key("caller", owner).token)
    assert key_named(sandbox, "ci").owner is owner


@pytest.mark.parametrize("above", ABOVE)
@pytest.mark.parametrize("state", ["present", "absent"])
@pytest.mark.parametrize(
    ("caller", "asked"),
    [
        (DOMAIN, {"scope": "customer"}),
        (DOMAIN, {"domain": "staging.example.com"}),
        (APPLICATION, DOMAIN),
        (APPLICATION, SUBSCRIBER),
        (SUBSCRIBER, {**DOMAIN, "subscriber": "+15555550101"}),
    ],
)
def test_a_token_that_is_too_narrow_is_named_as_such(modules, sandbox, account, caller, asked, state, above):
    sandbox.answers.above = above
    token = account.add_key("caller", account.owner(**caller)).token
    for check_mode in (True, False):
        assert "too narrow" in modules.refusal(name="ci", state=state, api_token=token, check_mode=check_mode, **asked)


@pytest.mark.parametrize("above", ABOVE)
@pytest.mark.parametrize("nested", ["all", "single", "none"])
def test_stagings_application_token_does_not_serve_production(modules, sandbox, account, above, nested):
    sandbox.answers.above, sandbox.answers.nested = above, nested
    token = account.add_key("caller", account.owner("staging.example.com", "main-ivr")).token
    assert "voice.example.com" in modules.refusal(name="ci", api_token=token, **APPLICATION)


def test_a_domain_is_found_under_each_spelling(modules, sandbox, voice):
    spellings = ["VOICE.Example.com", voice.uuid, "sip.example.com", str(voice.id), " voice.example.com "]
    assert [modules.api_key(name="ci", domain=domain)["changed"] for domain in spellings] == [True] + [False] * 4
    assert names(sandbox, voice) == ["ci"]


def test_one_key_listed_under_two_spellings_is_one_key(modules, sandbox, either_naming):
    result = modules.api_key(api_keys=[{"name": "ci", **DOMAIN}, {"name": "ci", "domain": "sip.example.com"}])
    assert {key["id"] for key in result["api_keys"]} == {key_named(sandbox, "ci").id}


@pytest.mark.parametrize("nested", ["all", "none"])
def test_a_name_matches_only_a_live_key_of_exactly_its_scope(modules, sandbox, account, voice, nested):
    sandbox.answers.deleted, sandbox.answers.nested = "listed", nested
    others = [
        account.add_key("billing", account.owner(**APPLICATION)),
        account.add_key("billing", account.customer),
        account.add_key("billing", account.owner("staging.example.com")),
        account.add_key("billing", voice, user_id=7),
        account.add_key(None, voice),
        account.add_key("Billing", voice),
    ]
    account.add_key("billing", voice, deleted=account.now())

    assert not modules.api_key(name="billing", state="absent", **DOMAIN)["changed"]
    assert summary(modules.api_key(name="billing", **DOMAIN)) == [("create", "billing", 1)]
    assert summary(modules.api_key(name="None", **DOMAIN)) == [("create", "None", 1)]
    assert summary(modules.api_key(name="billing", state="absent", **DOMAIN)) == [("delete", "billing", 1)]
    assert all(account.accepts(key.token) for key in others)


@pytest.mark.parametrize("name", ["two words", "a/b+c#d?e%20f", "מפתח-鍵", "../..", 'say "hi"', "a~b", "~2x"])
def test_names_of_keys_stay_text(modules, sandbox, name):
    assert modules.api_key(name=name, **DOMAIN)["api_key"]["name"] == name
    assert names(sandbox) == [name]
    assert not modules.api_key(name=name, **DOMAIN)["changed"]


@pytest.mark.parametrize("name", ["two words", "a/b+c#d?e%20f", "מענה", "keys"])
def test_names_of_owners_stay_one_path_segment(modules, sandbox, account, voice, name):
    application = account.add_owner("application", name, voice)
    modules.api_key(name="ci", application=name, **DOMAIN)
    assert key_named(sandbox, "ci").owner is application


def test_an_unquoted_number_is_used_with_a_warning(modules, sandbox, account, voice):
    subscriber = account.add_owner("subscriber", "65", voice)
    modules.api_key(name="ci", subscriber=65, **DOMAIN)
    assert key_named(sandbox, "ci").owner is subscriber
    assert "subscriber was given as the number 65" in modules.warnings[0]
    assert "Quote it" in modules.warnings[0]


def test_entries_inherit_the_tasks_scope_and_only_scope_widens_it(modules, sandbox, account):
    entries = [{"name": "a"}, {"name": "b", "application": "main-ivr"}, {"name": "c", "scope": "customer"}]
    modules.api_key(api_keys=entries, **DOMAIN)
    assert [key_named(sandbox, name).owner.level for name in "abc"] == ["domain", "application", "customer"]


def test_one_listing_stands_for_every_scope_that_it_shows(modules, sandbox):
    entries = [
        {"name": "ci", **owner} for owner in (DOMAIN, APPLICATION, SUBSCRIBER, {"domain": "staging.example.com"})
    ]
    modules.api_key(api_keys=entries)
    sandbox.log.clear()
    assert not modules.api_key(api_keys=entries)["changed"]
    assert [request.path for request in sandbox.log] == ["/customers/self/keys"]


@pytest.mark.parametrize(("question", "answer"), FULL_SERVICE)
def test_a_list_over_several_scopes_converges_under_each_open_answer(
    modules, sandbox, account, voice, question, answer
):
    setattr(sandbox.answers, question, answer)
    entries = [{"name": "ci", **owner} for owner in (DOMAIN, APPLICATION, SUBSCRIBER)]
    assert len(modules.api_key(api_keys=entries)["actions"]) == 3
    token = account.add_key("caller", voice).token
    assert not modules.api_key(api_keys=entries, api_token=token)["changed"]
    assert len(modules.api_key(api_keys=entries, api_token=token, state="absent")["actions"]) == 3
    assert names(sandbox) == ["caller"]
