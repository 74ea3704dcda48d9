"""The plan, over random live keys and declarations, applied to a model of Cloudonix."""

import itertools
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from hypothesis import given, settings
from hypothesis import strategies as st

from plugins.module_utils._model.key import Key
from plugins.module_utils._model.scope import Scope
from plugins.module_utils._reconcile.matching import Live, match
from plugins.module_utils._reconcile.plan import make_plan
from plugins.module_utils._reconcile.wanted import Pruning, Wanted

NOW = datetime(2026, 3, 1, tzinfo=timezone.utc)
HOUR = timedelta(hours=1)
DOMAIN, APPLICATION, ELSEWHERE = SCOPES = Scope("a"), Scope("a", application="ivr"), Scope("b")
NAMES = ("prod:x", "prod:y", "prod-eu:x")
IN_USE = "token-1"


def stored(number, name, generation, scope, age=0, active=True, is_user=False):
    return Key(
        name,
        generation,
        scope.level,
        scope,
        active=active,
        id=number,
        token=f"token-{number}",
        is_user=is_user,
        created_at=(NOW - age * HOUR).isoformat(),
        **{f"{scope.level}_id": SCOPES.index(scope)},
    )


@st.composite
def situations(draw):
    names, scopes, ages = st.sampled_from(NAMES), st.sampled_from(SCOPES), st.sampled_from([0, 1, 2, 5, 6])
    rarely = st.sampled_from([False, False, False, True])
    key = st.tuples(names, st.integers(1, 3), scopes, ages, rarely.map(lambda off: not off), rarely)
    unique = draw(st.booleans())
    rows = draw(st.lists(key, min_size=3, max_size=14, unique_by=(lambda row: row[:3]) if unique else None))
    wanted = st.builds(
        Wanted,
        name=names,
        scope=scopes,
        id=st.none(),
        fingerprint=st.none(),
        present=rarely.map(lambda absent: not absent),
        active=st.sampled_from([None, None, True, False]),
        force=st.just(True),
        max_age=st.sampled_from([None, 5 * HOUR]),
        issued_after=st.sampled_from([None, None, NOW - HOUR]),
        grace_period=st.sampled_from([timedelta(), 2 * HOUR, timedelta.max]),
        replaces=st.just(()),
        dest=st.just("a file of its own"),
    )
    declared = draw(st.lists(wanted, max_size=6, unique_by=lambda wanted: wanted.identity))
    pruning = draw(st.sampled_from([None, Pruning("prod:", DOMAIN, 100)]))
    return [stored(number, *row) for number, row in enumerate(rows, 1)], declared, pruning


class World:
    def __init__(self, keys, declared, pruning):
        self.keys = {key.id: key for key in keys}
        self.declared, self.pruning = declared, pruning
        self.numbers = itertools.count(100)
        # Each file starts with the oldest token that works, which is the hardest one to keep alive.
        working = {wanted: [key for key in self.family(wanted) if key.active] for wanted in declared}
        self.files = {wanted: min(keys, key=lambda k: k.generation).token for wanted, keys in working.items() if keys}

    def family(self, wanted):
        return [
            key for key in self.keys.values() if (key.name, key.home, key.is_user) == (wanted.name, wanted.scope, False)
        ]

    def plan(self):
        owned = {scope: [key for key in self.keys.values() if key.home == scope] for scope in SCOPES}
        live = Live(NOW, IN_USE, owned, {DOMAIN: owned[DOMAIN] + owned[APPLICATION]})
        matches = match(self.declared, live)
        return make_plan(matches, self.pruning, live, lambda wanted, token: self.files.get(wanted) == token).steps

    def take(self, step):
        key = step.key
        if step.action in ("create", "rotate"):
            assert all(other.generation != key.generation for other in self.family(step.wanted)), "the name is taken"
            number = next(self.numbers)
            self.keys[number] = stored(number, key.name, key.generation, key.home)
            return
        if step.action == "write" and not step.wanted.present:
            del self.files[step.wanted]
            return
        if key.id is None:
            (key,) = [made for made in self.family(step.wanted) if made.generation == key.generation]
        if step.action == "write":
            self.files[step.wanted] = key.token
        elif step.action in ("enable", "disable"):
            self.keys[key.id] = replace(key, active=step.action == "enable")
        else:
            del self.keys[key.id]

    def served(self):
        """The declared keys that are meant to work, and whose file holds a token that does."""
        working = {key.token for key in self.keys.values() if key.active}
        return {w for w in self.declared if w.present and w.active is not False and self.files.get(w) in working}

    def unmanaged(self):
        declared = {key.id for wanted in self.declared for key in self.family(wanted)}
        prunable = {key.id for key in self.keys.values() if key.name.startswith("prod:") and key.home != ELSEWHERE}
        return {
            key
            for key in self.keys.values()
            if key.id not in declared
            and (not self.pruning or key.id not in prunable or key.is_user or key.token == IN_USE)
        }


@settings(max_examples=400)
@given(situations())
def test_a_plan_converges_touches_nothing_unmanaged_and_never_leaves_a_dead_token(situation):
    world = World(*situation)
    unmanaged, served = world.unmanaged(), world.served()
    for step in world.plan():
        world.take(step)
        assert served <= world.served()
        assert unmanaged <= set(world.keys.values())
    assert world.plan() == []
    for wanted in world.declared:
        family = world.family(wanted)
        assert bool(family) == wanted.present
        if wanted.present and wanted.active is not None:
            assert any(key.active for key in family) == wanted.active
