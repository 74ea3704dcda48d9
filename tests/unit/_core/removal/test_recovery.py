"""The recovery period, against simulated hosts."""

from dataclasses import replace
from datetime import timedelta

import pytest

from simulation.promises import held
from simulation.story import DAILY, Story

OLD, NEW = "prod:a", "prod:a~2"


@pytest.fixture
def story():
    story = Story()
    story.policy = replace(story.policy, recovery_period=timedelta(days=7), prune_limit=1)
    return story


def active(story):
    return sorted(key.stored_name for key in story.world.keys.values() if key.active and key.name != "provisioning")


def actions(run):
    return [step.action for removal in run.state.removals for step in removal.api_result.done]


def rotated(story, **fields):
    entry = story.add("h1", "restart", **fields)
    story.run()
    assert story.run(days=31) == {"recovery"}
    return entry


def left_behind(story):
    """A consumer whose command has stopped moving it."""
    entry = story.add("h1", "command", verify="works")
    story.run()
    entry.lies, entry.excuse = True, "its command is taken at its word"
    story.world.tick(days=31)
    return entry


def forget_notes(story):
    story.world.disabled_keys, story.world.sources = {}, {}


@pytest.mark.parametrize("kept", ["both", "notes", "receipts"])
def test_either_record_is_enough_to_delete_the_key_after_its_period(story, kept):
    rotated(story)
    for days, keys in ((6, [OLD, NEW]), (1.1, [NEW])):
        if kept == "receipts":
            forget_notes(story)
        if kept == "notes":
            story.world.machines["h1"].removals.clear()
        story.run(days=days)
        assert (story.keys(), active(story)) == (keys, [NEW])
    assert not story.world.disabled_keys
    assert story.world.machines["h1"].removals["h1", "root"] == ({}, {})


def test_with_no_record_the_period_starts_anew(story):
    rotated(story)
    forget_notes(story)
    story.world.machines["h1"].removals.clear()
    assert story.run(days=8) == story.run(days=6) == {"recovery"}
    assert story.run(days=2) == set()


def test_a_host_that_missed_the_second_period_does_not_cut_it_short(story):
    story.add("h2", "restart")
    rotated(story)
    h1, h2 = story.world.machines["h1"], story.world.machines["h2"]
    h2.reachable = False
    story.run(days=1, restore_names=("a",))
    story.run(days=5, retire=("a",))
    h2.reachable = True
    forget_notes(story)
    h1.stores.clear()
    h1.removals.clear()
    for days, keys in ((2, [OLD, NEW]), (6, [OLD, NEW]), (2, [NEW])):
        story.run(days=days)
        assert (story.keys(), active(story)) == (keys, [NEW])


def test_an_order_to_disable_is_no_order_to_delete(story):
    story.add("h1", "restart")
    story.add("h2", "restart")
    story.run()
    story.world.machines["h2"].reachable = False
    story.run(days=31)
    story.run(retire=("a",))
    assert "attendance" in story.run(days=8)
    assert (story.keys(), active(story)) == ([OLD, NEW], [NEW])
    story.run(retire=("a",))
    assert story.keys() == [NEW]


def test_a_run_during_the_period_checks_no_host_and_says_until_when(story):
    rotated(story, verify="works")
    run = story.play(DAILY)
    assert not run.is_due
    assert "Old keys are disabled until 2027-02-08T" in run.printed["prod"]


def test_a_shorter_period_does_not_bring_the_deletion_forward(story):
    rotated(story)
    story.policy = replace(story.policy, recovery_period=timedelta())
    assert story.run(days=3) == {"recovery"}


def test_check_mode_says_disable_and_changes_nothing(story):
    story.add("h1", "restart")
    story.run()
    story.world.tick(days=31)
    assert actions(story.play(DAILY, check_mode=True)) == ["disable"]
    assert (active(story), story.world.disabled_keys, story.world.machines["h1"].removals) == ([OLD], {}, {})


def test_a_consumer_that_fails_twice_keeps_its_key_until_the_order(story):
    entry = left_behind(story)
    run = story.play(DAILY)
    assert (actions(run), run.failed, held(run)) == (["disable", "restore"] * 2, {"h1"}, {"restored"})
    assert story.run(days=20) == {"restored"}
    assert story.world.works(entry.token)

    run = story.play(DAILY, retire=("a",))
    assert (actions(run), run.failed, active(story)) == (["disable"], {"h1"}, [NEW])
    story.run(retire=("a",))
    assert story.keys() == [OLD, NEW]


