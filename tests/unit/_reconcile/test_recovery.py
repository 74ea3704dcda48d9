"""recovery_period, under each answer that Cloudonix may give to disabling."""

import itertools
import json
from contextlib import closing
from datetime import datetime, timedelta, timezone
from unittest.mock import patch

import pytest

from plugins.module_utils._api.client import Client
from plugins.module_utils._api.connection import read_connection
from plugins.module_utils._api.transport import Transport
from plugins.module_utils._entry.options import CONNECTION, validate
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.scope import Scope
from plugins.module_utils._reconcile.apply import Execution
from plugins.module_utils._reconcile.delivery import TokenFiles
from plugins.module_utils._reconcile.plan import ENABLE, Step
from plugins.module_utils._reconcile.recovery import Recovery
from sandbox import PROFILES, Fault, Response, Sandbox
from support.answers import FULL_SERVICE
from support.checks import names, summary
from support.modules import Modules
from support.pairs import APPLICATION, DOMAIN, PAIRS, SUBSCRIBER

DAY = timedelta(days=1)
NO_WAY_BACK = {
    ("patch", "404"): "refuses to disable",
    ("patch", "405"): "refuses to disable",
    ("patch", "ignored"): "goes on working",
    ("patch", "recorded"): "goes on working",
    ("disabled", "hidden"): "vanishes",
    ("enabling", "404"): "cannot be enabled again",
    ("enabling", "ignored"): "cannot be enabled again",
    ("enabling", "recorded"): "cannot be enabled again",
}
DISABLED, RETIRED = [("disable", "ci", 1)], [("retire", "ci", 1)]


class Rotated:
    """A key whose grace period is over, and the task that would retire it."""

    def __init__(self, modules, directory, owner=DOMAIN):
        self.modules, account = modules, modules.sandbox.account
        account.frozen = datetime(2026, 3, 1, tzinfo=timezone.utc)
        self.old = account.add_key("ci", account.owner(**owner), age=99 * DAY)
        self.new = account.add_key("ci~2", account.owner(**owner), age=2 * DAY)
        dest, self.record = directory / "token", directory / ".token.cloudonix-recovery"
        dest.write_text(f"{self.new.token}\n")
        dest.chmod(0o600)
        self.options = {"name": "ci", "dest": str(dest), "recovery_period": "7d", **(owner or {"scope": "customer"})}

    def run(self, days_later=0, **options):
        self.modules.sandbox.account.offset += days_later * DAY
        return self.modules.api_key(**{**self.options, **options})


@pytest.fixture
def task(modules, tmp_path):
    return Rotated(modules, tmp_path)


def connect(modules):
    options = validate(CONNECTION, {"api_url": modules.sandbox.url, "api_token": modules.sandbox.token})
    return closing(Client(read_connection(options, modules.warnings.append), modules.clock))


@pytest.mark.parametrize(("question", "answer"), [pair for pair in FULL_SERVICE if pair not in NO_WAY_BACK])
def test_a_key_is_disabled_for_the_period_and_then_deleted(task, modules, sandbox, account, question, answer):
    setattr(sandbox.answers, question, answer)
    sandbox.api.rate_limit = 10
    result = task.run()
    assert (summary(result), account.accepts(task.old.token)) == (DISABLED, False)
    assert f"after 2026-03-08T00:00:00Z deletes key 'ci' (id {task.old.id})" in result["msg"]
    assert [(entry["action"], entry["after"]) for entry in task.run(6)["retiring"]] == [
        ("retire", "2026-03-08T00:00:00Z")
    ]
    assert names(sandbox) == ["ci", "ci~2"]
    assert summary(task.run(1)) == RETIRED
    assert (names(sandbox), task.record.exists(), modules.warnings) == (["ci~2"], False, [])


@pytest.mark.parametrize(("caller", "owner"), [pair[:2] for pair in PAIRS])
def test_each_scope_has_a_recovery_period(modules, sandbox, account, tmp_path, caller, owner):
    task = Rotated(modules, tmp_path, owner)
    token = account.add_key("caller", account.owner(**caller)).token
    assert summary(task.run(api_token=token)) == DISABLED
    assert {key.owner for key in account.keys.values() if key.deleted} == {task.old.owner}  # no wider throwaway key


def test_a_token_that_may_read_no_keys_is_tried_on_its_owner(modules, sandbox, tmp_path):
    sandbox.answers.subscriber_token = "403"
    assert summary(Rotated(modules, tmp_path, SUBSCRIBER).run()) == DISABLED


