"""Every run here also checks, at each request, that no host's service holds a dead token."""

import pytest

from support.checks import key_named, names
from support.fleet import PRODUCTION, closed_port
from support.pairs import APPLICATION

pytestmark = pytest.mark.thorough

ROTATING = {**PRODUCTION, "api_keys_max_age": "90d", "api_keys_grace_period": 0, "api_keys_prune": True}
WEB2 = {"api_keys_definitions": [*PRODUCTION["api_keys_definitions"], {"name": "web2-only"}]}
BEFORE_REMOVAL = ["prod:billing", "prod:billing~2", "prod:stray", "prod:web2-only"]
AFTER_REMOVAL = ["prod:billing~2", "prod:web2-only"]


@pytest.fixture(autouse=True)
def _due_for_rotation(fleet, account, voice):
    fleet.declare(production=({"web1": {}, "web2": WEB2}, ROTATING))
    fleet.start_on_old_key("web1", "web2")
    for name in ("prod:stray", "prod:web2-only"):
        account.add_key(name, voice)


def limit(fleet):
    return fleet.run("--limit", "web1"), "web2 (not in this play)"


def part_of_the_environment(fleet):
    return fleet.run(play={"hosts": "web1"}), "web2 (not in this play)"


def unreachable(fleet):
    with closed_port() as ssh:
        fleet.declare(production=({"web1": {}, "web2": {**WEB2, **ssh}}, ROTATING))
        run = fleet.run(fails=True)
    fleet.declare(production=({"web1": {}, "web2": WEB2}, ROTATING))
    return run, "web2 (unreachable)"


def failed_delivery(fleet):
    """The file passes its inspection, and its draft then cannot be written."""
    obstacle = fleet.home("web2") / ".token.cloudonix-new"
    obstacle.mkdir()
    run = fleet.run(fails=True)
    obstacle.rmdir()
    return run, "web2 (a file could not be written)"


def failed_handler(fleet, **play):
    (fleet.home("web2") / "broken").touch()
    run = fleet.run(play=play, fails=True)
    (fleet.home("web2") / "broken").unlink()
    assert fleet.token("web2") != fleet.token("web2", "running")
    return run, "web2 (its update did not finish)"


def serial_that_stops(fleet):
    return failed_handler(fleet, serial=1)[0], "the later batches"


@pytest.mark.parametrize(
    "partial_run", [limit, part_of_the_environment, unreachable, failed_delivery, failed_handler, serial_that_stops]
)
def test_removal_waits_for_every_host_and_the_next_complete_run_finishes(fleet, sandbox, partial_run):
    run, reason = partial_run(fleet)
    successor = key_named(sandbox, "prod:billing~2").token
    assert run.says(f"for {reason}")
    assert names(sandbox) == BEFORE_REMOVAL
    assert fleet.token("web1", "running") == successor

    run = fleet.run()
    assert fleet.token("web2", "running") == successor
    assert names(sandbox) == AFTER_REMOVAL
    assert sorted(path.name for path in fleet.home("web2").iterdir()) == ["running", "token"]


def test_check_mode_shows_the_whole_rotation_and_a_settled_fleet_costs_one_request(fleet, sandbox):
    steps = ["rotate prod:billing to prod:billing~2 (domain", "retire prod:billing (domain", "prune prod:stray (domain"]
    preview = fleet.run("--check", "--diff")
    assert not sandbox.writes
    assert preview.says("-prod:stray (domain voice.example.com): active")
    real = fleet.run()
    assert all(preview.says(step) and real.says(step) for step in steps)
    sandbox.log.clear()
    assert not fleet.run().changed
    assert len(sandbox.log) == 1


@pytest.mark.parametrize(
    "source",
    [{"vars": {"api_keys_environment": "prod"}}, {"pre_tasks": [{"set_fact": {"api_keys_environment": "prod"}}]}],
    ids=["play", "set_fact"],
)
def test_an_environment_that_the_inventory_does_not_show_waits_for_any_host_that_may_be_in_it(fleet, sandbox, source):
    variables = {name: value for name, value in ROTATING.items() if name != "api_keys_environment"}
    fleet.declare(production=({"web1": {}, "web2": WEB2}, variables))
    assert fleet.run(play={"hosts": "web1", **source}).says("waiting for web2 (may belong to it")
    assert names(sandbox) == BEFORE_REMOVAL


def test_hosts_outside_the_environment_hold_nothing_back(fleet, sandbox):
    others = {"db1": {}, "eu1": {"api_keys_environment": "prod-eu"}}
    fleet.declare(production=({"web1": {}, "web2": WEB2}, ROTATING), others=(others, {}))
    fleet.run("--limit", "production")
    assert names(sandbox) == AFTER_REMOVAL


def test_a_failure_that_is_ignored_still_holds_back(fleet, sandbox):
    (fleet.home("web2") / ".token.cloudonix-new").mkdir()
    assert fleet.run(play={"ignore_errors": True}).says("waiting for web2")
    assert names(sandbox) == BEFORE_REMOVAL


@pytest.mark.usefixtures("either_naming")
def test_an_emptied_list_trips_the_prune_limit_before_any_write(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": [], "api_keys_prune_limit": 2}))
    assert fleet.run(fails=True).says("would delete 3 keys, more than prune_limit (2)")
    assert not sandbox.writes


@pytest.mark.parametrize("level", ["customer", "domain"])
def test_removal_finds_its_keys_when_the_api_says_the_least(fleet, sandbox, account, voice, level):
    sandbox.answers.nested, sandbox.answers.domain_listing, sandbox.answers.parent_path = "none", "own", "404"
    for name in ("prod:ivr", "prod:ivr~2", "prod:ivr-stray"):
        account.add_key(name, account.owner(**APPLICATION))
    token = account.add_key("caller", voice if level == "domain" else account.customer).token
    ivr = {"api_keys_definitions": [*PRODUCTION["api_keys_definitions"], {"name": "ivr", "application": "main-ivr"}]}
    fleet.declare(production=({"web1": ivr, "web2": WEB2}, ROTATING))
    fleet.run(CLOUDONIX_API_TOKEN=token)
    assert names(sandbox) == ["caller", "prod:billing~2", "prod:ivr~2", "prod:web2-only"]
