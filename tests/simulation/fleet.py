"""A random fleet, and the things that happen to it between runs."""

import itertools
from dataclasses import replace
from datetime import timedelta

from plugins.module_utils._model.receipt import parse_receipts
from plugins.plugin_utils._core.config.definitions import INVENTORY

from .playbook import Playbook, Policy
from .promises import RECEIPTS_LOST, TAKEN_AT_ITS_WORD
from .world import FAILED, RUNNING, STOPPED, UNKNOWN, Entry, Machine, World

KINDS = ("restart", "restart", "command", "command", "reload", "notify", "handler", "bare", "rereads", "tasks", "none")
PROCESSES = ("restart", "reload", "command", "notify", "handler", "bare")


class Fleet:
    def __init__(self, random):
        self.random, self.world, self._numbers = random, World(), itertools.count(1)
        chance = self.chance
        self.kinds = random.sample(KINDS, random.randint(1, 3))
        self.environments = ("prod", "stage") if chance(0.3) else ("prod",)
        self.policy = Policy(
            max_age=timedelta(days=random.choice((1, 30))),
            grace_period=random.choice((timedelta(), timedelta(), timedelta(hours=12))),
            prune_limit=random.choice((None, None, 1, 10)),
            rotate_limit=1 if chance(0.15) else None,
            rollout=random.choice((1, 1, 2)),
            searches=chance(0.4),
            recovery_period=random.choice((timedelta(), timedelta(hours=12))),
        )
        self.playbooks = [self._playbook("daily", (INVENTORY,))]
        if chance(0.5) or {"notify", "handler"} & set(self.kinds):
            calls = random.choice(((INVENTORY,), ("role a",), ("role a",), ("role a", "role b")))
            self.playbooks.append(replace(self._playbook("site", calls), has_handlers=True))
        self.removed = []  # the entries whose definition has gone
        self.notes_are_whole = True
        self.forgets_notes = chance(0.2)  # after every run, as AWX does
        self.world.profile_is_listed = chance(0.5)
        for _ in range(random.choice((1, 1, 2, 2, 3))):
            self.host_joins()
        if self.policy.searches and chance(0.5):
            self.world.outsiders.append("outsider")
            self.world.machines["outsider"] = Machine()
        if chance(0.08):
            self._provision_with_a_declared_key()

    def chance(self, probability):
        return self.random.random() < probability

    def _playbook(self, name, calls):
        chance = self.chance
        return Playbook(
            name,
            calls,
            hides_inventory=chance(0.3),
            has_handlers=chance(0.2),
            user="deploy" if chance(0.15) else "root",
            serial=self.random.choice((None, None, None, 1, 2)),
            two_plays=chance(0.12),
            is_nameless=chance(0.06),
        )

    def _provision_with_a_declared_key(self):
        world, host = self.world, self._host()
        world.own_token = world.add_key(f"{world.environments[host]}:own", age=timedelta(days=40)).token
        world.entries.append(Entry(INVENTORY, host, "own", "none", None, "own"))

    def _host(self):
        return self.random.choice(list(self.world.environments))

    def _entry(self, kinds=None):
        own = [e for e in self.world.entries if e.host in self.world.environments and e.installed and not e.absent]
        own = [entry for entry in own if entry.kind in (kinds or KINDS)]
        return self.random.choice(own) if own else None

    def _sources(self, kind):
        """Those that some playbook can serve."""
        books = [book for book in self.playbooks if book.has_handlers or kind not in ("notify", "handler")]
        return sorted({source for book in books for call in book.calls for source in book.sources(call)})

    def add_entry(self, host, name=None):
        random, world, chance = self.random, self.world, self.chance
        kind = random.choice(self.kinds)
        name = name or random.choice(("a", "a", "a", "b", f"{host}-own"))
        unit = f"{kind}{next(self._numbers)}"
        path = {"none": None, "tasks": f"store-{unit}"}.get(kind, f"/{name}")
        entry = Entry(random.choice(self._sources(kind)), host, name, kind, path, unit)
        if any(other.name == name and (other.absent or other.replaces) for other in world.entries):
            return None
        if any(other.path == path and other.name != name for other in world.entries if path):
            return None
        if kind != "none":
            entry.verify = random.choice((None, None, "works", "fingerprint"))
            entry.drains = kind in ("restart", "command") and chance(0.2)
            entry.in_environment = kind in PROCESSES and chance(0.3)
        if kind in ("notify", "handler", "bare") and entry.verify == "fingerprint":
            entry.verify = "works"  # a play without their handler could never pass it
        if kind == "reload" and entry.in_environment:
            entry.verify = None
        world.entries.append(entry)
        world.tell(
            f"{host} gets {name} from {entry.source}: {unit}, verify {entry.verify}, visible {entry.in_environment}"
        )
        return entry

    def host_joins(self):
        world, host = self.world, f"h{next(self._numbers)}"
        twin = self._host() if world.environments and self.chance(0.12) else None
        world.machines[host] = world.machines[twin] if twin else Machine()
        world.environments[host] = world.environments[twin] if twin else self.random.choice(self.environments)
        world.tell(f"{host} joins {world.environments[host]}" + (f", as another name of {twin}" if twin else ""))
        for _ in range(self.random.choice((1, 1, 2))):
            self.add_entry(host)

    def upgrade_from_1_1(self):
        """Leave of each receipt what release 1.1 would have stored."""
        self.world.tell("the receipts are those of release 1.1")
        self.world.locations.clear()
        self.notes_are_whole = False
        for machine in self.world.machines.values():
            machine.marks = {path: mark for path, mark in machine.marks.items() if mark == "pending"}
            for receipts in machine.stores.values():
                old = [replace(receipt, consumers=None).stored() for receipt in receipts.values()]
                receipts.update((receipt.place, receipt) for receipt in parse_receipts(old))

    # Each of the following is one event between two runs.

    def host_leaves(self):
        if len(self.world.environments) > 1:
            host = self._host()
            self.world.tell(f"{host} leaves the inventory")
            del self.world.environments[host]
            self.removed += self.world.entries_of(host)  # another name of the machine may still show its receipts
            self.world.entries = [entry for entry in self.world.entries if entry.host != host]

    def host_is_renamed(self):
        world, old, new = self.world, self._host(), f"h{next(self._numbers)}"
        world.tell(f"{old} is renamed to {new}")
        world.machines[new], world.environments[new] = world.machines[old], world.environments.pop(old)
        self.notes_are_whole = False
        for entry in world.entries_of(old):
            entry.host, entry.former_host = new, entry.former_host or old

    def host_changes_environment(self):
        world, host = self.world, self._host()
        is_alone = list(world.machines.values()).count(world.machines[host]) == 1
        if is_alone and not any(entry.name == "own" or entry.replaces for entry in world.entries_of(host)):
            world.environments[host] = "stage" if world.environments[host] == "prod" else "prod"
            world.tell(f"{host} moves to {world.environments[host]}")

    def host_goes_down_or_up(self):
        host = self.random.choice(self.world.hosts)
        machine = self.world.machines[host]
        machine.reachable = not machine.reachable
        self.world.tell(f"{host} is {'back' if machine.reachable else 'down'}")

    def definition_is_added(self):
        self.add_entry(self._host())

    def definition_is_removed(self):
        if entry := self._entry():
            self.world.tell(f"{entry.unit} is shut down, and its definition removed")
            self.world.entries.remove(entry)
            self.removed.append(entry)

    def dest_changes(self):
        """Something goes on reading the old copy."""
        world, entry = self.world, self._entry(("restart", "command", "rereads"))
        if (
            entry
            and sum(
                other.path == entry.path and world.machines[other.host] is world.machines[entry.host]
                for other in world.entries
            )
            == 1
        ):
            unit = f"copy{next(self._numbers)}"
            world.entries.append(
                Entry("nobody", entry.host, entry.name, "copy", entry.path, unit, installed=True, excuse=entry.excuse)
            )
            entry.path, entry.installed, entry.state = f"/{unit}-new", False, STOPPED
            world.tell(f"{entry.unit} moves to {entry.path}, and {unit} still reads the old file")

    def key_is_renamed(self):
        """By replaces, by state: absent, or by leaving the old name to pruning."""
        world, entry, how = self.world, self._entry(PROCESSES), self.random.choice(("replaces", "absent", "prune"))
        if not entry or entry.replaces or len(set(world.environments.values())) > 1:
            return
        old, new = entry.name, f"{entry.name}{next(self._numbers)}"
        own = [other for other in world.entries if other.name == old]
        if len({other.source for other in own}) > 1 or any(other.kind == "tasks" for other in own):
            return
        if sum(key.name.endswith(f":{old}") for key in world.keys.values()) > 1 and how == "replaces":
            return  # replaces refuses a name that fits two keys
        for other in own:
            other.name = new
            other.replaces = f"{world.environments[entry.host]}:{old}" if how == "replaces" else None
            if how == "absent":
                world.entries.append(
                    Entry(other.source, other.host, old, "none", None, f"gone-{other.unit}", absent=True)
                )
        world.tell(f"{old} is renamed to {new}, by {how}")

    def key_made_by_hand_is_taken_over(self):
        """It has a consumer in each environment."""
        world, number = self.world, next(self._numbers)
        key = world.add_key(f"Dialer{number}")
        world.tell(f"{key.token} is made by hand, and is to be replaced")
        for host in {environment: host for host, environment in world.environments.items()}.values():
            entry = Entry(INVENTORY, host, f"d{number}", "restart", f"/d{number}", f"dialer{number}{host}")
            entry.replaces, entry.installed = key.name, True
            world.machines[host].files[entry.path] = key.token, world.now.timestamp()
            world.tick()
            world.start(entry)
            world.entries.append(entry)

    def key_is_revoked(self):
        keys = [token for token in self.world.keys if token != self.world.own_token]
        if keys:
            token = self.random.choice(keys)
            self.world.tell(f"{token} is revoked by hand")
            del self.world.keys[token]

    def key_is_enabled_by_hand(self):
        for token in [token for token, key in self.world.keys.items() if not key.active][:1]:
            self.world.tell(f"{token} is enabled by hand")
            self.world.set_active(token, True)
            self.world.restored.add(token)

    def stray_keys_appear(self):
        for _ in range(self.random.randint(1, 2)):
            self.world.tell(f"{self.world.add_key(f'prod:stray{next(self._numbers)}').token} is made by hand")

    def receipts_are_lost(self, host=None):
        world, host = self.world, host or self._host()
        for store, receipts in world.machines[host].stores.items():
            if store[0] == host:  # a damaged one counts as missing
                damaged = [{**receipt.stored(), "state": "?"} for receipt in receipts.values()]
                world.machines[host].stores[store] = {receipt.place: receipt for receipt in parse_receipts(damaged)}
        world.machines[host].removals.clear()
        if self.chance(0.5):
            world.machines[host].marks.clear()
        for entry in world.entries:
            if world.machines[entry.host] is world.machines[host]:
                entry.excuse = RECEIPTS_LOST
        world.tell(f"{host} loses its receipts")

    def key_is_rotated_by_hand(self):
        """As the module does it: a successor, and its token in the file. Nothing is restarted."""
        world, entry = self.world, self._entry(PROCESSES)
        if entry and (name := f"{world.environments[entry.host]}:{entry.name}") in {
            k.name for k in world.keys.values()
        }:
            generation = max(key.generation for key in world.keys.values() if key.name == name) + 1
            token = world.add_key(name, generation).token
            world.tick(minutes=1)
            world.machines[entry.host].files[entry.path] = token, world.now.timestamp()
            world.tell(f"{token} is made by hand, and written to {entry.path} on {entry.host}")
            if self.chance(0.5):
                self.receipts_are_lost(entry.host)

    def notes_are_lost(self):
        self.world.sources.clear()
        self.world.first_seen.clear()
        self.world.recovery_periods.clear()
        self.world.disabled_keys = {}
        self.world.locations.clear()
        self.notes_are_whole = False

    def service_changes_state(self):
        if entry := self._entry(("restart", "reload")):
            state = self.random.choice((RUNNING, STOPPED, FAILED, FAILED, UNKNOWN))
            if state == RUNNING or (state == UNKNOWN and entry.state != RUNNING):
                self.world.start(entry)
            entry.state = state
            self.world.tell(f"{entry.unit} is {state}")

    def consumer_restarts_by_itself(self):
        if (entry := self._entry(PROCESSES)) and entry.state == RUNNING:
            self.world.start(entry)
            self.world.tell(f"{entry.unit} restarts by itself, on {entry.token}")

    def consumer_refuses_new_tokens(self):
        if (entry := self._entry()) and entry.verify:
            entry.refuses = self.world.token_of(entry)
            self.world.tell(f"{entry.unit} will take no token but {entry.refuses}")

    def command_stops_working(self):
        if entry := self._entry(("command",)):
            entry.lies, entry.excuse = True, entry.excuse or TAKEN_AT_ITS_WORD
            self.world.tell(f"the command of {entry.unit} no longer restarts it")

    def process_takes_a_token(self):
        if (entry := self._entry()) and (token := self.world.token_of(entry)):
            self.world.machines[entry.host].strays.append(token)
            self.world.tell(f"a process on {entry.host} starts with {token}")

    def token_is_copied_and_forgotten(self):
        world, host = self.world, self.random.choice(self.world.hosts)
        if (entry := self._entry()) and (token := world.token_of(entry)):
            world.machines[host].copies[f"/opt/job{next(self._numbers)}"] = token
            world.machines[host].is_searchable = self.chance(0.8)
            world.tell(f"a job on {host} gets a copy of {token}")

    def platform_takes_a_token(self):
        self.world.platform = self.random.choice(list(self.world.keys))
        self.world.tell(f"the domain's profile gets {self.world.platform}")

    def file_is_emptied(self):
        if (entry := self._entry(PROCESSES)) and self.world.machines[entry.host].files.pop(entry.path, None):
            self.world.tell(f"{entry.path} on {entry.host} is emptied")
            for (
                other
            ) in self.world.entries:  # deleting a copy says that nothing reads it, to a run that does not declare it
                if (other.path, self.world.machines[other.host]) == (entry.path, self.world.machines[entry.host]):
                    other.excuse = RECEIPTS_LOST

    EVENTS = (
        host_joins, host_leaves, host_changes_environment, host_goes_down_or_up, definition_is_added,
        definition_is_removed, dest_changes, key_is_renamed, key_is_revoked, stray_keys_appear, receipts_are_lost,
        notes_are_lost, service_changes_state, consumer_restarts_by_itself, consumer_refuses_new_tokens,
        command_stops_working, process_takes_a_token, platform_takes_a_token, file_is_emptied, upgrade_from_1_1,
        key_is_rotated_by_hand, token_is_copied_and_forgotten, token_is_copied_and_forgotten, host_is_renamed,
        key_made_by_hand_is_taken_over, key_is_enabled_by_hand,
    )  # fmt: skip
    DURING_A_RUN = (host_goes_down_or_up, service_changes_state, consumer_restarts_by_itself, file_is_emptied)

    def heal(self):
        """Do all that the blockers ask of a person."""
        world = self.world
        world.tell("everything is mended")
        world.platform, self.forgets_notes = None, False
        world.entries = [entry for entry in world.entries if entry.kind != "copy"]
        for machine in world.machines.values():
            machine.reachable, machine.is_searchable, machine.strays, machine.copies = True, True, [], {}
            paths = {entry.path for entry in world.entries if world.machines[entry.host] is machine}
            machine.files = {path: content for path, content in machine.files.items() if path in paths}
        for entry in world.entries:
            entry.lies, entry.refuses = False, None
            if entry.replaces and any(entry.replaces.endswith(f":{other.name}") for other in world.entries):
                entry.replaces = None  # the old name has been declared anew
            if entry.kind == "reload" and entry.in_environment:  # when it left its keys, the role could not know
                entry.kind, entry.excuse = "restart", TAKEN_AT_ITS_WORD
            entry.state = FAILED if entry.state == UNKNOWN else entry.state
        limit = self.policy.prune_limit
        self.policy = replace(self.policy, max_age=None, rotate_limit=None, prune_limit=limit and 100)

    def names_left_behind(self):
        """The keys that need api_keys_retire, by the exception NOT_CONTACTED."""
        served = {(entry.host, entry.source) for entry in self.world.entries if entry.kind not in ("none", "copy")}
        left = [entry for entry in self.removed if (entry.host, entry.source) not in served or entry.kind == "tasks"]
        return tuple(entry.name for entry in left)

    def restore_declared_keys(self):
        """One playbook can prune another's key once receipts and notes are lost."""
        world = self.world
        for entry in world.entries:
            family = [
                key for key in world.keys.values() if key.name == f"{world.environments[entry.host]}:{entry.name}"
            ]
            if family and not entry.absent:
                world.set_active(max(family, key=lambda key: key.generation).token, True)

    def names_of_restored_keys(self):
        return tuple(name for record in self.world.disabled_keys.values() for name in record.names)

    def bare_consumers_reread(self):
        for entry in self.world.entries:
            entry.kind = "rereads" if entry.kind == "bare" else entry.kind

    def restart_everything(self):
        self.world.tick()
        for receipts in (receipts for machine in self.world.machines.values() for receipts in machine.stores.values()):
            for place in [place for place, receipt in receipts.items() if not receipt.sources]:
                del receipts[place]  # as deleting the copy would, if the file were not another host's too
        for entry in self.world.entries:
            if entry.installed and entry.state != STOPPED:
                self.world.start(entry)
