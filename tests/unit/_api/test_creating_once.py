import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sandbox import Fault, Response
from support.checks import key_named, names, summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}


@pytest.mark.parametrize("committed", [True, False])
@pytest.mark.parametrize("reply", ["drop", "cut", Response(502), Response(200, b"<html>")])
def test_a_create_is_repeated_only_after_a_listing_shows_that_it_did_not_land(modules, sandbox, reply, committed):
    sandbox.on_request = lambda request: request.number == 1 and Fault(reply, committed)
    result = modules.api_key(**CI)
    assert (summary(result), result["api_key"]["id"]) == ([("create", "ci", 1)], key_named(sandbox, "ci").id)
    assert [request.method for request in sandbox.log[1:4]] == ["POST", "GET", "GET" if committed else "POST"]


def test_a_create_that_cannot_be_checked_is_not_repeated_and_says_so(modules, sandbox):
    sandbox.on_request = lambda request: request.number > 0 and Fault("drop", committed=True)
    result = modules.attempt(**CI)
    assert (result["failed"], result["changed"]) == (True, True)
    assert "may have taken effect" in result["msg"]
    assert names(sandbox) == ["ci"]


@pytest.mark.parametrize("duplicates", ["allowed", "409", "400"])
def test_two_machines_that_race_end_with_one_key(modules, sandbox, duplicates):
    """Threads of one process share no lock, since the kernel grants a process its own locks again."""
    sandbox.answers.duplicates = duplicates
    both_have_listed = threading.Barrier(2)

    def race(request):
        if request.method == "POST":
            both_have_listed.wait(20)

    sandbox.on_request = race
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: modules.api_key(reveal_token=True, **CI), range(2)))
    assert {result["api_key"]["token"] for result in results} == {key_named(sandbox, "ci").token}
    assert sorted(result["changed"] for result in results) == [False, True]


def test_the_lock_is_private_and_check_mode_takes_none(modules, shared_state):
    modules.api_key(check_mode=True, **CI)
    assert not list(shared_state.glob("*.lock"))
    modules.api_key(**CI)
    (lock,) = shared_state.glob("*.lock")
    assert lock.name == f"cpaas-cloudonix-{os.geteuid()}.lock"
    assert (stat.S_IMODE(lock.stat().st_mode), lock.read_bytes()) == (0o600, b"")
    lock.chmod(0o666)
    assert "not private" in modules.refusal(**CI)
