"""Single histories for the simulated fleet. Each run is also held to the simulation's promises."""

from dataclasses import replace
from datetime import timedelta

import pytest

from simulation import promises
from simulation.playbook import Policy
from simulation.promises import held
from simulation.story import DAILY, SITE, Story
from simulation.world import UNKNOWN


@pytest.fixture
def story():
    return Story()


@pytest.mark.parametrize("options", [{"days": 31}, {"rotate": ("a",)}], ids=["by age", "by order"])
def test_a_batch_that_finishes_a_rotation_does_not_let_the_next_batch_start_another(story, options):
    first = story.add("h1", "restart")
    story.run()
    story.add("h2", "restart")
    story.kill_after_the_write(first)
    story.run(replace(DAILY, serial=1), **options)
    assert story.keys() == ["prod:a~2"]


def test_a_host_that_has_taken_its_tasks_to_another_environment_holds_no_key_of_the_first(story):
    story.add("h1", "restart", "role a")
    story.add("h2", "tasks", "role a")
    story.run(SITE)
    story.world.environments["h2"] = "stage"
    story.run(SITE, days=31)
    assert story.keys() == ["prod:a~2", "stage:a"]


def test_a_host_that_two_inventories_put_into_two_environments_keeps_the_receipts_of_both(story):
    entry = story.add("h1", "tasks")
    for environment in ("prod", "stage", "prod"):
        story.world.environments["h1"], entry.path = environment, f"/{environment}"
        story.run()
    assert len(story.world.machines["h1"].stores["h1", "root"]) == 2


def test_a_process_on_a_host_that_has_left_the_environment_holds_its_key(story):
    story.add("h1", "none", name="b")
    story.add("h2", "reload", in_environment=True)
    story.policy = Policy(prune_limit=10)
    story.run()
    story.world.environments["h2"] = "stage"
    assert story.run() == {"process"}
    assert "prod:a" in story.keys()


def test_a_handler_that_only_another_users_receipts_know_of_holds_the_key(story):
    story.add("h1", "handler")
    as_other_user = replace(SITE, user="deploy")
    story.run(as_other_user)
    assert story.run(days=31) == {"last_seen"}
    story.run(as_other_user)
    assert story.keys() == ["prod:a~2"]


def test_a_killed_update_whose_definition_is_gone_holds_only_the_keys_that_it_may_be_on(story):
    gone = story.add("h1", "restart")
    story.add("h2", "restart")
    story.run()
    story.kill_after_the_write(gone)
    story.world.entries.remove(gone)
    assert story.run() == {"unmoved"}
    story.run(retire=("a",))
    story.run(days=31)
    story.run(retire=("a",))
    assert story.run(days=31) == set()
    assert story.keys() == ["prod:a~4"]


def test_a_key_that_two_keys_replace_waits_for_both(story):
    old = story.world.add_key("by hand")
    story.add("h1", "restart", replaces=old.name)
    story.add("h1", "notify", name="b", replaces=old.name)
    assert story.run() == {"unmoved"}
    story.run(replace(DAILY, has_handlers=True))
    assert story.keys() == ["prod:a", "prod:b"]


def test_an_absent_key_waits_only_for_the_hosts_of_the_play(story):
    story.add("h1", "none", absent=True)
    story.add("h2", "restart", name="b")
    story.world.add_key("prod:a")
    story.world.machines["h2"].reachable = False
    assert story.run() == {"attendance"}
    story.run(limit=("h1",))
    assert story.keys() == []


def test_a_source_that_is_gone_is_waited_for_once(story):
    story.add("h1", "restart")
    gone = story.add("h1", "command", "role a")
    story.run(SITE)
    story.world.entries.remove(gone)
    assert story.run(days=31) == {"unmoved"}
    story.run(retire=("a",))
    assert story.run(days=31) == set()
    assert story.keys() == ["prod:a~3"]


def test_check_mode_expects_a_restarted_unit_to_drop_any_token_that_it_has(story):
    entry = story.add("h1", "restart", in_environment=True)
    story.run()
    machine = story.world.machines["h1"]
    machine.files[entry.path] = story.world.add_key("prod:a", 2).token, story.world.now.timestamp()
    machine.stores.clear()
    assert story.run(check_mode=True, days=31) == story.run() == set()


