"""The choices that make a scenario, and a list of scenarios that has every possible pair of their values."""

import random
from collections import namedtuple
from functools import cache
from itertools import combinations, product

# The first value of each choice is the plainest.
CHOICES = {
    "call": (
        "provision", "roles", "import", "include", "dependency", "short_name", "loop", "twice", "when_true",
        "when_false",
    ),
    "batches": ("all", "serial", "plays", "limit", "fatal"),
    "reach": ("ssh", "local", "templated", "play_vars", "become", "not_root"),
    "consumer": (
        "restart", "reload", "poller", "job", "target", "wants", "survivor", "stopped", "alias", "command", "handler",
        "tasks",
    ),
    "reads": ("file", "env", "retitled", "credential", "rendered", "remains"),
    "file": ("0600", "new", "0644", "owned", "link", "release", "shared"),
    "known": ("first", "receipts", "receipts_lost", "notes_lost", "notes_damaged", "v1_0", "v1_1", "v1_2", "v1_3"),
    "event": ("rotation", "pruning", "absent", "rejects", "fallback", "down", "by_hand"),
}  # fmt: skip

# Oneshots that no definition names. The service requires one, does so through a target, or wants one that does not
# remain active; its target wants one; one is only ordered before it; a path unit starts one.
UNNAMED = ("required", "indirect", "wanted", "beside", "ordered", "watched")
# Rotations with a recovery period: it runs out; api_keys_restore ends it; as "fallback", so that a verify ends it.
RECOVERY = ("recovery", "restored", "cut_off")
# Values that only the scenarios in FAULTS_FOUND have, since each is close to one above.
VARIANTS = {
    "consumer": ("umbrella",),  # as "wants", under a oneshot in place of a target
    "reads": ("copied", *UNNAMED),  # a copy by ExecStartPre=, and those oneshots
    # Rotations: the definition names another service than the last run's did; the oneshot fails, or is skipped.
    # Or the hosts have been pinned to the old key after a rotation, and the pin is removed.
    "event": ("dropped_name", "render_fails", "render_skipped", "pin", *RECOVERY),
}
VALUES = {choice: (*values, *VARIANTS.get(choice, ())) for choice, values in CHOICES.items()}

# The second host has another form of these: one that is started again at once, and one that has failed at its stop.
ON_SECOND_HOST = {"poller": "worker", "stopped": "failed"}
INDIRECT = ("command", "handler", "tasks")  # the definition does not name the service
STAYS_UP = ("restart", "reload", "target", "alias", *INDIRECT)  # and has one process, which `verify` can ask
RENDERED = ("rendered", "remains")


class Scenario(namedtuple("Scenario", CHOICES)):
    @classmethod
    def named(cls, name):
        """The scenario of these values, joined by dots. A choice that the name leaves out has its plainest value."""
        words = name.split(".")
        if unknown := set(words).difference(*VALUES.values()):
            raise ValueError(f"No choice has the value {', '.join(unknown)}. See tests/scenarios/choices.py.")
        scenario = cls(*(next((word for word in words if word in values), values[0]) for values in VALUES.values()))
        if not is_possible(scenario._asdict()):
            raise ValueError(f"The values of {scenario} do not go together.")
        return scenario

    def __str__(self):
        return ".".join(self)


def others(choice, *values):
    return tuple(value for value in CHOICES[choice] if value not in values)


# Each entry is a combination that cannot be set up.
IMPOSSIBLE = (
    {"call": ("provision",), "batches": ("serial", "plays")},
    {"call": ("provision",), "reach": ("play_vars",)},
    {"call": ("provision",), "consumer": ("handler",)},
    {"reach": ("not_root",), "consumer": others("consumer", *INDIRECT, "stopped")},
    {"reach": ("not_root",), "consumer": ("stopped",), "reads": RENDERED},
    {"reach": ("not_root",), "file": ("owned",)},
    {"reach": ("templated",), "file": ("shared",)},
    {"consumer": ("reload", "job"), "reads": RENDERED},
    {"consumer": ("tasks",), "known": ("v1_0",)},
    {"consumer": ("tasks",), "event": ("absent",)},
    {"consumer": others("consumer", *STAYS_UP), "event": ("rejects", "fallback", "cut_off")},
    {"consumer": ("reload",), "reads": others("reads", "file"), "event": ("rejects", "fallback")},
    {"file": ("new",), "known": ("first",)},  # the run that makes the file leaves something behind
)


def is_possible(values):
    """Whether these values, of some or all choices, go together."""
    return not any(all(values.get(choice) in among for choice, among in rule.items()) for rule in IMPOSSIBLE)


def pairs_of(values):
    return set(combinations([(choice, values[choice]) for choice in CHOICES if choice in values], 2))


def possible_pairs():
    every = (
        {one: first, other: second}
        for one, other in combinations(CHOICES, 2)
        for first, second in product(CHOICES[one], CHOICES[other])
    )
    return {pair for values in every if is_possible(values) for pair in pairs_of(values)}


@cache
def all_pairs():
    """Scenarios that cover every possible pair. allpairspy will not do: under such rules it leaves pairs out."""
    chance, uncovered, scenarios = random.Random(0), possible_pairs(), []
    while uncovered:
        # The two longest choices set the number of scenarios, so their pairs go first.
        start = max(sorted(uncovered), key=lambda pair: len(CHOICES[pair[0][0]]) * len(CHOICES[pair[1][0]]))
        values = dict(start)
        for choice in chance.sample(list(CHOICES), len(CHOICES)):
            if choice not in values:
                options = [{**values, choice: value} for value in chance.sample(CHOICES[choice], len(CHOICES[choice]))]
                values = max(filter(is_possible, options), key=lambda option: len(pairs_of(option) & uncovered))
        uncovered -= pairs_of(values)
        scenarios.append(Scenario(**values))
    return scenarios


# Faults that need three or more values to meet, which covering the pairs does not promise, or one of the variants.
FAULTS_FOUND = (
    "required", "required.stopped", "required.target", "required.job.receipts", "umbrella", "umbrella.absent",
    "reload.copied", "dropped_name.receipts", "roles.serial.v1_2.dropped_name", "indirect", "target.beside",
    "ordered", "reload.ordered", "watched", "wanted", "wanted.render_fails", "rendered.render_skipped",
    "pin", "recovery", "restored.v1_3", "cut_off", "cut_off.roles.serial.handler", "cut_off.fatal.notes_lost",
)  # fmt: skip


def every_scenario():
    return list(dict.fromkeys([*all_pairs(), *map(Scenario.named, FAULTS_FOUND)]))


def sample(seed):
    """A few scenarios that have every value between them."""
    rest = random.Random(seed).sample(all_pairs(), len(all_pairs()))
    missing, chosen = set().union(*CHOICES.values()), []
    while missing:
        chosen.append(max(rest, key=lambda scenario: len(missing & set(scenario))))
        missing -= set(chosen[-1])
    return chosen
