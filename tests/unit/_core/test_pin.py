"""A definition's `pin`, played against simulated hosts."""

from dataclasses import replace
from datetime import timedelta

import pytest

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.key import Key
from plugins.module_utils._reconcile.matching import Matches
from plugins.module_utils._reconcile.wanted import Wanted
from plugins.plugin_utils._core import pins
from simulation.playbook import Playbook
from simulation.story import DAILY, Story
from simulation.world import DOMAIN

OTHER = Playbook("other", ("role b",), hides_inventory=True)
THREE = ["prod:a", "prod:a~2", "prod:a~3"]


def on_third_generation(kind="restart", **fields):
    """Two hosts on a~3, with both earlier keys in their grace period."""
    story = Story()
    story.policy = replace(story.policy, grace_period=timedelta(days=2), prune_limit=10)
    entries = [story.add(host, kind, **fields) for host in ("h1", "h2")]
    story.run()
    story.run(rotate=("a",))
    story.run(rotate=("a",))
    assert story.keys() == THREE
    return story, entries


def pin(entries, name):
    for entry in entries:
        entry.pin = name


def on(story, entries):
    return [story.world.keys[story.world.machines[entry.host].token(entry.path)].stored_name for entry in entries]


def said(run):
    warnings = [text for call in run.state.calls for text in call.api_result.warnings]
    warnings += [text for record in run.state.records if record.plan for text in record.plan.warnings]
    return " ".join([*run.printed.values(), *warnings])


@pytest.mark.parametrize("kind", ["restart", "tasks"])
def test_hosts_stay_on_the_pinned_key_and_a_whole_grace_period_follows(kind):
    story, entries = on_third_generation(kind)
    pin(entries, "a")
    preview, run = story.play(DAILY, check_mode=True), story.play(DAILY)
    assert said(preview).replace(" (check mode)", "") == said(run)
    assert on(story, entries) == ["prod:a"] * 2

    story.world.tick(days=20)
    quiet = "prod: 1 key on 2 hosts; nothing changed. Pinned, so nothing is rotated or removed: prod:a."
    assert (said(story.play(DAILY)), story.keys()) == (quiet, THREE)

    pin(entries, None)
    story.run()
    story.run(days=1)
    assert (on(story, entries), story.keys()) == (["prod:a~3"] * 2, THREE)
    story.run(days=1)
    assert story.keys() == ["prod:a~3"]


def test_neither_age_nor_an_order_gets_past_a_pin():
    story, entries = on_third_generation()
    pin(entries, "a~2")
    story.world.tick(days=100)
    text = said(story.play(DAILY, rotate=("a",), retire=("a",)))
    assert "api_keys_rotate passes over" in text
    assert "api_keys_retire passes over" in text
    assert "No old generation" not in text
    assert (on(story, entries), story.keys()) == (["prod:a~2"] * 2, THREE)


def test_a_host_that_fails_on_the_pinned_key_goes_back_to_the_one_that_it_had():
    story, entries = on_third_generation(verify="works")
    entries[0].refuses = entries[0].token
    pin(entries, "a")
    assert "rolled back" in said(story.play(DAILY))
    assert on(story, entries) == ["prod:a~3"] * 2


def test_a_take_over_is_undone():
    story = Story()
    story.policy = replace(story.policy, grace_period=timedelta(days=2))
    story.world.add_key("Dialer", age=timedelta(days=400))
    entries = [story.add("h1", "restart", replaces="Dialer")]
    story.run()
    pin(entries, "Dialer")
    assert story.run(days=10) == set()
    assert (on(story, entries), story.keys()) == (["Dialer"], ["Dialer", "prod:a"])
    pin(entries, None)
    story.run()
    assert (on(story, entries), story.keys()) == (["prod:a"], ["Dialer", "prod:a"])


