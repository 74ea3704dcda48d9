import pytest

from sandbox import Fault, Response, new_token
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({**CI, "api_token": None}, "CLOUDONIX_API_TOKEN"),
        ({**CI, "api_token": " \r\n"}, "api_token is empty"),
        ({**CI, "api_token": "one\ntwo"}, "line break"),
        ({**CI, "api_token": "X\0I\0"}, "UTF-16"),
        ({**CI, "api_token": "tök"}, "characters that no token has"),
        ({**CI, "api_url": "http://api.example.invalid"}, "unencrypted"),
        ({**CI, "api_url": "127.0.0.1"}, "api_url must look like"),
        ({**CI, "api_url": "https://user:password@127.0.0.1"}, "no user name"),
        ({**CI, "ca_path": "/no/such.pem"}, "ca_path /no/such.pem does not exist"),
        ({**CI, "timeout": 0}, "timeout must be"),
        ({**CI, "retry_timeout": -1}, "retry_timeout must be"),
        ({**CI, "rate_limit": -1}, "rate_limit must be"),
        ({**CI, "customer": ".."}, "customer '..' is not a name"),
        ({"name": "ci"}, "No scope was given"),
        ({"name": "ci", "domain": ""}, "domain is empty"),
        ({"name": "ci", "domain": None}, "domain is null"),
        ({"name": "ci", "domain": ".."}, "domain '..' is not a name"),
        ({"name": "ci", "domain": "."}, "domain '.' is not a name"),
        ({"name": "ci", "domain": "a/../.."}, "is not a name"),
        ({"name": "ci", "domain": ["a"]}, "domain takes one value"),
        ({**CI, "application": " "}, "application is empty"),
        ({**CI, "application": None}, "application is null"),
        ({**CI, "subscriber": False}, "true or false"),
        ({**CI, "subscriber": 1.5}, "Put it in quotes"),
        ({**CI, "application": "a", "subscriber": "b"}, "exclude each other"),
        ({**CI, "scope": "customer"}, "scope is customer, but domain is set"),
        ({**CI, **APPLICATION, "scope": "domain"}, "scope is domain, but application is set"),
        (DOMAIN, "No key is named"),
        ({**CI, "id": 5}, "name and id exclude each other"),
        ({"id": new_token()}, "use key_token"),
        ({"fingerprint": "abc"}, "16 hex digits"),
        ({**CI, "name": new_token()}, "looks like a token"),
        ({**CI, "name": "ci~2"}, "marks a generation"),
        ({**CI, "name": "a\nb"}, "control character"),
        ({**CI, "name": "caf\udce9"}, "not valid UTF-8"),
        ({**CI, "name": "n" * 256}, "the limit is 255"),
        ({**CI, "max_age": "3 moons"}, "such as 90d"),
        ({**CI, "max_age": 90}, "such as 90d"),
        ({**CI, "max_age": "0"}, "every run"),
        ({**CI, "grace_period": "-1h"}, "or 0, or forever"),
        ({**CI, "issued_after": "yesterday"}, "like 2026-03-01T14:30:00Z"),
        ({**CI, "issued_after": "2026-02-30"}, "like 2026-03-01T14:30:00Z"),
        ({"id": 5, "max_age": "1d"}, "Give name instead of id"),
        ({**CI, "prune_prefix": ""}, "would match every key"),
        ({"api_keys": [CI], "prune_prefix": "c"}, "prune_prefix needs a scope"),
        ({**CI, "dest": "/tmp/"}, "not the path of a file"),
        ({**CI, "dest": "t", "format": "env"}, "go together"),
        ({**CI, "dest": "t", "format": "env", "variable": "A B"}, "not a variable's name"),
        ({**CI, "dest": "t", "mode": 640}, "in quotes"),
        ({"api_keys": [CI, {**CI, "active": False}]}, "Listed twice with different settings (active)"),
        ({"api_keys": [CI, {"name": "other", "domain": ""}]}, "Entry 2 of api_keys ('other'): domain is empty"),
        ({"api_keys": [{"name": "ci", "domain": None}], **DOMAIN}, "domain is null"),
    ],
)
def test_bad_options_fail_before_any_request(modules, sandbox, options, cause):
    assert cause in modules.refusal(**options)
    assert not sandbox.log


def test_a_list_beyond_the_limit_is_refused(modules):
    assert "the limit is 20000" in modules.refusal(api_keys=[{"name": "ci"} for _ in range(20_001)], **DOMAIN)


def test_a_rejected_token_is_named(modules):
    assert "rejected api_token: HTTP 401" in modules.refusal(api_token=new_token(), **CI)


@pytest.mark.parametrize("state", ["present", "absent"])
@pytest.mark.parametrize("owner", [{"domain": "typo.example.com"}, {**DOMAIN, "application": "typo"}])
def test_an_unknown_owner_is_named_and_stops_the_whole_list(modules, owner, state):
    message = modules.refusal(api_keys=[CI, {"name": "other", "state": state, **owner}])
    assert "does not know" in message
    assert "typo" in message


def test_a_customer_token_needs_the_domain_of_an_application(modules):
    assert "needs domain" in modules.refusal(name="ci", application="main-ivr")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Response(200, b"<html>Sign in</html>"), "the reply is HTML"),
        (Response(200, b'[{"id": 1, "keyId": "'), "cut short"),
        (Response(200, b""), "cut short"),
        ("cut", "cut short"),
        (Response(200, {"keys": []}), "not an array"),
        (Response(200, ["text"]), "not a key object"),
        (Response(200, [{"name": "ci"}]), "no id or no keyId"),
        (Response(200, b"[" * 100_000), "not JSON"),
        (Response(200, [0] * 100_001), "the limit is 100000"),
        (Response(302, headers={"Location": "/customers/self/keys"}), "redirect"),
    ],
)
def test_a_malformed_listing_is_never_an_empty_one(modules, sandbox, reply, cause):
    sandbox.on_request = lambda request: Fault(reply)
    assert cause in modules.refusal(**CI)


def test_a_reply_beyond_the_limit_is_refused_without_another_try(modules, sandbox):
    sandbox.on_request = lambda request: Fault(Response(200, b" " * (64 * 2**20 + 1)))
    assert "limit of 64 MiB" in modules.refusal(**CI)
    assert len(sandbox.log) == 1
