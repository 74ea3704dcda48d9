"""What a run must not forget, and warnings that must be true."""

from datetime import timedelta

import pytest

from sandbox import Fault
from sandbox.api import Response
from support.ansible import api_key
from support.checks import key_named
from support.fleet import PRODUCTION, ROLE, ROTATING, billing
from support.pairs import DOMAIN

pytestmark = pytest.mark.thorough


def test_a_lost_reply_to_a_deletion_leaves_the_check_owed(fleet, sandbox):
    home = fleet.home("web1")
    fleet.declare(
        production=(
            {"web1": {}},
            {**ROTATING, **billing(command="true", verify=f"test ! -e {home}/dead", verify_timeout=0)},
        )
    )
    fleet.start_on_old_key("web1")
    (home / "running").unlink()
    has_deleted = []

    def lose_the_reply_and_all_that_follow(request):
        if request.method == "DELETE":
            has_deleted.append(True)
        return Fault(Response(502, {}), committed=True) if has_deleted else None

    sandbox.on_request = lose_the_reply_and_all_that_follow
    run = fleet.provision("-e", "api_keys_retry_timeout=0", fails=True)
    assert run.says("The next run finds out whether this is done: retire prod:billing")
    assert not run.says("Held back")

    sandbox.on_request = lambda request: None
    (home / "dead").touch()
    run = fleet.provision(fails=True)
    assert run.says("verify fails on web1 without the old key")


def test_a_deletion_that_a_maintenance_page_answers_is_not_called_retired(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(restart=[])}))
    old = fleet.start_on_old_key("web1")
    sandbox.on_request = lambda request: request.method == "DELETE" and Fault(Response(200, b"<html>Back soon</html>"))
    run = fleet.provision("-e", "api_keys_retry_timeout=0", fails=None)
    assert fleet.account.accepts(old.token)
    assert not run.says("1 retired")
    assert run.status


def test_one_file_of_tasks_serves_two_subscribers(fleet, ansible, account, voice):
    account.add_owner("subscriber", "+15555550199", voice)
    ansible.write("store.yml", [{"debug": {"msg": "stored"}}])
    definitions = [
        {"name": "phone", "subscriber": number, "tasks": "store.yml"} for number in ("+15555550100", "+15555550199")
    ]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    fleet.provision()
    assert fleet.provision().says("prod: 2 keys on 1 host; nothing changed.")


def test_warnings_of_a_new_scope_and_of_a_null_dest(fleet, sandbox):
    definitions = [
        {"name": "narrowed", "scope": "customer"},
        {"name": "forgotten", "scope": "customer"},
        {"name": "nowhere", "dest": "{{ nothing }}"},
        {"name": "meant", "dest": None},
    ]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions, "nothing": None}))
    run = fleet.provision()
    assert run.says("The dest of prod:nowhere is a template that renders as null")
    assert not run.says("The dest of prod:meant")

    definitions = [{"name": "narrowed", "replaces": key_named(sandbox, "prod:narrowed").id}, {"name": "forgotten"}]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    run = fleet.provision()
    assert run.says("prod:forgotten has a new scope")
    assert not run.says("prod:narrowed has a new scope")


def test_the_audit_finds_a_key_that_the_module_has_rotated(fleet, ansible, account):
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    fleet.provision()
    account.offset += timedelta(days=2)
    rotate = api_key(name="prod:billing", max_age="1d", grace_period=0, **DOMAIN)
    run = ansible.tasks([rotate, {"include_role": {"name": ROLE, "tasks_from": "audit"}}])
    assert run.says("stale_file web1 (did not have it when a run last saw the host)")
    assert not run.says("on web1")
