"""The list of generated scenarios, which can be checked without running any."""

from scenarios.choices import CHOICES, every_scenario, pairs_of, possible_pairs, sample
from scenarios.judges import PREVIEW_EXCUSES
from support.ansible import ROOT


def test_the_scenarios_have_every_possible_pair_of_values():
    covered = {pair for scenario in every_scenario() for pair in pairs_of(scenario._asdict())}
    assert possible_pairs() - covered == set()


def test_a_sample_has_every_value():
    assert set().union(*sample(1)) == set().union(*CHOICES.values())


def test_each_excuse_is_a_row_of_the_manual():
    table = (ROOT / "docs/reference/proof.md").read_text().partition("## What the role cannot know")[2]
    assert [excuse for excuse in PREVIEW_EXCUSES if f"\n| {excuse}." not in table] == []