def test_a_consumer_that_a_restart_mends_lets_the_key_be_disabled(story):
    entry = left_behind(story)
    run = story.start(DAILY)
    for _ in run.steps():
        entry.lies = not run.state.removals
    assert (actions(run), run.failed, held(run)) == (["disable", "restore", "disable"], set(), {"recovery"})


@pytest.mark.parametrize("keeps_notes", [True, False])
def test_a_run_that_is_killed_at_any_step_is_carried_on_by_the_next(keeps_notes):
    for steps in range(1, 60):
        story = Story()
        story.policy = replace(story.policy, recovery_period=timedelta(days=7))
        entry, story.world.was_killed = left_behind(story), True
        list(zip(range(steps), story.start(DAILY).steps()))
        for days in (0, 8):
            if not keeps_notes:
                forget_notes(story)
            assert story.run(days=days) == {"restored"}, steps
            assert story.world.works(entry.token), steps


@pytest.mark.parametrize("name", ["a", "prod:a"])
@pytest.mark.parametrize("notes", ["kept", "lost", "stale"])
def test_the_order_restores_the_key_which_then_stays(story, name, notes):
    rotated(story)
    if notes == "lost":
        forget_notes(story)
    if notes == "stale":
        story.world.disabled_keys = {}
    story.world.machines["h1"].reachable = notes == "stale"
    story.run(restore_names=(name,))
    story.world.machines["h1"].reachable = True
    assert story.run(days=20) == {"restored"}
    assert active(story) == [OLD, NEW]


def test_a_key_that_someone_else_has_disabled_is_restored_only_by_its_id(story):
    story.policy = replace(story.policy, grace_period=timedelta(days=1))
    story.add("h1", "restart")
    story.run()
    story.run(days=31)
    (old,) = [key for key in story.world.keys.values() if key.stored_name == OLD]
    story.world.set_active(old.token, False)
    story.run(restore_names=("a",))
    assert active(story) == [NEW]
    story.run(restore_names=(str(old.id),))
    assert active(story) == [OLD, NEW]


@pytest.mark.parametrize("keeps_notes", [True, False])
def test_a_pruned_key_has_its_period_and_counts_against_the_limit_once(story, keeps_notes):
    story.add("h1", "none")
    story.world.add_key("prod:first")
    assert story.run() == {"recovery"}
    story.world.add_key("prod:second")
    assert story.run(days=5) == {"recovery"}
    if not keeps_notes:
        forget_notes(story)
        story.policy = replace(story.policy, prune_limit=2)
    story.run(days=3)
    assert (story.keys(), active(story)) == ([OLD, "prod:second"], [OLD])


def test_a_pruned_key_that_was_restored_stays_until_the_order(story):
    story.add("h1", "none")
    story.world.add_key("prod:b")
    story.run()
    assert story.run(restore_names=("b",)) == story.run(days=20) == {"restored"}
    assert story.run(retire=("b",)) == {"recovery"}


def test_the_summary_offers_to_restore_each_key_and_the_latest_first(story):
    story.add("h1", "none")
    first = story.world.add_key("prod:first")
    story.run()
    second = story.world.add_key("prod:second")
    story.world.tick(days=1)
    offers = [f"-e api_keys_restore={key.id} enables {key.name} again." for key in (second, first)]
    assert " ".join(offers) in story.play(DAILY).printed["prod"]


def test_a_run_that_restores_one_key_deletes_no_other(story):
    story.add("h1", "none", name="b")
    rotated(story)
    assert story.run(days=8, restore_names=("b",)) == {"recovery", "restored"}
    assert OLD in story.keys()
    story.run()
    assert OLD not in story.keys()


def test_a_host_that_lacks_the_setting_gets_the_environments_period(story):
    story.policy = replace(story.policy, recovery_unset_on=("h1",))
    story.add("h2", "none", name="b")
    rotated(story)
    assert OLD in story.keys()


def test_a_run_that_lacks_the_setting_gets_the_period_of_the_run_before(story):
    story.add("h1", "restart")
    story.run()
    story.policy = replace(story.policy, recovery_unset_on=("h1",))
    assert story.run(days=31) == {"recovery"}


def test_state_absent_deletes_a_disabled_key_at_once(story):
    rotated(story).absent = True
    story.run()
    assert story.keys() == []


def test_a_restored_key_counts_in_its_own_environment(story):
    story.add("h0", "none", name="b")
    story.world.environments["h0"] = "stage"
    rotated(story)
    run = story.play(DAILY, restore_names=("prod:a",))
    assert ("1 restored" in run.printed["prod"], "restored" in run.printed["stage"]) == (True, False)
