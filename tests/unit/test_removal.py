"""The decision to remove, against a model of where each consumer really is."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta, timezone

from hypothesis import given, settings
from hypothesis import strategies as st

from plugins.module_utils._model.key import Key
from plugins.module_utils._model.receipt import AWAITED, MOVED, MOVING, OWED, Receipt, parse_receipts
from plugins.module_utils._model.times import format_time
from plugins.module_utils._reconcile.plan import REVOKE, Step
from plugins.plugin_utils._removal import Candidate, Evidence, decide

START = datetime(2026, 1, 1, tzinfo=timezone.utc)
HOURS = st.integers(0, 60).map(lambda hours: timedelta(hours=hours))
NAMES = ("prod:a", "prod:b")
DAMAGE = ({"state": "?"}, {"left": 3}, {"since": "never"}, {"sources": "x"}, {"name": None}, {"fingerprint": 7})


def key(name, generation):
    number = 10 * len(name) + ord(name[-1]) * 2 + generation
    return Key(name, generation, "domain", id=number, fingerprint=f"{name}/{generation}")


STRAY = key("prod:stray", 1)


@dataclass(frozen=True)
class Consumer:
    name: str
    stage: str  # old: not delivered; moving, awaited: delivered, and still on the old key; owed, moved
    moved_at: datetime
    damage: object  # None, "lost", or what is wrong with its receipt
    knows_its_past: bool  # else the role found the new token in the file, as after 1.0

    @property
    def is_on_old_key(self):
        return self.stage in ("old", MOVING, AWAITED)

    def stored(self):
        old, new, at = f"{self.name}/1", f"{self.name}/2", format_time(self.moved_at)
        receipt = Receipt("prod", self.name, f"/{self.name}", fingerprint=old, sources=["the inventory"])
        if self.stage in (MOVING, AWAITED):
            receipt = replace(receipt, fingerprint=new, state=self.stage, previous=old if self.knows_its_past else None)
        elif self.stage != "old":
            past = {"left": {old: at}} if self.knows_its_past else {"since": at}
            receipt = replace(receipt, fingerprint=new, state=self.stage, **past)
        return None if self.damage == "lost" else {**asdict(receipt), **(self.damage or {})}


CONSUMERS = st.builds(
    Consumer,
    st.sampled_from(NAMES),
    st.sampled_from([MOVED, MOVED, MOVED, OWED, "old", MOVING, AWAITED]),
    HOURS.map(START.__add__),
    st.sampled_from([None] * 14 + ["lost", *DAMAGE]),
    st.booleans(),
)
RARELY = st.sampled_from([False] * 5 + [True])


@settings(max_examples=1500)
@given(
    fleet=st.dictionaries(st.sampled_from("uvwxyz"), st.lists(CONSUMERS, max_size=2), max_size=4),
    away=RARELY,
    more_to_declare=RARELY,
    claimed=st.booleans(),
    grace=HOURS,
    born=HOURS.map(START.__add__),
    elapsed=st.integers(0, 150),
)
def test_a_key_goes_exactly_when_the_evidence_allows(fleet, away, more_to_declare, claimed, grace, born, elapsed):
    now = START + timedelta(hours=elapsed)
    by_age = born + grace if grace and born + grace > now else None  # all that 1.0 went by
    candidates = [Candidate(Step("retire", REVOKE, key(name, 1)), grace, key(name, 2), by_age) for name in NAMES]
    candidates.append(Candidate(Step("prune", REVOKE, STRAY), grace))
    receipts = {host: parse_receipts([consumer.stored() for consumer in own]) for host, own in fleet.items()}
    missing, claims = {"t": "unreachable"} if away else {}, {STRAY.name: {"a role"}} if claimed else {}

    verdicts = decide(candidates, Evidence(now, missing, set(fleet), receipts, claims, more_to_declare))

    gone = {verdict.step.key.name for verdict in verdicts if verdict.goes}
    whole = not (away or more_to_declare)
    assert (STRAY.name in gone) == (whole and not claimed)
    for name in NAMES:
        known = [
            consumer for own in fleet.values() for consumer in own if consumer.name == name and not consumer.damage
        ]
        in_use = any(consumer.is_on_old_key or (grace and consumer.moved_at + grace > now) for consumer in known)
        assert (name in gone) == (whole and not in_use and not by_age)
    assert all(
        verdict.goes or verdict.until or verdict.hosts or verdict.sources or more_to_declare for verdict in verdicts
    )


def test_a_key_that_two_keys_replace_waits_for_both():
    old, grace = key("by hand", 1), timedelta(hours=1)
    candidates = [Candidate(Step("retire", REVOKE, old), grace, key(name, 1)) for name in NAMES]
    behind = Receipt("prod", NAMES[1], "/b", state=MOVING)
    (verdict,) = decide(candidates, Evidence(START, {}, {"u"}, {"u": [behind]}, {}))
    assert list(verdict.hosts) == ["u"]


def test_an_absent_key_waits_only_for_the_hosts_of_the_play():
    candidates = [Candidate(Step("delete", REVOKE, STRAY), timedelta(hours=1))]
    missing = {"u": "failed", "v": "not in this play"}
    assert [decide(candidates, Evidence(START, missing, play, {}, {}))[0].goes for play in ({"u"}, {"w"})] == [
        False,
        True,
    ]
