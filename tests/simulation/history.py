"""One history: a fleet, some runs with mishaps between and during them, and then healthy runs until it is at rest."""

import random

from . import promises
from .fleet import Fleet
from .playbook import Run
from .world import Violation


class History:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.fleet = Fleet(self.random)
        self.world = self.fleet.world
        # Each history has only a few kinds of event, so that those meet often.
        self.events = self.random.sample(Fleet.EVENTS, self.random.randint(1, 4))
        self.bad_luck = self.random.choice((0, 0, 0.03, 0.1))
        self.is_alone = True  # no two runs have overlapped

    def play(self):
        for playbook in self.fleet.playbooks:
            self.finish(self.start(playbook))
        for _ in range(self.random.choice((1, 1, 2, 2, 3)) + bool(self.fleet.policy.recovery_period)):
            self.world.tick(hours=self.random.choice((1, 13, 25, 31 * 24, 31 * 24)))
            for _ in range(self.random.randint(1, 2)):
                self.random.choice(self.events)(self.fleet)
            self.random.choices((self.plain, self.previewed, self.killed, self.two_at_once), (5, 2, 2, 1))[0]()
        if self.fleet.chance(0.15):
            self.converge()

    def start(self, playbook=None, bad_luck=0, **options):
        fleet, playbook = self.fleet, playbook or self.random.choice(self.fleet.playbooks)
        if fleet.forgets_notes:
            fleet.notes_are_lost()

        def is_unlucky(what, weight=1):
            if happens := bool(bad_luck) and fleet.chance(bad_luck * weight):
                self.world.tell(f"    mishap: {what}")
            return happens

        def before_removal(run, evidence, step):
            promises.check_removal(run, evidence, step, fleet.notes_are_whole, self.is_alone)

        self.world.tell(f"run {playbook} {options or ''}")
        return Run(self.world, playbook, fleet.policy, is_unlucky, before_removal, **options)

    def finish(self, run, meddles=False):
        for _ in run.steps():
            # What happens between the check before removal and the removal, nobody can see.
            if meddles and not run.has_checked and self.fleet.chance(0.08):
                self.random.choice(Fleet.DURING_A_RUN)(self.fleet)
        promises.check_run(run, self.is_alone and not meddles)
        return run

    def options(self):
        options, hosts = {}, list(self.world.hosts)
        if self.fleet.chance(0.2):
            options["limit"] = tuple(self.random.sample(hosts, self.random.randint(1, len(hosts))))
        for order, probability in (("rotate", 0.1), ("retire", 0.04), ("restore_names", 0.06)):
            if self.fleet.chance(probability):
                options[order] = ("a",)
        return options

    def plain(self):
        self.finish(self.start(bad_luck=self.bad_luck, **self.options()), meddles=self.fleet.chance(0.25))

    def previewed(self):
        playbook, options = self.random.choice(self.fleet.playbooks), self.options()
        preview = self.finish(self.start(playbook, check_mode=True, **options))
        new = [entry for entry in self.world.entries if not entry.installed]
        real = self.finish(self.start(playbook, **options))
        # This world starts a new consumer between two role calls, but not in check mode.
        if len(playbook.calls) == 1 or not any(entry.installed for entry in new):
            promises.check_prediction(preview, real)

    def killed(self):
        steps = self.start(bad_luck=self.bad_luck, **self.options()).steps()
        for _ in zip(range(self.random.randint(1, 30)), steps):
            pass
        self.world.was_killed = True
        self.world.tell("    the run is killed")

    def two_at_once(self):
        self.is_alone = False
        runs = [self.start(bad_luck=self.bad_luck, **options) for options in ({}, {"rotate": ("a",)})]
        under_way = {run: run.steps() for run in runs}
        while under_way:
            run = self.random.choice(list(under_way))
            self.world.tell(f"  run {runs.index(run) + 1} goes on")
            for _ in range(self.random.choice((1, 3, 10, 100))):
                if next(under_way[run], run) is run:
                    del under_way[run]
                    promises.check_run(run, is_alone=False, overlaps=True)
                    break

    def converge(self):
        fleet, world = self.fleet, self.world
        fleet.heal()
        for number in range(8):
            fleet.restore_declared_keys()
            orders = (*fleet.names_left_behind(), *fleet.names_of_restored_keys()) if number in (3, 4) else ()
            runs = [self.finish(self.start(playbook, retire=orders)) for playbook in fleet.playbooks]
            if not (problem := self._unrest(runs)):
                return
            if any("write restart: []" in text for run in runs for text in run.printed.values()) and number > 1:
                fleet.bare_consumers_reread()
            fleet.restart_everything()
            world.tick(hours=13)
        raise Violation(f"healthy runs do not converge: {problem}")

    def _unrest(self, runs):
        world = self.world
        if any(run.failed or run.unreachable for run in runs):
            return "a run fails"
        statuses = [status for run in runs for status in run.statuses.values()]
        if any(status.steps or any(host.changed for host in status.hosts.values()) for status in statuses):
            return "a run changes something"
        for entry in world.entries:
            name = f"{world.environments[entry.host]}:{entry.name}"
            family = [key.token for key in world.keys.values() if key.name == name and key.token != world.own_token]
            if len(family) > (0 if entry.absent else 1):
                return f"{name} has the keys {family}"
            if entry.drained and entry.excuse != promises.RECEIPTS_LOST:
                return f"{entry.unit} is still drained"
        return None


def play(seed):
    """What went wrong, with the story that led to it; or None."""
    history = History(seed)
    try:
        history.play()
    except Violation as violation:
        return f"{history.world.told()}\n\n{history.fleet.policy}\nSeed {seed}: {violation}"
    return None


def story(seed):
    history = History(seed)
    history.play()
    return history.world.told()