@pytest.mark.parametrize("disabled_token", ["at-once", "delayed"])
@pytest.mark.parametrize(("question", "answer"), NO_WAY_BACK)
def test_a_key_that_could_not_be_restored_is_not_touched(task, modules, sandbox, question, answer, disabled_token):
    vars(sandbox.answers).update({question: answer}, disabled_token=disabled_token)
    for days in (0, 8):
        result = task.run(days)
        assert (result["changed"], result["retiring"], result.get("msg")) == (False, [], None)
        warning = modules.warnings.pop()
        assert NO_WAY_BACK[question, answer] in warning
        assert "set recovery_period to 0" in warning
    assert all(task.old.token not in request.path for request in sandbox.writes)
    assert (names(sandbox), task.old.active, task.record.exists()) == (["ci", "ci~2"], True, False)


def test_the_newer_spec_keeps_the_key(task, modules, sandbox):
    vars(sandbox.answers).update(PROFILES["newer-spec"])
    assert not task.run(include_user_keys=True)["changed"]
    assert "refuses to disable" in modules.warnings.pop()
    assert names(sandbox) == ["ci", "ci~2"]


@pytest.mark.parametrize(("question", "answer"), [pair for pair in NO_WAY_BACK if pair[0] != "enabling"])
def test_a_key_that_is_answered_unlike_the_throwaway_is_put_back(task, modules, sandbox, account, question, answer):
    sandbox.on_answer = lambda request: request.method == "DELETE" and setattr(sandbox.answers, question, answer)
    assert not task.run()["changed"]
    assert NO_WAY_BACK[question, answer] in modules.warnings.pop()
    assert (task.old.active, account.accepts(task.old.token), task.record.exists()) == (True, True, False)


@pytest.mark.parametrize("disabled_token", ["at-once", "delayed"])
def test_enabling_does_not_wait_for_the_rate_limit(task, modules, sandbox, account, disabled_token):
    sandbox.answers.disabled_token, sandbox.api.rate_limit = disabled_token, 10
    times, scope = [], Scope(**DOMAIN)
    sandbox.on_answer = lambda request: task.old.token in request.path and times.append(modules.clock.now())
    with connect(modules) as client:
        Recovery(client).disable(client.listing(scope)[0])
    with connect(modules) as client:
        step = Step("restore", ENABLE, client.listing(scope)[0])
        execution = Execution(client, TokenFiles([]), (), modules.warnings.append)
        execution.run([step])
    assert (execution.done, account.accepts(task.old.token)) == ({step}, True)
    assert modules.clock.now() - times[0] <= (4 if disabled_token == "delayed" else 0)  # on the simulated clock


@pytest.mark.parametrize("answer", ["404", "ignored", "recorded"])
def test_enabling_fails_unless_the_token_works(task, modules, sandbox, answer):
    sandbox.answers.enabling, task.old.active = answer, False
    with connect(modules) as client, pytest.raises(CloudonixError, match="Could not enable key 'ci'"):
        Recovery(client).enable(client.listing(Scope(**DOMAIN))[0])


def test_the_record_comes_before_the_request_and_holds_no_token(task, sandbox):
    seen = []
    sandbox.on_answer = lambda request: task.old.token in request.path and seen.append(task.record.read_text())
    task.run()
    assert [entry["id"] for entry in json.loads(seen[0])["keys"].values()] == [task.old.id]
    assert task.old.token not in seen[0] + task.record.read_text()


def test_a_key_is_not_disabled_without_a_record(task, modules, sandbox):
    task.record.mkdir()
    assert not task.run()["changed"]
    assert "no recovery period starts" in modules.warnings.pop()
    assert not sandbox.writes


@pytest.mark.parametrize("content", ["", "[]", '{"version": 1, "keys": [1]}', '{"version": 1, "keys": {"a": 1}}'])
def test_the_period_starts_anew_when_the_record_is_lost(task, content):
    task.run()
    task.record.write_text(content)
    assert not task.run(30)["changed"]
    assert not task.run(6)["changed"]
    assert summary(task.run(1)) == RETIRED


def test_a_later_task_does_not_shorten_the_period_but_may_lengthen_it(task):
    task.run()
    assert not task.run(6, recovery_period=0)["changed"]
    assert not task.run(1, recovery_period="8d")["changed"]
    assert summary(task.run(recovery_period=0)) == RETIRED


