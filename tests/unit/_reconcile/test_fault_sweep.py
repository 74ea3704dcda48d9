"""Each fault, before and after Cloudonix commits, at every request of a run that does everything."""

import itertools
import threading
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from unittest.mock import patch

import pytest

from plugins.module_utils._api.transport import Transport
from sandbox import PROFILES, Answers, Fault, Response, Sandbox
from support.checks import key_named, names
from support.modules import Modules
from support.pairs import DOMAIN

FAULTS = {
    **{str(status): Response(status, b"<html>Try later</html>") for status in (429, 500, 502)},
    **{kind: kind for kind in ("drop", "stall", "cut")},
}
# Each with the requests of a clean run. For the docs: two listings, two creates, a check of those, a trial,
# a disable, its listing and two tries of its token, and two deletes.
SERVICES = {"docs": ({}, 12), "unique-names": ({"duplicates": "409"}, 12), "newer-spec": (PROFILES["newer-spec"], 12)}


def state(sandbox):
    return {key.name: key.active for key in sandbox.account.live()}


def short_timeout_at(sandbox, position):
    """Only the stalled request has a short time-out, so that the sweep is quick and a busy machine cannot upset it."""
    send, on_answer, answered = Transport.send, sandbox.on_answer, threading.Event()
    sandbox.on_answer = lambda request: (on_answer(request), request.number == position and answered.set())

    def send_briefly(transport, *request):
        if len(sandbox.log) != position:
            return send(transport, *request)
        with patch.object(transport, "_connection", replace(transport._connection, timeout=0.05)):
            try:
                return send(transport, *request)
            finally:
                assert answered.wait(30)

    return patch.object(Transport, "send", send_briefly)


def run_with_fault(sandbox, dest, fault, position, retry_timeout):
    """False if the run has fewer requests than that."""
    account, modules = sandbox.account, Modules(sandbox)
    for name in ("x-old", "x-off", "x-stray", "other"):
        account.add_key(name, account.owner(**DOMAIN), age=timedelta(days=2))
    dest.write_text(key_named(sandbox, "x-old").token + "\n")
    entries = [
        {"name": "x-new", "application": "main-ivr"},
        {"name": "x-old", "max_age": "1d", "grace_period": 0, "dest": str(dest)},
        {"name": "x-off", "active": False},
    ]
    options = {"api_keys": entries, "prune_prefix": "x-", **DOMAIN}
    if sandbox.answers.patch != "applied":
        key_named(sandbox, "x-off").active = False
    if sandbox.answers.key_type == "user":
        options["include_user_keys"] = True
        entries.append({"name": "x-stray", "state": "absent"})  # such a key is never pruned
    before, dead_tokens = state(sandbox), []
    sandbox.on_request = lambda request: request.number == position and fault
    sandbox.on_answer = lambda request: account.accepts(dest.read_text().strip()) or dead_tokens.append(request)

    with short_timeout_at(sandbox, position) if fault.reply == "stall" else nullcontext():
        result = modules.attempt(retry_timeout=retry_timeout, **options)
    reached = len(sandbox.log) > position
    sandbox.on_request = lambda request: None
    if result.get("failed"):
        assert retry_timeout == 0, result["msg"]
        assert "Could not" in result["msg"]
        assert_told_what_it_did(result, before, state(sandbox), fault)
        modules.api_key(**options)

    assert names(sandbox) == ["other", "x-new", "x-off", "x-old~2"]
    assert not state(sandbox)["x-off"]
    assert dest.read_text().strip() == key_named(sandbox, "x-old~2").token
    assert not dead_tokens
    assert not modules.api_key(**options)["changed"]
    return reached


def assert_told_what_it_did(result, before, after, fault):
    changed = {name for name, _ in before.items() ^ after.items()}
    actions = [action for action in result.get("actions", []) if action["action"] != "write"]
    told = {action["name"] + ("~2" if action["generation"] == 2 else "") for action in actions}
    assert told <= changed
    for name in changed - told:
        assert f"'{name}'" in result["msg"]
        # A 429 says that nothing was done, so a client cannot know better.
        assert fault.reply is FAULTS["429"] or ("may have taken effect" in result["msg"] and result["changed"])


@pytest.mark.parametrize("retry_timeout", [120, 0], ids=["patient", "impatient"])
@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("committed", [False, True], ids=["before", "after"])
@pytest.mark.parametrize("kind", FAULTS)
def test_a_run_converges_or_says_what_it_did(tmp_path, kind, committed, service, retry_timeout):
    answers, requests = SERVICES[service]
    for position in itertools.count():
        with Sandbox(answers=Answers(**answers)) as sandbox:
            if not run_with_fault(sandbox, tmp_path / "token", Fault(FAULTS[kind], committed), position, retry_timeout):
                break
    assert position == requests