def test_a_waiver_does_not_outlast_a_restart_that_another_user_has_recorded(story):
    story.add("h1", "notify")
    deploy = replace(DAILY, user="deploy")
    story.run(deploy)
    story.run(SITE)
    story.run(deploy, retire=("a",))
    assert "unmoved" in story.run(deploy, days=31)


def test_a_later_batch_does_not_prune_the_successor_that_another_run_has_made(story):
    story.policy = replace(story.policy, prune_limit=10)
    story.add("h1", "none")
    story.add("h2", "none", name="b")
    story.run()
    slow = story.start(replace(DAILY, serial=1))
    steps = slow.steps()
    next(None for _ in steps if slow.state.calls)
    story.run(rotate=("a",))
    list(steps)
    assert story.keys() == ["prod:a~2", "prod:b"]


def test_check_mode_foresees_the_pruning_of_a_key_that_two_users_have_delivered(story):
    story.policy = replace(story.policy, prune_limit=10)
    story.add("h1", "restart")
    gone = story.add("h1", "rereads", name="b")
    deploy = replace(DAILY, user="deploy")
    story.run()
    story.run(deploy)
    story.run()
    story.world.entries.remove(gone)
    assert story.run(deploy, check_mode=True) == story.run(deploy) == set()
    assert story.keys() == ["prod:a"]


def test_a_host_that_a_playbook_no_longer_contacts_holds_its_key_until_the_order(story):
    gone = story.add("h1", "restart")
    story.add("h1", "command", "role a")
    site = replace(SITE, hides_inventory=True)
    story.run()
    story.run(site)
    story.world.entries.remove(gone)
    story.run()
    assert story.run(site, days=31) == {"unmoved"}
    story.run(site, retire=("a",))
    assert story.keys() == ["prod:a~2"]


def test_a_handler_is_remembered_beside_a_command_of_the_same_source_and_file(story):
    story.add("h1", "command")
    story.add("h1", "handler")
    story.run(replace(DAILY, has_handlers=True))
    assert story.run(days=31) == {"unmoved"}
    assert story.run(replace(DAILY, has_handlers=True)) == set()
    assert story.keys() == ["prod:a~2"]


@pytest.mark.parametrize(("state", "blocker"), [(UNKNOWN, "unmoved"), (None, "attendance")], ids=["unmoved", "down"])
def test_a_later_play_does_not_delete_the_absent_key_that_an_earlier_one_waits_for(story, state, blocker):
    entry = story.add("h1", "restart")
    story.add("h2", "none", name="b")
    story.add("h3", "none", name="b")
    story.run()
    entry.name, entry.state = "c", state or entry.state
    story.world.machines["h1"].reachable = bool(state)
    story.add("h3", "none", absent=True)
    assert story.run(replace(DAILY, two_plays=True)) == {blocker}
    assert "prod:a" in story.keys()


def test_a_key_that_another_run_sets_free_after_the_removal_is_left_to_the_next_run(story):
    story.policy = replace(story.policy, prune_limit=10)
    story.add("h1", "restart", "role a")
    gone = story.add("h1", "none", name="b")
    story.run()
    site = replace(SITE, hides_inventory=True)
    story.run(site)
    story.world.entries.remove(gone)
    slow = story.start(site, rotate=("a",))
    steps = slow.steps()
    next(None for _ in steps if slow.state.removals)
    story.run()
    list(steps)
    assert held(slow) == {"look_due"}


def test_tasks_that_another_user_has_since_given_a_token_hold_that_key(story):
    story.policy = replace(story.policy, prune_limit=10)
    entry = story.add("h1", "tasks")
    story.add("h2", "none", name="b")
    story.world.environments["h2"] = "stage"
    deploy = replace(DAILY, user="deploy")
    story.run(deploy)
    story.world.environments["h1"] = "stage"
    story.policy = replace(story.policy, prune_limit=None)
    story.run()
    story.world.environments["h1"] = "prod"
    story.policy = replace(story.policy, prune_limit=10)
    assert story.run(deploy, mishap="the tasks on h1 fail") == {"last_seen"}
    assert story.world.token_of(entry) in story.world.keys


def test_another_users_consumer_holds_each_token_that_its_file_has_had_since(story):
    story.add("h1", "restart")
    other = story.add("h1", "restart", "role a")
    deploy = replace(SITE, user="deploy")
    story.run(deploy)
    story.run(days=31)
    story.world.start(other)
    assert story.run(days=31) == {"last_seen"}
    assert story.keys() == ["prod:a", "prod:a~2", "prod:a~3"]
    story.run(deploy)
    assert story.keys() == ["prod:a~3"]