def test_another_playbook_without_the_pin_leaves_the_file_and_the_keys_alone():
    story, entries = on_third_generation()
    others = [story.add(host, "restart", "role b") for host in ("h1", "h2")]
    story.run(OTHER)
    pin(entries, "a~2")
    story.run()
    story.world.tick(days=100)
    assert "Pinned by the inventory" in said(story.play(OTHER, retire=("a",)))
    assert (on(story, entries), story.keys()) == (["prod:a~2"] * 2, THREE)
    assert {story.world.keys[entry.token].stored_name for entry in others} == {"prod:a~2"}

    pin(entries, None)
    story.run()
    assert "Pinned" not in said(story.play(OTHER))


def test_a_disabled_key_outlives_its_recovery_period_while_there_is_a_pin():
    story, entries = on_third_generation()
    story.policy = replace(story.policy, recovery_period=timedelta(days=1))
    story.run(days=3)
    assert [key.active for key in story.world.keys.values() if key.name == "prod:a"] == [False, False, True]
    pin(entries, "a~3")
    story.run(days=5)
    assert story.keys() == THREE
    pin(entries, None)
    story.run()
    assert story.keys() == ["prod:a~3"]


@pytest.mark.parametrize("kind", ["restart", "tasks"])
def test_the_pinned_key_gets_its_grace_period_though_the_receipts_are_lost(kind):
    story, entries = on_third_generation(kind)
    pin(entries, "a")
    story.run(days=10)
    for machine in story.world.machines.values():
        machine.stores.clear()
    pin(entries, None)
    story.run(days=10)
    story.run(days=1)
    assert on(story, entries) == ["prod:a~3"] * 2
    assert "prod:a" in story.keys()


def test_no_key_is_made_for_a_pin_that_names_nothing():
    story = Story()
    story.add("h1", "restart", pin="a")
    assert "It has no key yet" in story.play(DAILY).statuses["prod"].errors[0]
    assert story.keys() == []


def key(number, name, generation=1, **fields):
    fields = {"created_at": f"2026-0{number}-01T00:00:00Z", "fingerprint": f"f{number}", **fields}
    return Key(name, generation, "domain", DOMAIN, id=number, **fields)


KEYS = [key(1, "prod:a"), key(2, "prod:a", 2), key(3, "prod:a", 3, active=False), key(4, "Dialer"), key(5, "a")]


def find(others=(), **fields):
    wanted = Wanted("prod:a", DOMAIN, **fields)
    return pins.find_pins(Matches({wanted: KEYS[:3]}, {wanted: KEYS[3:]}), others)[wanted].key.id


@pytest.mark.parametrize(
    ("name", "number"), [("prod:a", 1), ("prod:a~1", 1), ("a~2", 2), ("prod:a~2", 2), ("2", 2), ("Dialer", 4)]
)
def test_a_pin_is_a_name_or_an_id(name, number):
    assert find(pin=name) == number


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"pin": "a~9"}, r"The choices are 'prod:a~3' \(id 3\), 'prod:a~2'"),
        ({"pin": "a"}, "fits 2 keys"),
        ({"pin": "a~3"}, "ansible-playbook cpaas.cloudonix.provision -e api_keys_restore=3$"),
        ({"pin": "1", "issued_after": KEYS[1].issued}, "may have leaked"),
        ({"others": [pins.OtherPin("prod:a", "f1", "x")], "issued_after": KEYS[1].issued}, "may have leaked"),
        ({"others": [pins.OtherPin("prod:a", "f1", "x")], "active": False}, "Refusing to disable"),
        ({"others": [pins.OtherPin("stage:b", "f1", "x")], "present": False}, "Refusing to delete"),
    ],
)
def test_a_pin_that_cannot_hold_is_refused(fields, words):
    with pytest.raises(CloudonixError, match=words):
        find(**fields)


@pytest.mark.parametrize(
    ("value", "fields"),
    [(True, {}), (["a"], {}), ("", {}), ("XI" + "0" * 32, {}), ("a", {"present": False}), ("a", {"name": None})],
)
def test_a_mistake_in_the_option_is_refused(value, fields):
    with pytest.raises(CloudonixError, match="pin") as caught:
        pins.read_pin(value, Wanted(**{"name": "prod:a", **fields}), print)
    assert "XI0" not in str(caught.value)
