"""When the grace period of an old key ends."""

from dataclasses import replace
from datetime import timedelta

import pytest

from simulation.playbook import Playbook
from simulation.story import SITE, Story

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