def test_another_users_consumer_that_is_gone_is_waited_for_once(story):
    story.add("h1", "restart")
    gone = story.add("h1", "restart", "role a")
    story.run(replace(SITE, user="deploy"))
    story.world.entries.remove(gone)
    assert story.run(days=31) == {"last_seen"}
    story.run(retire=("a",))
    assert story.run(days=31) == set()
    assert story.keys() == ["prod:a~3"]


def test_check_mode_knows_what_an_earlier_batch_has_found_without_any_note(story):
    story.add("h1", "restart", "role a")
    story.add("h1", "restart", name="b")
    story.add("h2", "restart")
    story.run(SITE)
    story.run(days=31)
    story.world.locations.clear()
    story.world.tick(days=31)
    preview, real = (story.play(replace(DAILY, serial=1), check_mode=mode) for mode in (True, False))
    promises.check_prediction(preview, real)
    assert story.keys() == ["prod:a", "prod:a~2", "prod:b~3"]


def test_the_grace_period_runs_from_a_move_that_only_another_users_receipts_tell_of(story):
    story.policy = replace(story.policy, grace_period=timedelta(days=2))
    story.add("h1", "restart", "role a")
    story.add("h2", "restart")
    site, deploy = replace(SITE, hides_inventory=True), replace(DAILY, user="deploy")
    story.run(site)
    story.run(deploy)
    story.run(site, days=31)
    story.run(deploy, days=3)
    assert story.run(site, days=1) == {"overlap"}
    story.run(site, days=2)
    assert story.keys() == ["prod:a~2"]


def test_check_mode_expects_a_handler_to_end_a_process_that_has_missed_a_rotation(story):
    story.add("h1", "restart")
    late = story.add("h1", "handler", in_environment=True)
    story.run()
    late.installed = True
    story.world.start(late)
    assert story.run(days=31) == {"process"}
    with_handlers = replace(DAILY, has_handlers=True)
    assert story.run(with_handlers, days=31, check_mode=True) == story.run(with_handlers) == set()


def test_check_mode_does_not_bring_back_a_receipt_that_it_would_have_dropped(story):
    gone = story.add("h1", "command")
    story.add("h1", "command", name="b")
    story.run()
    story.run(rotate=("a", "b"), mishap="the command of command1 fails")
    gone.absent = True
    assert story.run(check_mode=True) == story.run() == set()
    assert story.keys() == ["prod:b~2"]


@pytest.mark.parametrize("everywhere", [False, True], ids=["on one host", "on all hosts"])
def test_a_limited_run_deletes_an_absent_key_unless_the_inventory_declares_it_for_another_host(story, everywhere):
    leaving, other = story.add("h1", "restart"), story.add("h2", "restart")
    story.run()
    leaving.absent, other.absent = True, everywhere
    for check_mode in (True, False):
        errors = story.play(DAILY, limit=("h1",), check_mode=check_mode).statuses["prod"].errors
        assert [error.startswith("Refusing to delete") for error in errors] == ([] if everywhere else [True])
    assert story.keys() == ([] if everywhere else ["prod:a"])


def test_a_second_role_call_that_sends_another_key_to_the_same_file_is_refused(story):
    story.add("h1", "restart", "role a")
    story.add("h1", "restart", "role b", name="b").path = "/a"
    (error,) = story.play(replace(SITE, calls=("role a", "role b"))).statuses["prod"].errors
    assert "are both sent to /a on h1, by two calls of the role" in error
    assert story.keys() == ["prod:a"]


def test_a_token_that_came_by_hand_gets_its_restart_though_an_earlier_play_has_forced_the_old_key_out(story):
    story.add("h1", "none")
    late, world = story.add("h2", "command"), story.world
    story.run()
    late.installed = True
    world.start(late)
    by_hand = world.add_key("prod:a", 2)
    world.machines["h2"].files[late.path] = by_hand.token, world.now.timestamp()
    world.machines["h2"].stores.clear()
    late.excuse = promises.RECEIPTS_LOST
    run = story.play(replace(DAILY, two_plays=True), retire=("a",))
    assert "run the command of prod:a" in run.statuses["prod"].hosts["h2"].actions
