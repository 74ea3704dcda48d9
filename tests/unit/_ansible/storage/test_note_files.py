"""The controller's notes: under every spelling of an account, and when they are damaged."""

import json

import pytest

from plugins.module_utils._files.records import record_path
from plugins.plugin_utils._ansible.storage.note_files import Account, note_locations, note_sources, read_notes
from plugins.plugin_utils._core.state.notes import TokenLocation

KEYS = {"a playbook": frozenset({("prod:a", "an owner")})}
HOLDINGS = {"web1": [TokenLocation("store", "/token", ("a playbook",), (), ("f",))]}


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "cpaas.cloudonix"


def note(account, keys=KEYS, locations=HOLDINGS):
    note_sources(account, "prod", keys, {}, {}, {}, pytest.fail)
    note_locations(account, locations, pytest.fail)


def read(account):
    notes = read_notes(account, "prod")
    return notes.sources, notes.locations


@pytest.mark.parametrize(
    ("written", "reading", "counts"), [(1, 1, True), (None, 1, True), (1, None, True), (1, 2, False)]
)
def test_another_spelling_counts_unless_it_is_known_to_be_another_account(written, reading, counts):
    note(Account("one", written))
    assert read(Account("other", reading)) == ((KEYS, HOLDINGS) if counts else ({}, {}))


def test_what_is_noted_under_a_new_spelling_replaces_the_old():
    note(Account("one", 1))
    note(Account("other", 1), {"a playbook": frozenset()}, {"web1": []})
    assert read(Account("one", 1)) == ({}, {})


@pytest.mark.parametrize("text", ["", '{"version": 1, "serv', '{"version": 1, "services": [1], "hosts": [1]}'])
def test_a_damaged_note_is_unknown_until_its_file_is_deleted(state, text):
    account = Account("one", 1)
    note(account)
    paths = sorted(state.iterdir())
    for path in paths:
        path.write_text(text)
    for _ in range(2):
        notes = read_notes(account, "prod")
        assert [*notes.damaged_locations, *notes.damaged_sources] == [f"{path}.damaged" for path in paths]
        note(account)
    for path in state.glob("*.damaged"):
        assert path.read_text() == text
        path.unlink()
    notes = read_notes(account, "prod")
    assert (notes.sources, notes.damaged_sources, notes.damaged_locations) == (KEYS, (), ())


def test_a_note_of_a_later_release_is_unknown_and_is_left_alone(state):
    state.mkdir()
    path, warnings = record_path(None, "sources", "prod"), []
    (state / path).write_text('{"version": 2}')
    note_sources(Account("one"), "prod", KEYS, {}, {}, {}, warnings.append)
    assert read_notes(Account("one"), "prod").damaged_sources == (path,)
    assert json.loads((state / path).read_text()) == {"version": 2}
    assert "a later release" in warnings[0]
