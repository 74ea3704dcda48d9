"""When the grace period of an old key ends."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest

from simulation.playbook import Playbook
from simulation.story import DAILY, SITE, Story

DAY = timedelta(days=1)


@pytest.fixture
def story():
    story = Story()
    story.policy = replace(story.policy, grace_period=DAY)
    return story


@pytest.mark.parametrize("calls", [("role a", "role b"), ("role b", "role a")])
def test_of_two_calls_the_longer_grace_period_counts(story, calls):
    story.add("h1", "restart", "role a", grace_period=7 * DAY)
    story.add("h1", "restart", "role b")
    both = Playbook("site", calls)
    story.run(both)
    story.run(both, days=31)
    assert story.run(both, days=2) == {"overlap"}
    assert story.run(both, days=6) == set()
    assert story.keys() == ["prod:a~2"]


def test_of_two_playbooks_the_longer_grace_period_counts(story):
    story.add("h1", "restart", "role a", grace_period=7 * DAY)
    story.add("h1", "restart")
    site = replace(SITE, hides_inventory=True)
    story.run(site)
    story.run()
    story.run(site, days=31)
    story.run()
    assert story.run(days=2) == {"overlap"}
    assert story.run(days=6) == set()
    assert story.keys() == ["prod:a~2"]


def test_a_grace_period_that_is_shortened_counts_at_once(story):
    entry = story.add("h1", "restart", grace_period=7 * DAY)
    story.run()
    story.run(days=31)
    entry.grace_period = None
    assert story.run(days=2) == set()


def rotated_with_tasks(story):
    entry = story.add("h1", "tasks")
    story.run()
    story.run(days=31)
    return entry


def test_tasks_whose_path_differs_in_each_checkout_keep_their_receipt(story):
    entry = rotated_with_tasks(story)
    story.world.locations.clear()
    story.world.machines["h1"].files.clear()
    entry.path = "/checkout-2/a"
    story.world.tick(days=2)
    run = story.play(DAILY)
    assert story.keys() == ["prod:a~2"]
    assert not run.statuses["prod"].hosts["h1"].changed
    assert [receipt.tasks for receipt in story.world.machines["h1"].stores["h1", "root"].values()] == [entry.path]


def test_the_notes_keep_the_grace_period_of_tasks_whose_receipts_never_last(story):
    rotated_with_tasks(story)
    for days, held in ((0.6, {"overlap"}), (0.6, set())):
        story.world.machines["h1"].stores.clear()
        assert story.run(days=days) == held
    assert story.keys() == ["prod:a~2"]


def test_with_neither_receipts_nor_notes_a_warning_says_why_the_old_key_stays(story):
    rotated_with_tasks(story)
    story.world.machines["h1"].stores.clear()
    story.world.locations.clear()
    story.world.tick(days=2)
    (warning,) = story.play(DAILY).state.records[0].plan.warnings
    assert "starts again" in warning
    assert "api_keys_state_dir" in warning


@pytest.mark.parametrize(("kind", "keeps_notes"), [("restart", True), ("restart", False), ("none", True)])
def test_a_new_key_with_a_retired_name_gets_a_grace_period_from_when_it_is_first_seen(story, kind, keeps_notes):
    story.world.add_key("Dialer")
    story.add("h1", kind, replaces="Dialer")
    story.run()
    story.world.tick(days=2)
    assert "replaces has done its work, and can be removed from: prod:a." in story.play(DAILY).printed["prod"]
    story.world.add_key("Dialer")
    story.world.tick(days=5)
    (warning,) = story.play(DAILY).state.calls[0].api_result.warnings
    assert "To keep it, remove replaces" in warning
    for days, keys in ((0.6, ["Dialer", "prod:a"]), (0.6, ["prod:a"])):
        if not keeps_notes:
            story.world.first_seen.clear()
            story.world.locations.clear()
        story.run(days=days)
        assert story.keys() == keys


def test_the_run_that_starts_a_grace_period_says_which_key_is_deleted_and_when(story):
    story.add("h1", "restart")
    story.run()
    story.world.tick(days=31)
    printed = story.play(DAILY).printed["prod"]
    assert re.search(r"until 2027-02-02T\S+Z, and the first run after that deletes them: prod:a\.", printed)


def test_the_deletion_is_not_promised_while_a_host_is_behind(story):
    entry = story.add("h1", "restart")
    story.run()
    story.world.tick(days=31)
    printed = story.play(DAILY, mishap=f"{entry.path} cannot be written on h1").printed["prod"]
    assert "deletes them, if all hosts finish: prod:a." in printed
