import os
import threading
from datetime import timedelta

import pytest

from sandbox import Fault, Response
from support.checks import assert_no_secret, names, summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}


def keys_in_domains(account, domains, keys):
    owners = [account.add_owner("domain", f"d{number}.example.com") for number in range(domains)]
    return [{"name": f"k{number}", "domain": owner.name} for number in range(keys) for owner in owners]


def refusals(sandbox):
    return sum(request.status == 429 for request in sandbox.log)


def test_pacing_keeps_a_task_under_the_limit(modules, sandbox, account):
    sandbox.api.rate_limit = 10
    modules.api_key(api_keys=keys_in_domains(account, 1, 25))
    assert (len(sandbox.log), refusals(sandbox), modules.clock.time) == (27, 0, 20)


def test_a_lower_rate_limit_leaves_room(modules, sandbox, account):
    sandbox.api.rate_limit = 4
    modules.api_key(api_keys=keys_in_domains(account, 1, 10), rate_limit=4)
    assert refusals(sandbox) == 0


def test_a_hundred_keys_in_ten_domains_take_112_requests_and_then_one(modules, sandbox, account):
    sandbox.api.rate_limit = 10
    entries = keys_in_domains(account, 10, 10)
    result = modules.api_key(api_keys=entries)
    assert (len(sandbox.log), refusals(sandbox)) == (112, 0)
    for returned in (result["actions"], result["api_keys"]):
        assert [{"name": item["name"], "domain": item["domain"]} for item in returned] == entries
    modules.api_key(api_keys=entries)
    assert len(sandbox.log) == 113


@pytest.mark.parametrize("retry_after", ["none", "seconds", "date"])
@pytest.mark.parametrize("budget", ["own", "account"])
def test_many_domains_converge_however_customer_requests_are_counted(modules, sandbox, account, budget, retry_after):
    sandbox.api.rate_limit, sandbox.answers.budget, sandbox.answers.retry_after = 10, budget, retry_after
    assert len(modules.api_key(api_keys=keys_in_domains(account, 5, 8))["actions"]) == 40
    assert len(names(sandbox)) == 40
    assert (refusals(sandbox) > 0) == (budget == "account")


def test_domains_are_worked_on_side_by_side_in_a_bounded_pool(modules, sandbox, account):
    ten_at_once = threading.Barrier(10)

    def meet(request):
        if request.method == "POST":
            ten_at_once.wait(20)

    sandbox.on_request = meet
    modules.api_key(api_keys=keys_in_domains(account, 30, 1))
    assert len({request.connection for request in sandbox.log}) == 10


@pytest.mark.parametrize("retry_after", ["seconds", "date"])
def test_retry_after_is_honoured_even_with_our_clock_a_day_off(modules, sandbox, account, retry_after):
    account.frozen = account.now() - timedelta(days=1)
    sandbox.api.rate_limit, sandbox.answers.retry_after = 2, retry_after
    modules.api_key(rate_limit=0, **CI)
    assert [request.status for request in sandbox.log] == [200, 201, 429, 200]
    assert 10 <= modules.clock.time <= 10.5


def test_without_retry_after_the_pauses_grow_and_end_at_retry_timeout(modules, sandbox):
    times = []
    sandbox.on_request = lambda request: times.append(modules.clock.time) or Fault(Response(429))
    assert "the rate limit, and retry_timeout (60 s)" in modules.refusal(retry_timeout=60, rate_limit=0, **CI)
    pauses = [later - earlier for earlier, later in zip(times, times[1:])]
    assert times[-1] == 60
    assert pauses[:5] == sorted(pauses[:5])
    assert len(set(pauses[5:])) == len(pauses[5:]), "there is no jitter"


def test_a_retry_after_beyond_retry_timeout_fails_at_once(modules, sandbox):
    sandbox.on_request = lambda request: Fault(Response(429, headers={"Retry-After": "3600"}))
    assert "retry_timeout" in modules.refusal(**CI)
    assert modules.clock.time == 0


@pytest.mark.parametrize("status", [400, 405, 410, 422])
def test_another_4xx_is_not_retried(modules, sandbox, status):
    sandbox.on_request = lambda request: Fault(Response(status, {"message": "No"}))
    assert f"HTTP {status} (No)" in modules.refusal(**CI)
    assert len(sandbox.log) == 1


def test_a_delete_whose_reply_was_lost_counts_as_done(modules, sandbox, account, voice):
    account.add_key("ci", voice)
    sandbox.on_request = lambda request: request.number == 1 and Fault("drop", committed=True)
    assert summary(modules.api_key(state="absent", **CI)) == [("delete", "ci", 1)]


def test_tasks_share_one_budget(modules, sandbox, shared_state):
    sandbox.api.rate_limit = 10
    for _ in range(25):
        modules.api_key(state="absent", auth_scope="customer", **CI)
    assert (refusals(sandbox), modules.clock.time) == (0, 20)
    (log,) = shared_state.glob("*.rate")
    assert_no_secret(log.read_text(), sandbox)
    assert log.stat().st_mode & 0o077 == 0


def test_a_domains_token_draws_on_one_budget_whatever_it_asks_for(modules, sandbox, account, voice):
    sandbox.api.rate_limit, token = 10, account.add_key("caller", voice).token
    for _ in range(10):
        modules.info(api_token=token)
        modules.info(api_token=token, **DOMAIN)
    assert refusals(sandbox) == 0


def test_rate_window_sets_the_pace(modules, account):
    modules.api_key(api_keys=keys_in_domains(account, 1, 25), rate_window=3)
    assert modules.clock.time == 6


@pytest.mark.parametrize("damage", ['[["cut', "[1]", '[["a", "b", 1, 1, 1, 1, 1]]', "{}", None])
def test_a_budget_file_that_cannot_be_used_leaves_each_task_paced(modules, sandbox, account, shared_state, damage):
    path = shared_state / f"cpaas-cloudonix-{os.geteuid()}.rate"
    path.mkdir() if damage is None else path.write_text(damage)
    if damage:
        path.chmod(0o600)
    sandbox.api.rate_limit = 10
    modules.api_key(api_keys=keys_in_domains(account, 1, 25))
    assert (refusals(sandbox), modules.clock.time) == (0, 20)
