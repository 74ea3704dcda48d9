import pytest

from plugins.module_utils._model.observation import FileState
from plugins.module_utils._model.receipt import Receipt
from plugins.module_utils._reconcile.wanted import Wanted
from plugins.plugin_utils._core.config.consumer import Consumer
from plugins.plugin_utils._core.config.definitions import Declaration, Definition, Settings
from plugins.plugin_utils._core.state.source_labels import choose_label

ONE, TWO, THREE = "play 'a' of (b).yml", "play 'a' of (b).yml, use 2", "play 'a' of (b).yml, use 3"


def declaration(*names, restart=()):
    consumer = Consumer(restart=restart)
    return Declaration(
        Settings(), [Definition(Wanted(name), ONE, {}, consumer, FileState(f"/{name}")) for name in names]
    )


@pytest.mark.parametrize(
    ("noted", "used", "names", "label"),
    [
        ({}, [], "a", ONE),
        ({}, [ONE], "a", TWO),
        ({ONE: "a"}, [], "b", ONE),
        ({ONE: "a"}, [], "", ONE),
        ({ONE: "a", TWO: "b"}, [], "b", TWO),
        ({ONE: "a", TWO: "b"}, [], "ac", ONE),
        ({ONE: "a", TWO: "a"}, [], "a", ONE),
        ({ONE: "a", TWO: "b"}, [ONE], "c", TWO),
        ({ONE: "a", TWO: "b"}, [], "c", THREE),
        ({TWO: "b"}, [], "", ONE),
        ({"another play": "a"}, [], "a", ONE),
    ],
)
def test_a_call_keeps_the_label_under_which_its_keys_are_noted(noted, used, names, label):
    sources = {source: frozenset((name, "owner") for name in keys) for source, keys in noted.items()}
    assert choose_label(ONE, used, declaration(*names), [], sources) == label


def test_calls_that_share_a_file_are_told_by_their_consumers():
    consumers = {ONE: {"restart web": "moved"}, TWO: {"restart worker": "moved"}}
    receipt = Receipt("prod", "a", "/a", sources=[ONE, TWO], consumers=consumers)
    assert choose_label(ONE, [], declaration("a", restart=("worker",)), [receipt], {}) == TWO
