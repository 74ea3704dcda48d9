"""A single history, written by hand. Each of its runs is also held to the simulation's promises."""

from datetime import timedelta

from plugins.plugin_utils._core.config.definitions import INVENTORY

from . import promises
from .playbook import Playbook, Policy, Run
from .promises import held
from .world import Entry, Machine, World

DAILY = Playbook("daily", (INVENTORY,))
SITE = Playbook("site", ("role a",), has_handlers=True)


class Story:
    def __init__(self):
        self.world, self.policy = World(), Policy(max_age=timedelta(days=30))

    def add(self, host, kind, source=INVENTORY, name="a", **fields):
        self.world.machines.setdefault(host, Machine())
        self.world.environments.setdefault(host, "prod")
        path = None if kind == "none" else f"/{name}"
        self.world.entries.append(Entry(source, host, name, kind, path, f"{kind}{len(self.world.entries)}", **fields))
        return self.world.entries[-1]

    def start(self, playbook, mishap=None, **options):
        def before_removal(run, evidence, step):
            promises.check_removal(run, evidence, step, notes_are_whole=True, is_alone=True)

        return Run(self.world, playbook, self.policy, lambda what, *weight: what == mishap, before_removal, **options)

    def run(self, playbook=DAILY, days=0, **options):
        """What holds any key afterwards."""
        self.world.tick(days=days, seconds=1)
        return held(self.play(playbook, **options))

    def play(self, playbook, **options):
        run = self.start(playbook, **options)
        for _ in run.steps():
            pass
        promises.check_run(run, is_alone=True)
        return run

    def kill_after_the_write(self, entry, playbook=DAILY):
        self.world.tick(days=31)
        machine = self.world.machines[entry.host]
        old = machine.token(entry.path)
        next(None for _ in self.start(playbook).steps() if machine.token(entry.path) != old)

    def keys(self):
        return sorted(key.stored_name for key in self.world.keys.values() if key.name != "provisioning")
