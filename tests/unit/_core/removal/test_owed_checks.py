"""The check after a removal is owed until some run has made it."""

import pytest

from simulation.story import DAILY, Story
from simulation.world import FAILED


@pytest.fixture
def story():
    return Story()


@pytest.fixture
def consumer(story):
    """One whose command has stopped moving it, and whose verify passes on any token that works."""
    entry = story.add("h1", "command", verify="works")
    story.run()
    entry.lies, entry.excuse = True, "its command is taken at its word"
    story.world.tick(days=31)
    return entry


def kill_after_the_removal(story):
    next(None for _ in story.start(DAILY).steps() if story.keys() == ["prod:a~2"])


def owed(story):
    return story.world.machines["h1"].removals["h1", "root"][0]


def test_the_next_run_makes_the_check_of_a_run_that_was_killed(story, consumer):
    kill_after_the_removal(story)
    assert story.play(DAILY).failed == {"h1"}
    assert story.play(DAILY).failed == {"h1"}
    consumer.lies = False
    assert not story.play(DAILY).failed
    assert story.world.works(consumer.token)
    story.run()
    assert not owed(story)
    assert not story.play(DAILY).state.checks_before


def test_a_removal_in_doubt_is_checked_at_once_and_is_not_called_held_back(story, consumer):
    run = story.play(DAILY, mishap="the reply to a removal is lost")
    assert run.state.checks_after
    assert "Held back" not in run.printed["prod"]
    assert "finds out whether this is done: retire prod:a" in run.printed["prod"]
    assert story.play(DAILY).failed == {"h1"}


def test_a_service_that_has_failed_since_the_removal_is_verified_too(story):
    entry = story.add("h1", "reload", verify="works")
    story.run()
    story.world.tick(days=31)
    kill_after_the_removal(story)
    entry.state = FAILED
    story.run()
    assert story.world.works(story.world.token_of(entry))


def test_nothing_is_owed_while_the_key_works(story, consumer):
    story.world.machines["h1"].strays.append(consumer.token)
    assert story.run() == {"process"}
    assert owed(story)
    story.world.machines["h1"].strays.clear()
    story.world.platform = consumer.token
    assert not story.play(DAILY).state.checks_before
