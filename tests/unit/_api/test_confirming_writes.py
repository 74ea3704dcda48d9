"""A write counts as done only on a reply that says so, or a listing that shows it."""

from datetime import timedelta

import pytest

from sandbox import Fault, Response
from support.checks import names, summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}
STRANGE = {
    "maintenance": Response(200, b"<html>Back soon</html>"),
    "empty": Response(200),
    "accepted": Response(202),
    "object": Response(200, {"status": "maintenance"}),
    "array": Response(200, []),
    "other-key": Response(200, {"id": 1, "keyId": "other"}),
    "proxy-404": Response(404, b"<html>Not found</html>"),
}
LOST = {"502": Response(502), "drop": "drop"}


def answer(sandbox, method, reply, committed=False):
    sandbox.on_request = lambda request: request.method == method and Fault(reply, committed)


def methods(sandbox):
    return [request.method for request in sandbox.log]


@pytest.mark.parametrize("kind", STRANGE)
@pytest.mark.parametrize(
    ("method", "task"), [("DELETE", {"state": "absent"}), ("PATCH", {"active": False}), ("POST", {"max_age": "1s"})]
)
def test_a_write_that_something_else_answers_is_a_failure(modules, sandbox, account, voice, kind, method, task):
    key = account.add_key("ci", voice)
    account.offset += timedelta(days=1)
    answer(sandbox, method, STRANGE[kind])
    result = modules.attempt(**task, **CI)
    assert (result["failed"], result["changed"], result["actions"]) == (True, False, [])
    assert (account.accepts(key.token), names(sandbox)) == (True, ["ci"])


@pytest.mark.parametrize("retry_timeout", [120, 0])
@pytest.mark.parametrize("kind", [*STRANGE, *LOST])
def test_a_deletion_that_lands_is_done_whatever_the_reply(modules, sandbox, account, voice, kind, retry_timeout):
    account.add_key("ci", voice)
    answer(sandbox, "DELETE", {**STRANGE, **LOST}[kind], committed=True)
    assert summary(modules.api_key(state="absent", retry_timeout=retry_timeout, **CI)) == [("delete", "ci", 1)]
    assert methods(sandbox) == ["GET", *["DELETE"] * (2 if kind == "proxy-404" else 1), "GET"]


@pytest.mark.parametrize("kind", LOST)
def test_a_disabling_that_lands_is_done_though_every_reply_is_lost(modules, sandbox, account, voice, kind):
    account.add_key("ci", voice)
    answer(sandbox, "PATCH", LOST[kind], committed=True)
    assert summary(modules.api_key(active=False, **CI)) == [("disable", "ci", 1)]


@pytest.mark.parametrize("committed", [True, False])
@pytest.mark.parametrize("kind", ["maintenance", "empty", "object", "array", *LOST])
def test_a_deletion_that_no_listing_can_show_is_in_doubt(modules, sandbox, account, voice, kind, committed):
    for name in ("ci", "other"):
        account.add_key(name, voice)
    sandbox.on_request = lambda request: request.number > 0 and Fault({**STRANGE, **LOST}[kind], committed)
    result = modules.attempt(state="absent", **CI)
    assert (result["failed"], result["changed"], result["actions"]) == (True, True, [])
    assert "may have taken effect" in result["msg"]
    assert [(entry["action"], entry["name"]) for entry in result["in_doubt"]] == [("delete", "ci")]


def test_only_the_write_without_an_answer_is_in_doubt(modules, sandbox, account, voice):
    for name in "abc":
        account.add_key(name, voice)
    sandbox.on_request = lambda request: request.number > 1 and Fault(LOST["502"], committed=True)
    result = modules.attempt(api_keys=[{"name": name} for name in "abc"], state="absent", **DOMAIN)
    assert (summary(result), names(sandbox)) == ([("delete", "a", 1)], ["c"])
    assert [entry["name"] for entry in result["in_doubt"]] == ["b"]


def test_a_deletion_whose_reply_is_lost_is_done_though_the_listing_lags(modules, sandbox, account, voice):
    stale = Response(200, [account.add_key("ci", voice).model(nested=True)])

    def lag(request):
        if request.number == 1:
            return Fault(LOST["502"], committed=True)
        return request.method == "GET" and 0 < request.number < 7 and Fault(stale)

    sandbox.on_request = lag
    assert summary(modules.api_key(state="absent", **CI)) == [("delete", "ci", 1)]


def test_a_proxy_that_knows_no_key_path_deletes_nothing(modules, sandbox, account, voice):
    for name in ("ci", "other"):
        account.add_key(name, voice)
    sandbox.on_request = lambda request: request.number > 0 and "keys" in request.path and Fault(STRANGE["proxy-404"])
    result = modules.attempt(state="absent", **CI)
    assert (result["failed"], result["actions"]) == (True, [])


@pytest.mark.parametrize("success", ["201/204", "200/200"])
def test_a_reply_that_confirms_a_deletion_costs_no_listing(modules, sandbox, account, voice, success):
    sandbox.answers.success = success
    account.add_key("ci", voice)
    modules.api_key(state="absent", **CI)
    assert methods(sandbox) == ["GET", "DELETE"]


def test_one_listing_confirms_the_deletions_of_several_owners(modules, sandbox, account, voice):
    for owner in (voice, account.owner(**APPLICATION), account.owner("staging.example.com")):
        account.add_key("x-old", owner)
    answer(sandbox, "DELETE", STRANGE["empty"], committed=True)
    assert len(modules.api_key(api_keys=[], prune_prefix="x-", scope="customer")["actions"]) == 3
    assert methods(sandbox) == ["GET", "DELETE", "DELETE", "DELETE", "GET"]


@pytest.mark.parametrize("last", [STRANGE["maintenance"], Response(403)])
def test_the_deletions_before_a_failure_are_reported(modules, sandbox, account, voice, last):
    first, _ = (account.add_key(name, voice) for name in ("a", "b"))
    sandbox.on_request = lambda request: (
        request.method == "DELETE" and (Fault(STRANGE["empty"], True) if first.token in request.path else Fault(last))
    )
    result = modules.attempt(api_keys=[{"name": "a"}, {"name": "b"}], state="absent", **DOMAIN)
    assert (result["failed"], summary(result), names(sandbox)) == (True, [("delete", "a", 1)], ["b"])


@pytest.mark.parametrize("committed", [True, False])
@pytest.mark.parametrize("reply", [STRANGE["maintenance"], LOST["502"]])
def test_the_token_in_use_is_deleted_only_if_it_is_then_refused(modules, sandbox, reply, committed):
    answer(sandbox, "DELETE", reply, committed)
    result = modules.attempt(key_token=sandbox.token, state="absent", force=True)
    assert (bool(result.get("failed")), len(result["actions"])) == (not committed, committed)
