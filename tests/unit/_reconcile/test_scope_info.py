import json

import pytest

from plugins.module_utils._entry.options import SCOPE_INFO, validate
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._reconcile.scopes import describe_scopes
from sandbox import PROFILES, Fault, Response, new_token
from support.answers import FULL_SERVICE
from support.checks import assert_no_secret
from support.pairs import APPLICATION, DOMAIN

SERVICES = [*PROFILES.values(), {**PROFILES["newer-spec"], "starts": "customer"}]


@pytest.fixture
def scope_info(modules, sandbox):
    def call(**options):
        options = validate(SCOPE_INFO, {"api_url": sandbox.url, "api_token": sandbox.token, **options})
        result = describe_scopes(options, modules.warnings.append, modules.clock)
        assert_no_secret(json.dumps([result, modules.warnings]), sandbox)
        return result

    return call


@pytest.fixture(params=["customer", "domain"])
def caller(request, sandbox, account, voice):
    return sandbox.token if request.param == "customer" else account.add_key("caller", voice).token


@pytest.mark.parametrize("answers", [*SERVICES, *(dict([pair]) for pair in FULL_SERVICE)], ids=str)
def test_owners_are_listed_with_a_fixed_set_of_fields(scope_info, sandbox, account, voice, caller, answers):
    vars(sandbox.answers).update(answers)
    account.owner(**DOMAIN, subscriber="0101").active = False
    domains = ["staging.example.com", "voice.example.com"] if caller == sandbox.token else ["voice.example.com"]

    def entry(**names):
        return {"id": account.owner(**names).id, "active": names.get("subscriber") != "0101", **names}

    expected = {"changed": False, "domains": [entry(domain=domain) for domain in domains]}
    assert scope_info(api_token=caller) == expected
    assert scope_info(api_token=caller, **DOMAIN) == {
        **expected,
        "applications": [entry(**APPLICATION)],
        "subscribers": [entry(**DOMAIN, subscriber=number) for number in ("+15555550100", "+15555550101", "0101")],
    }
    assert not sandbox.writes


@pytest.mark.parametrize("answers", SERVICES, ids=len)
def test_a_domain_may_be_spelt_in_any_way_that_api_key_takes(scope_info, sandbox, voice, caller, answers):
    vars(sandbox.answers).update(answers)
    for spelling in ("Voice.Example.com", "sip.example.com", voice.uuid, str(voice.id)):
        assert scope_info(api_token=caller, domain=spelling)["applications"][0]["domain"] == "voice.example.com"


@pytest.mark.parametrize("answers", SERVICES, ids=len)
def test_a_misspelt_domain_fails_and_an_empty_one_does_not(scope_info, sandbox, account, voice, caller, answers):
    vars(sandbox.answers).update(answers)
    account.owners[:] = [owner for owner in account.owners if owner.parent is not voice]
    result = scope_info(api_token=caller, **DOMAIN)
    assert (result["applications"], result["subscribers"]) == ([], [])
    with pytest.raises(CloudonixError, match=r"no domain 'voice\.exmple\.com'.*Did you mean 'voice\.example\.com'"):
        scope_info(api_token=caller, domain="voice.exmple.com")


@pytest.mark.parametrize("above", ["401", "403", "served", "in-reach"])
def test_a_token_that_does_not_reach_fails(scope_info, sandbox, account, voice, above):
    sandbox.answers.above = above
    with pytest.raises(CloudonixError, match="that api_token reaches"):
        scope_info(api_token=account.add_key("caller", voice).token, domain="staging.example.com")
    with pytest.raises(CloudonixError, match="too narrow"):
        scope_info(api_token=account.add_key("caller", account.owner(**APPLICATION)).token)
    with pytest.raises(CloudonixError, match="rejected api_token"):
        scope_info(api_token=new_token())


@pytest.mark.parametrize("domain", [None, "", "..", "voice.example.com/.."])
def test_a_domain_that_is_no_name_is_refused_before_any_request(scope_info, sandbox, domain):
    with pytest.raises(CloudonixError, match=r"is empty|is not a name"):
        scope_info(domain=domain)
    assert not sandbox.log


@pytest.mark.parametrize("reply", [Response(403), Response(500), Response(200, {})], ids=lambda reply: reply.status)
def test_a_listing_that_fails_is_not_taken_for_an_empty_one(scope_info, sandbox, reply):
    sandbox.on_request = lambda request: request.path.endswith("/subscribers") and Fault(reply)
    with pytest.raises(CloudonixError, match="Could not list the subscribers of domain"):
        scope_info(**DOMAIN)


def test_deleted_and_nameless_entries_are_passed_over(scope_info, modules, sandbox):
    records = [{"id": 1, "msisdn": "1", "deletedAt": "2024-01-01"}, {"id": 2}, None, {"id": 3, "msisdn": 300}]
    sandbox.on_request = lambda request: request.path.endswith("/subscribers") and Fault(Response(200, records))
    assert scope_info(**DOMAIN)["subscribers"] == [{"id": 3, "active": True, "subscriber": "300", **DOMAIN}]
    assert "subscribers with no name" in modules.warnings[0]
