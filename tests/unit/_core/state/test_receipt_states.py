"""The transitions between the states of a receipt."""

from dataclasses import replace

import pytest

from plugins.module_utils._model.receipt import AWAITED, MOVED, MOVING, OWED, Receipt, parse_receipts
from plugins.plugin_utils._core.state.receipt_states import (
    Begun,
    Declared,
    Ended,
    Released,
    Seen,
    Waived,
    behind,
    transition,
)

NOW = "2027-01-01T00:00:00Z"
BLANK = Receipt("prod", "prod:a", "/a", consumers={})


def declared(*actions, source="one", token_is_new=False):
    return Declared(BLANK, {source: actions}, {source}, token_is_new)


def update(*actions):
    return [Begun("new", "old", (), actions, (), "an update"), Ended("new", actions, actions, NOW)]


def after(*events, receipt=BLANK):
    for event in (Seen("old", NOW, None), *events) if receipt is BLANK else events:
        receipt = transition(receipt, event)
        assert parse_receipts([receipt.stored()]) == [receipt]
    return receipt


@pytest.mark.parametrize(
    ("events", "state"),
    [
        ([declared("restart x")], MOVED),
        ([declared("restart x"), update("restart x")[0]], MOVING),
        ([declared("restart x"), *update("restart x")], MOVED),
        ([declared("restart x", "notify y"), *update("restart x")], AWAITED),
        ([declared("restart x"), declared("restart y", source="two"), *update("restart x")], AWAITED),
        ([declared("restart x"), declared("restart x", source="two"), *update("restart x")], MOVED),
        (
            [declared("restart x"), *update("restart x"), declared("restart y", source="two", token_is_new=True)],
            AWAITED,
        ),
        ([declared("rereads"), *update()], MOVED),
        ([declared(), *update()], OWED),
        ([declared(), *update(), declared("handler h")], AWAITED),
        ([declared("handler h"), declared(), *update()], AWAITED),
        ([declared("restart x"), Seen("new", NOW, None)], AWAITED),
        ([declared("restart x"), Seen(None, NOW, None)], MOVED),
        ([declared("restart x"), Seen("old", NOW, "pending")], MOVING),
        ([Seen("old", NOW, "owed"), declared("restart x")], AWAITED),
        ([declared("notify y"), *update(), Waived()], MOVED),
        ([declared("notify y"), *update(), Waived(), Seen("newer", NOW, None)], MOVED),
        ([declared("restart x"), declared("notify y", source="two"), *update("restart x"), Released({"two"})], MOVED),
        ([declared("notify y"), *update(), Released({"one"})], AWAITED),
    ],
)
def test_each_transition(events, state):
    assert after(*events).state == state


def test_the_grace_period_starts_again_with_each_consumer_that_moves_but_not_with_the_next_rotation():
    later = "2027-01-02T00:00:00Z"
    half = after(declared("restart x"), declared("restart y", source="two"), *update("restart x"))
    whole = after(update("restart y")[0], Ended("new", ["restart y"], [], later), receipt=half)
    assert (half.left, whole.left) == ({"old": NOW}, {"old": later})
    events = (Begun("newer", "new", (), (), (), ""), Ended("newer", ["restart x", "restart y"], [], "2028-01-01"))
    assert after(*events, receipt=whole).left == {"old": later, "new": "2028-01-01"}


@pytest.mark.parametrize(("state", "restarts"), [(MOVED, False), (MOVING, True), (AWAITED, True), (OWED, True)])
def test_a_receipt_of_release_1_1_restarts_only_what_it_had_not_moved(state, restarts):
    old = replace(BLANK, fingerprint="new", state=state, left={"old": NOW}, sources=["one", "two"], consumers=None)
    receipt = after(declared("restart x", token_is_new=True), receipt=old)
    assert (("one", "restart x") in behind(receipt), receipt.left, receipt.sources) == (restarts, old.left, old.sources)


def test_a_source_that_only_release_1_1_has_seen_is_waited_for():
    old = replace(BLANK, fingerprint="old", sources=["one", "two"], consumers=None)
    assert behind(after(declared("restart x"), *update("restart x"), receipt=old)) == [("two", "unknown")]
