"""A short run of the simulation. `make simulate` is the long one."""

import pytest

from plugins.plugin_utils._core.removal import blockers
from simulation import promises
from simulation.history import play, story
from support.ansible import ROOT

# For each blocker that the simulated world can show, a history that breaks a promise without it.
# After a change of the generator, find new ones with: make simulate ARGS="--without BLOCKER --histories 2000"
CAUGHT_BY = {
    "in_use": 26, "overlap": 94, "attendance": 1, "later_call": 835, "declared": 126, "nameless_source": 3192,
    "platform": 47, "copy": 73, "unmoved": 29, "last_seen": 455, "look_due": 17, "last_look": 4, "file": 579,
    "service_down": 1919, "process": 17, "refusal": 35, "unsearched": 1918, "other_receipt": 1428,
    "other_environment": 22, "restored": 54, "recovery": 3,
}  # fmt: skip


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_history_breaks_a_promise(first):
    for seed in range(first, first + 100):
        failure = play(seed)
        assert failure is None, failure


@pytest.mark.parametrize("blocker", CAUGHT_BY)
def test_the_simulation_catches_the_loss_of_each_blocker(monkeypatch, blocker):
    assert play(CAUGHT_BY[blocker]) is None
    monkeypatch.delitem(blockers.KINDS, blocker)
    assert play(CAUGHT_BY[blocker])


def test_a_seed_always_tells_the_same_story():
    assert story(17) == story(17) != story(18)


@pytest.mark.parametrize("exception", promises.EXCEPTIONS)
def test_the_manual_lists_each_thing_that_the_simulation_excuses(exception):
    assert (
        f"| {exception}" in (ROOT / "docs/reference/proof.md").read_text().partition("## What the role cannot know")[2]
    )