def test_a_restored_key_stays_until_someone_disables_it(task, modules, account):
    task.run()
    modules.api_key(id=task.old.id, active=True)
    for options in ({}, {"recovery_period": 0}):
        result = task.run(30, **options)
        assert (result["changed"], result["retiring"], account.accepts(task.old.token)) == (False, [], True)
        assert "again, so it stays" in modules.warnings.pop()
    modules.api_key(id=task.old.id, active=False)
    assert not task.run(30)["changed"]
    assert summary(task.run(7)) == RETIRED


@pytest.mark.parametrize("restored", [False, True])
@pytest.mark.parametrize("options", [{"issued_after": "2026-02-01"}, {"state": "absent"}])
def test_a_leak_has_no_recovery_period(task, options, restored):
    task.run()
    task.old.active = restored
    task.run(**options)
    assert (bool(task.old.deleted), task.record.exists()) == (True, False)


def test_a_leaked_key_is_deleted_without_being_disabled(task, sandbox):
    assert summary(task.run(issued_after="2026-02-01")) == RETIRED
    assert [request.method for request in sandbox.writes] == ["DELETE"]


@pytest.mark.parametrize("active", [True, None])
@pytest.mark.parametrize("successor_is_gone", [False, True])
def test_a_name_does_not_enable_a_key_in_its_recovery_period(task, modules, account, active, successor_is_gone):
    task.run()
    task.new.deleted = account.now() if successor_is_gone else None
    assert not task.run(active=active)["changed"]
    assert not task.old.active
    assert [f"id: {task.old.id} and active: true" in text for text in modules.warnings] == [True] * successor_is_gone


def test_check_mode_says_disable_and_changes_nothing(task, sandbox):
    preview = task.run(check_mode=True)
    assert (sandbox.writes, task.record.exists(), summary(preview)) == ([], False, DISABLED)
    assert preview == task.run()


def test_a_rotation_says_that_the_old_key_will_be_disabled(task):
    result = task.run(max_age="1d", grace_period="3d")
    assert "after 2026-03-04T00:00:00Z disables key 'ci~2'" in result["msg"]


@pytest.mark.parametrize("restored", [False, True])
def test_a_run_during_the_period_costs_one_request(task, sandbox, restored):
    sandbox.answers.nested = "none"
    task.run()
    task.old.active = restored
    sandbox.log.clear()
    task.run(1)
    assert len(sandbox.log) == 1


def test_without_a_period_a_key_is_tried_and_deleted_as_ever(task, sandbox):
    assert summary(task.run(recovery_period=0)) == RETIRED
    assert ([request.method for request in sandbox.log], task.record.exists()) == (["GET", "GET", "DELETE"], False)


@pytest.mark.parametrize("nested", ["all", "none"])
def test_replaced_and_pruned_keys_have_the_period_too(task, modules, sandbox, account, voice, nested):
    sandbox.answers.nested, sandbox.answers.parent_path = nested, "404"
    task.old.name = "by hand"
    account.add_key("x-a", account.owner(**APPLICATION))
    options = {"replaces": "by hand", "prune_prefix": "x-", "prune_limit": 1}
    assert [(a["action"], a["instead_of"]) for a in task.run(**options)["actions"]] == [
        ("disable", "retire"),
        ("disable", "prune"),
    ]
    account.add_key("x-b", voice)
    assert summary(task.run(1, **options)) == [("disable", "x-b", 1)]
    assert summary(task.run(6, **options)) == [("retire", "by hand", 1), ("prune", "x-a", 1)]
    assert (names(sandbox), modules.warnings) == (["ci~2", "x-b"], [])


def test_a_key_that_two_replace_gets_the_longer_period(modules, account, tmp_path):
    old = account.add_key("wide", account.customer)
    entries = [{"name": "a", "recovery_period": "7d", "dest": str(tmp_path / "a")}, {"name": "b"}]
    for _ in range(2):
        modules.api_key(api_keys=entries, replaces=old.id, grace_period=0, **DOMAIN)
    assert (old.active, old.deleted) == (False, None)


def test_a_period_that_may_be_meant_in_months_warns(task, modules):
    task.run(recovery_period="7m")
    assert "counts 7m as minutes" in modules.warnings[0]


def test_an_entry_with_a_blank_period_gets_the_tasks(task, modules):
    entry = {**task.options, "recovery_period": None}
    assert summary(modules.api_key(api_keys=[entry], recovery_period="7d")) == DISABLED


