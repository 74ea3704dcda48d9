"""Where the API's newer description differs from its docs."""

import pytest

from sandbox import PROFILES, Fault, Response
from support.checks import key_named, names, summary
from support.pairs import APPLICATION, DOMAIN, SUBSCRIBER

CI = {"name": "ci", **DOMAIN}


@pytest.fixture
def newer(sandbox):
    vars(sandbox.answers).update(PROFILES["newer-spec"], key_type="scope")


@pytest.mark.usefixtures("newer")
@pytest.mark.parametrize("state", ["present", "absent"])
@pytest.mark.parametrize(
    "owner", [{"domain": "typo.example.com"}, {**DOMAIN, "application": "typo"}, {**DOMAIN, "subscriber": "typo"}]
)
def test_a_misspelt_owner_is_no_empty_listing(modules, owner, state):
    assert "does not know" in modules.refusal(name="ci", state=state, **owner)


@pytest.mark.usefixtures("newer")
def test_the_spelling_is_settled_before_the_first_write(modules, sandbox):
    modules.api_key(**CI)
    assert [(write.path, write.status) for write in sandbox.writes] == [
        ("/customers/self/domains/voice.example.com/apikeys", 201)
    ]


@pytest.mark.parametrize("state", ["present", "absent"])
def test_a_404_is_no_empty_listing_while_no_spelling_has_been_served(modules, sandbox, state):
    sandbox.on_request = lambda request: request.path.endswith("keys") and Fault(Response(404))
    assert "api_url" in modules.refusal(state=state, **CI)


@pytest.mark.usefixtures("newer")
def test_a_404_is_no_empty_listing_while_the_owner_cannot_be_read(modules, sandbox):
    sandbox.on_request = lambda request: request.path.endswith(".com") and Fault(Response(500))
    assert "HTTP 500" in modules.refusal(state="absent", **CI)


@pytest.mark.usefixtures("newer")
def test_an_application_is_found_in_its_domains_list_where_its_name_is_served_nowhere(modules, sandbox, account):
    sandbox.on_request = lambda request: "main-ivr" in request.path and Fault(Response(404))
    modules.api_key(name="ci", **APPLICATION)
    assert key_named(sandbox, "ci").owner is account.owner(**APPLICATION)


@pytest.mark.usefixtures("newer")
def test_a_subscribers_key_is_revoked_though_subscribers_have_no_key_paths(modules, sandbox, account):
    account.add_key("ci", account.owner(**SUBSCRIBER))
    assert summary(modules.api_key(name="ci", state="absent", **SUBSCRIBER)) == [("delete", "ci", 1)]
    assert names(sandbox) == []
    assert "no keys for subscribers" in modules.attempt(name="ci", **SUBSCRIBER)["msg"]


@pytest.mark.parametrize("answers", [{"subscriber_token": "403"}, PROFILES["newer-spec"]])
def test_a_subscribers_token_is_told_that_it_may_not_manage_keys(modules, sandbox, account, answers):
    vars(sandbox.answers).update(answers)
    token = account.add_key("caller", account.owner(**SUBSCRIBER)).token
    assert "may not manage keys" in modules.refusal(name="ci", api_token=token, **SUBSCRIBER)


@pytest.mark.parametrize("lost", [False, True])
def test_a_new_key_of_type_user_is_deleted_again(modules, sandbox, lost):
    sandbox.answers.key_type = "user"
    sandbox.on_request = lambda request: lost and request.method == "POST" and Fault("drop", committed=True)
    result = modules.attempt(api_keys=[{"name": name} for name in "abc"], **DOMAIN)
    assert "include_user_keys" in result["msg"]
    assert (result["changed"], names(sandbox)) == (False, [])
    assert [write.method for write in sandbox.writes] == ["POST", "DELETE"]


def test_a_new_key_that_is_never_listed_is_deleted_again(modules, sandbox):
    sandbox.on_request = lambda request: request.method == "GET" and Fault(Response(200, []))
    assert "does not list there. It has been deleted again" in modules.attempt(**CI)["msg"]
    assert names(sandbox) == []


def test_a_listing_may_lag_for_a_moment(modules, sandbox):
    sandbox.on_request = lambda request: request.number in (2, 3) and Fault(Response(200, []))
    assert modules.api_key(**CI)["api_key"]["id"] == key_named(sandbox, "ci").id


@pytest.mark.parametrize("state", ["present", "absent"])
def test_a_namesake_of_type_user_is_passed_over_with_a_warning(modules, account, voice, state):
    login = account.add_key("ci", voice, user_id=7)
    modules.api_key(state=state, **CI)
    assert account.accepts(login.token)
    assert f"Passed over key 'ci' (id {login.id})" in modules.warnings[0]


def test_a_disable_is_read_back_from_the_listing(modules, sandbox, account, voice):
    sandbox.answers.single, sandbox.answers.address = "405", "id"
    key = account.add_key("ci", voice)
    assert modules.api_key(active=False, **CI)["api_key"]["active"] is key.active is False


@pytest.mark.parametrize("nested", ["all", "none"])
def test_an_owner_that_cannot_be_read_never_widens_a_key(modules, sandbox, account, voice, nested):
    sandbox.answers.nested = nested
    odd = [
        account.add_key("ci", voice, extra={"domainId": None, "domain-id": "domain-1234"}),
        account.add_key("ci", account.owner(**APPLICATION), extra={"applicationId": "x", "application-id": []}),
    ]
    account.add_key("other", voice)
    assert not modules.api_key(name="ci", scope="customer", state="absent")["changed"]
    found = modules.api_key(api_keys=[CI, {"name": "ci", **APPLICATION}, {"name": "provisioning", "scope": "customer"}])
    assert (found["changed"], [key["id"] for key in found["api_keys"][:2]]) == (False, [key.id for key in odd])


def test_an_entry_that_cannot_be_read_stops_only_its_own_name(modules, account, voice):
    account.add_key("odd", voice, extra={"keyId": None})
    account.add_key("ci", voice)
    assert not modules.api_key(**CI)["changed"]
    assert "passed over" in modules.warnings[0]
    assert "no usable id or keyId" in modules.refusal(name="odd", **DOMAIN)


@pytest.mark.usefixtures("newer")
def test_a_hundred_keys_in_ten_domains_take_123_requests_and_then_two(modules, sandbox, account):
    domains = [account.add_owner("domain", f"d{number}.example.com").name for number in range(10)]
    entries = [{"name": f"k{number}", "domain": domain} for number in range(10) for domain in domains]
    modules.api_key(api_keys=entries)
    assert len(sandbox.log) == 123
    modules.api_key(api_keys=entries)
    assert len(sandbox.log) == 125
