"""The events of the history, from simulated runs."""

import pytest

from plugins.plugin_utils._core.output.history import delivery_events
from simulation.story import DAILY, Story


def delivered(run):
    updated = [record for record in run.state.records if record.progress]
    events = [event for record in updated for event in delivery_events(record.plan, record.progress.done)]
    return [(event["host"], event["key"], event.get("reason")) for event in events]


@pytest.mark.parametrize("kind", ["restart", "tasks"])
def test_only_another_token_is_a_delivery_and_a_rollback_is_one_too(kind):
    story = Story()
    entry = story.add("h1", kind, verify="works")
    assert delivered(story.play(DAILY)) == [("h1", "prod:a", None)]
    assert delivered(story.play(DAILY)) == []
    entry.refuses = story.world.machines["h1"].token(entry.path)
    assert delivered(story.play(DAILY, rotate=("a",))) == [("h1", "prod:a~2", None), ("h1", "prod:a", "rollback")]