@pytest.mark.parametrize("hold", ["profile", "role", "deferred"])
def test_what_holds_a_removal_holds_the_disabling(task, sandbox, voice, hold):
    options = {"role": {"name": "prod:ci"}, "deferred": {"defer_removal": True}}.get(hold, {})
    if hold == "role":
        task.old.name, task.new.name = "prod:ci", "prod:ci~2"
    voice.authorization_api_key = task.old.token if hold == "profile" else None
    task.run(**options)
    assert (sandbox.writes, task.record.exists()) == ([], False)


@pytest.mark.parametrize("options", [{"name": "ci"}, {"api_keys": [], "prune_prefix": "x-"}])
def test_the_period_needs_a_dest(modules, options):
    assert "recovery_period needs dest" in modules.refusal(recovery_period="7d", **options, **DOMAIN)


class Killed(BaseException):
    pass


def test_a_run_that_is_killed_at_any_request_is_carried_on(tmp_path_factory):
    send = Transport.send
    for position in itertools.count():
        with Sandbox() as sandbox:
            task = Rotated(Modules(sandbox), tmp_path_factory.mktemp("killed"))

            def send_until_killed(*arguments, last=position, log=sandbox.log):
                reply = send(*arguments) if len(log) <= last else None
                if len(log) > last:
                    raise Killed
                return reply

            try:
                with patch.object(Transport, "send", send_until_killed):
                    task.run()
                break
            except Killed:
                task.run()
            assert (names(sandbox), task.old.active) == (["ci", "ci~2"], False), position
            assert summary(task.run(7)) == RETIRED
    assert position == 14


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("committed", [False, True])
@pytest.mark.parametrize("reply", [Response(502), Response(200, b"<html>Back soon</html>")], ids=["502", "page"])
def test_no_fault_makes_the_result_untrue(tmp_path_factory, reply, committed, lasting):
    for position in range(2, 14):
        with Sandbox() as sandbox:
            task = Rotated(Modules(sandbox), tmp_path_factory.mktemp("fault"))
            spoilt = range(position, 999 if lasting else position + 1)
            sandbox.on_request = lambda request, spoilt=spoilt: request.number in spoilt and Fault(reply, committed)
            result = task.modules.attempt(retry_timeout=5, **task.options)
            if not result.get("in_doubt"):
                assert (summary(result) == DISABLED) == (not task.old.active), position
            sandbox.on_request = lambda request: None
            task.run(1)
            assert (names(sandbox), task.old.active) == (["ci", "ci~2"], False), position


def test_a_disabling_that_lands_is_done_though_its_repeat_is_refused(task, sandbox):
    replies = iter([Fault(Response(502), committed=True), Fault(Response(409))])
    sandbox.on_request = lambda request: task.old.token in request.path and next(replies)
    assert (summary(task.run()), task.old.active) == (DISABLED, False)


def test_a_request_that_never_arrives_is_not_said_to_be_accepted(task, modules, sandbox):
    sandbox.on_request = lambda request: request.method == "PATCH" and Fault("drop")
    task.run()
    assert "has not confirmed the request" in " ".join(modules.warnings)


def test_a_key_that_cannot_be_put_back_is_in_doubt(task, modules, sandbox):
    later = {"patch": "recorded", "enabling": "ignored"}
    sandbox.on_answer = lambda request: request.method == "DELETE" and vars(sandbox.answers).update(later)
    result = modules.attempt(**task.options)
    assert (result["failed"], [entry["id"] for entry in result["in_doubt"]]) == (True, [task.old.id])


def test_only_an_abandoned_throwaway_key_of_another_task_is_deleted(task, sandbox, account, voice):
    account.add_key("recovery-check-1-0123abcd", voice, age=DAY)
    kept = [account.add_key(name, voice).name for name in ("recovery-check-2-0123abcd", "recovery-check-mine")]
    task.run()
    assert names(sandbox) == ["ci", "ci~2", *kept]


def test_active_false_fails_if_the_token_goes_on_working(modules, sandbox, account, voice):
    sandbox.answers.patch = "recorded"
    key = account.add_key("ci", voice)
    result = modules.attempt(name="ci", active=False, **DOMAIN)
    assert (result["failed"], result["actions"], key.active) == (True, [], True)
    assert "goes on working" in result["msg"]


def test_active_false_says_so_if_the_key_vanishes(modules, sandbox, account, voice):
    sandbox.answers.disabled = "hidden"
    account.add_key("ci", voice)
    assert summary(modules.api_key(name="ci", active=False, **DOMAIN)) == DISABLED
    assert "no longer lists" in modules.warnings.pop()
