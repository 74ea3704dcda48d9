"""A fake Ansible: it takes the core through a playbook as the role's actions do, and yields between any two steps."""

import itertools
from dataclasses import dataclass, field, replace
from datetime import timedelta

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.operations import Outcome
from plugins.module_utils._model.verdict import Verdict
from plugins.module_utils._reconcile.wanted import Wanted
from plugins.plugin_utils._core.api_requests import ApiResult, DeclaredKeys, ProvisionResult, RemovalRequest
from plugins.plugin_utils._core.config.actions import Handlers
from plugins.plugin_utils._core.config.consumer import TOPIC, Consumer, TaskFile
from plugins.plugin_utils._core.config.definitions import INVENTORY, Connection, Declaration, Definition, Settings
from plugins.plugin_utils._core.config.play import Inventory, Play
from plugins.plugin_utils._core.config.search import SearchSettings
from plugins.plugin_utils._core.inventory_keys import InventoryKey
from plugins.plugin_utils._core.output.status import status
from plugins.plugin_utils._core.output.summary import summary, summary_warnings
from plugins.plugin_utils._core.removal import check_after, host_checks, noting, recovery, removable, restoring
from plugins.plugin_utils._core.removal.candidates import recovery_period_of
from plugins.plugin_utils._core.removal.check_after import LostKeys
from plugins.plugin_utils._core.removal.evidence import Evidence
from plugins.plugin_utils._core.rollout import progress as named
from plugins.plugin_utils._core.rollout import update as rollout
from plugins.plugin_utils._core.rollout.progress import Progress
from plugins.plugin_utils._core.run import role_call
from plugins.plugin_utils._core.run.conflicts import declaring
from plugins.plugin_utils._core.run.run_state import CheckAfter, CheckBefore, HostRecord, RoleCall, RunState
from plugins.plugin_utils._core.run.token_locations import locations_after
from plugins.plugin_utils._core.state.disabled_keys import latest
from plugins.plugin_utils._core.state.notes import Notes

from . import order, service
from .hosts import Host, Unreachable
from .world import DOMAIN

UPDATE_IDS = itertools.count()
LISTENING = Handlers({TOPIC: ("Restart",), "changed": ("Restart one",)})


@dataclass(frozen=True)
class Policy:
    max_age: "timedelta | None" = None
    grace_period: timedelta = timedelta()
    recovery_period: timedelta = timedelta()
    recovery_unset_on: tuple = ()  # the hosts whose variables lack it
    prune_limit: "int | None" = None  # None turns pruning off
    rotate_limit: "int | None" = None
    rollout: int = 1
    searches: bool = False  # all hosts, and paths that cover every forgotten copy


@dataclass(frozen=True)
class Playbook:
    name: str
    calls: tuple  # the source of each role call; each call also has the inventory's definitions, unless it hides them
    hides_inventory: bool = False
    has_handlers: bool = False
    user: str = "root"
    serial: "int | None" = None
    two_plays: bool = False  # each over half of the hosts
    is_nameless: bool = False

    def sources(self, call):
        return {call} if self.hides_inventory and call != INVENTORY else {call, INVENTORY}


@dataclass(eq=False)
class Run:
    world: object
    playbook: Playbook
    policy: Policy
    is_unlucky: object
    before_removal: object
    limit: "tuple | None" = None
    check_mode: bool = False
    rotate: tuple = ()
    retire: tuple = ()
    restore_names: tuple = ()
    failed: set = field(default_factory=set)
    unreachable: set = field(default_factory=set)
    unseen: dict = field(default_factory=dict)  # by environment, the hosts with tokens that its check did not reach
    has_checked: bool = False
    statuses: dict = field(default_factory=dict)  # the last of each environment
    printed: dict = field(default_factory=dict)  # with it
    state: RunState = None

    def steps(self):
        hosts = [host for host in self.world.hosts if self.limit is None or host in self.limit]
        self.state = RunState(0, self.check_mode, Play("", (), frozenset(), frozenset()), self.world.now, [])
        for number, own in enumerate((hosts[::2], hosts[1::2]) if self.playbook.two_plays else (hosts,)):
            size = self.playbook.serial or len(own) or 1
            for start in range(0, len(own), size):
                batch, later = own[start : start + size], own[start + size :]
                play = Play(str(number), tuple(own), frozenset(batch), frozenset(), frozenset(later))
                play = replace(play, is_last=Verdict.of(not (self.playbook.two_plays and number == 0)))
                for position, source in enumerate(self.playbook.calls, 1):
                    if self._alive(batch):
                        calls_again = Verdict.of(position < len(self.playbook.calls))
                        yield from self._call(replace(play, calls_again=calls_again), batch, source)
                if not self._alive(batch):  # Ansible ends the run with a batch that has no host left
                    return

    def _alive(self, hosts):
        return [host for host in hosts if host not in self.failed and host not in self.unreachable]

    def _refresh(self, play=None, **changes):
        world = self.world
        play = replace(
            play or self.state.play,
            inventory_hosts=frozenset(world.hosts),
            failed=frozenset(self.failed - self.unreachable),
            unreachable=frozenset(self.unreachable),
            handlers=LISTENING if self.playbook.has_handlers else Handlers(),
        )
        names = set(world.environments.values())
        notes = {name: Notes(dict(world.sources.get(name, {})), dict(world.locations)) for name in names}
        notes = {
            name: replace(own, first_seen=dict(world.first_seen), disabled_keys=world.disabled_keys)
            for name, own in notes.items()
        }
        for name, period in world.recovery_periods.items():
            notes[name] = replace(notes.get(name, Notes()), recovery_period=period)
        inventory = Inventory({host: world.environments.get(host) for host in world.hosts})
        replaces = {(item.replaces, item.host) for item in world.entries if item.replaces and item.source == INVENTORY}
        changes = {"inventory": replace(inventory, replaces=replaces, search_hosts={"all": world.hosts}), **changes}
        self.state = replace(self.state, play=play, clock=world.now, notes=notes, **changes)

    def _update(self, host, **changes):
        number = self.state.call
        records = [replace(r, **changes) if (r.call, r.host) == (number, host) else r for r in self.state.records]
        self.state = replace(self.state, records=records)

    def _host(self, connection):
        return Host(self.world, connection, self.check_mode, self.is_unlucky)

    def _call(self, play, batch, source):
        """Each of the role's steps is the method of its name."""
        self.batch, self.source, self.plans, self.requests = batch, source, [], []
        self.lost, self.checks_before = LostKeys(), {}
        self._refresh(play, call=self.state.call + 1, directories={})
        for step in order.RESTORE if self.restore_names else order.CALL:
            yield from getattr(self, step)() or ()
            self._refresh()
        for host in self._alive(batch) if play.calls_again is Verdict.YES else ():
            if self.is_unlucky(f"a task fails on {host} between two role calls"):
                self.failed.add(host)

    def declare_for_restore(self):
        self.uncontacted = [self._declare(host, self.source, contacts=False) for host in self._alive(self.batch)]

    def restore(self):
        state = replace(self.state, records=self.uncontacted)
        for environment in state.environments:
            self._restore_by_order(state, environment)
            self._note_disabled(self.state.removals[-1].disabled_keys)
            yield

    def declare(self):
        for host in self._alive(self.batch):
            self.state = replace(self.state, records=[*self.state.records, self._declare(host, self.source)])
            yield

    def provision(self):
        for environment in (name for name in self.state.environments if declaring(self.state, name)):
            if self.restore_names:
                self._restore_by_order(self.state, environment)
            self.plans.append(self._provision(environment))
            yield
        self.is_due = any(removable.is_due(Evidence(self.state, name)) for name in self.state.environments)

    def update(self):
        for own in self.plans:
            for plan in sorted((plan for plan in own if plan.has_update), key=lambda plan: plan.batch.number):
                yield from self._update_host(plan)

    def find_removable_keys(self):
        self.is_due = self.is_due and bool(set(self.batch) - self.unreachable)
        self.requests = [request for evidence in self._evidence() for request in host_checks.checks_due(evidence)]

    def check_before_removal(self):
        self.has_checked, self.unseen = bool(self.requests), {}
        for request in self.requests:
            self.checks_before[request.environment, request.connection] = self._check_before(request)
            yield
        self.state = replace(self.state, checks_before=[*self.state.checks_before, *self.checks_before.values()])

    def remove(self):
        for evidence in self._evidence():
            yield from self._remove(evidence, removable.find_removable(evidence))

    def check_after_removal(self):
        for request in self.requests:
            yield from self._check_after(request, self.checks_before[request.environment, request.connection])

    def disable_again(self):
        self.lost = LostKeys(is_second_try=True)
        for evidence in self._evidence():
            keys = check_after.keys_to_disable_again(evidence)
            yield from self._remove(evidence, [removable.OldKey(item, [], []) for item in keys])

    def summarize(self):
        self.has_checked = False
        for environment in self.state.environments:
            evidence = Evidence(self.state, environment)
            result = self.statuses[environment] = status(evidence)
            self.printed[environment] = " ".join((summary(result), *summary_warnings(result, "the manual")))
            self.world.tell(f"    {self.printed[environment]}")
            self._take_notes(evidence)
            self._note_disabled(recovery.records_to_keep(evidence))

    def _evidence(self):
        """As it stands when a step begins. There is none if no key is due."""
        return [Evidence(self.state, environment) for environment in self.state.environments if self.is_due]

    def _declare(self, host, source, contacts=True):
        world, book, environment = self.world, self.playbook, self.world.environments.get(host)
        connection = Connection(host, keywords=(("become_user", book.user),))
        record = HostRecord(self.state.call, self.state.play.id, connection, self.check_mode, environment)
        # As in the manual, the paths are variables of the environment. Other hosts have none of their own.
        record = replace(record, search=SearchSettings(("/opt",) if self.policy.searches and environment else None))
        if environment is None:
            return record
        sources = book.sources(source)
        entries = [entry for entry in world.entries_of(host) if entry.source in sources]
        definitions = [self._definition(entry, environment) for entry in entries]
        limit = self.policy.prune_limit
        settings = Settings(
            prune=limit is not None,
            prune_limit=limit,
            domain=DOMAIN.domain,
            search_hosts="all" if self.policy.searches else None,
            rotate_limit=self.policy.rotate_limit,
            rollout=str(self.policy.rollout),
            rotate=self.rotate,
            retire=self.retire,
            restore=self.restore_names,
        )
        is_nameless = book.is_nameless and source != INVENTORY
        seen = frozenset(sources - {source} if is_nameless else sources)
        declaration = Declaration(settings, definitions, sources_seen=seen, has_nameless_source=is_nameless)
        declaration = replace(declaration, recovery_period=self._recovery_period(host) or None)
        if not (contacts and any(item.is_delivered for item in definitions)):
            return replace(record, declaration=declaration)
        try:
            observation = self._host(connection).observe(definitions)
        except Unreachable:
            self.unreachable.add(host)
            return replace(record, declaration=declaration, early_failure=named.UNREACHABLE)
        files = iter(observation.declared)
        definitions = [replace(item, file_state=next(files)) if item.file else item for item in definitions]
        tokens = {token: token for found in observation.declared for token in found.fingerprints}
        declaration = replace(declaration, definitions=definitions, tokens_to_check=tokens)
        return replace(record, declaration=declaration, observation=observation)

    def _recovery_period(self, host):
        return timedelta() if host in self.policy.recovery_unset_on else self.policy.recovery_period

    def _definition(self, entry, environment):
        wanted = Wanted(
            f"{environment}:{entry.name}",
            DOMAIN,
            present=not entry.absent,
            max_age=self.policy.max_age,
            grace_period=entry.grace_period or self.policy.grace_period,
            recovery_period=self._recovery_period(entry.host),
            replaces=(entry.replaces,) if entry.replaces else (),
            pin=entry.pin,
        )
        options = {
            "restart": {"restart": (entry.unit,)},
            "reload": {"reload": (entry.unit,)},
            "command": {"command": ("command", entry.unit)},
            "notify": {"notify": ("changed",)},
            "rereads": {"rereads": True},
            "tasks": {"tasks": TaskFile(entry.path, entry.path)},
        }.get(entry.kind, {})
        if entry.verify:
            options["verify"] = ("verify", entry.unit)
        if entry.drains:
            options.update(drain=TaskFile("drain", entry.unit), resume=TaskFile("resume", entry.unit))
        file = None if entry.kind in ("none", "tasks") else {"dest": entry.path}
        return Definition(wanted, entry.source, file, Consumer(**options))

    def _declared(self):
        world = self.world
        own = (entry for entry in world.entries if entry.source == INVENTORY and not entry.absent)
        return DeclaredKeys({f"{world.environments.get(entry.host)}:{entry.name}" for entry in own})

    def _inventory_keys(self):
        own = (entry for entry in self.world.entries if entry.source == INVENTORY and not entry.absent)
        return [InventoryKey(entry.host, self.world.environments.get(entry.host), entry.name) for entry in own]

    def _provision(self, environment):
        state = self.state
        try:
            api_result = service.provision(
                self.world,
                role_call.provision_request(state, environment, self._declared, self._inventory_keys),
                self.is_unlucky,
            )
        except CloudonixError as error:
            api_result = ProvisionResult(error=str(error))
        settings = declaring(state, environment)[0][1].settings
        self.state = replace(
            state, calls=[*state.calls, RoleCall(state.call, environment, state.play, settings, api_result)]
        )
        plans = role_call.plan_hosts(self.state, environment, self._declared, f"turn {next(UPDATE_IDS)}")
        for plan in plans:
            self._update(plan.host, plan=plan)
        self._take_notes(Evidence(replace(self.state, inventory=None), environment))
        return plans

    def _take_notes(self, evidence):
        if not self.check_mode and any(not call.api_result.error for call in evidence.calls):
            self.world.sources.setdefault(evidence.environment, {}).update(noting.sources_to_note(evidence))
            self.world.recovery_periods[evidence.environment] = recovery_period_of(evidence.state, evidence.environment)
            self.world.first_seen.update(noting.first_seen_to_note(evidence))
            self.world.locations.update(locations_after(self.world.locations, evidence.receipts, evidence.state))

    def _update_host(self, plan):
        if plan.refusal:
            self.failed.add(plan.host)
            return
        present = {record.host: record for record in self.state.records if record.call == self.state.call}
        progress = rollout.begin_update(plan, {host: present[host].progress for host in plan.batch.after})
        progress = yield from self._drive(present[plan.host].connection, plan, progress)
        self._update(plan.host, progress=progress)
        if not self.check_mode and not progress.failure:
            self._install(present[plan.host])

    def _drive(self, connection, plan, progress):
        host, world = self._host(connection), self.world
        try:
            while steps := rollout.next_steps(plan, progress, world.now):
                host.reach()
                taken, began = [], world.now
                for step in steps:
                    yield
                    outcome = host.execute(step.operation, began) if step.operation else self._for_ansible(host, step)
                    if outcome is None:  # a handler has failed, and Ansible runs nothing more on the host
                        self.failed.add(plan.host)
                        return progress
                    taken.append((step, outcome))
                    if step.line or outcome.problem:
                        direction = "back: " if step.rollback else ""
                        world.tell(f"    {plan.host}: {direction}{step.line or step.name} {outcome.problem or ''}")
                    if not outcome.is_usual:
                        break
                progress = rollout.advance(plan, progress, taken, world.now)
        except Unreachable:
            self.unreachable.add(plan.host)
            return replace(progress, unreachable=True)
        progress = rollout.advance(plan, progress, [], world.now)
        if progress.failed_step() or plan.errors:
            self.failed.add(plan.host)
        return progress

    def _for_ansible(self, host, step):
        world = self.world
        if self.check_mode or not (step.notify or step.files or step.deliveries):
            return Outcome()
        if self.is_unlucky(f"the {step.name} on {host.name} fail"):
            return None if step.notify else Outcome("A task failed")
        for delivery, _ in step.deliveries:
            host.machine.files[delivery.path] = delivery.key.token, world.now.timestamp()
        for entry in world.entries_of(host.name):
            if entry.unit in step.files:
                entry.drained = step.name == named.DRAIN
            if entry.installed and {"handler": TOPIC, "notify": "changed"}.get(entry.kind) in step.notify:
                world.start(entry, by_role=True)
        return Outcome()

    def _install(self, record):
        """A consumer is first started once the role has delivered its token."""
        sources = {item.source for item in record.definitions}
        for entry in self.world.entries_of(record.host):
            if entry.source in sources and not entry.absent and self.world.machines[entry.host].token(entry.path):
                if not entry.installed and (entry.kind != "handler" or self.playbook.has_handlers):
                    entry.installed = True
                    self.world.start(entry)

    def _remove(self, evidence, items):
        if not items:
            return
        self._note_disabled(recovery.asked_records(evidence, (item.candidate for item in items)))
        yield
        try:
            api_request = removable.removal_request(evidence, items)
            api_result = service.remove(
                self.world, api_request, lambda step: self.before_removal(self, evidence, step), self.is_unlucky
            )
        except CloudonixError as error:
            api_result = ApiResult(error=str(error))
        self._note_removal(removable.to_removal(evidence, items, api_result))
        if api_result.error:
            self.failed.add(evidence.records[-1].host)
        yield
        self._note_disabled(self.state.removals[-1].disabled_keys)

    def _note_removal(self, removal):
        self._refresh(removals=[*self.state.removals, removal])
        self.lost = self.lost if self.check_mode else self.lost.after(removal)
        for step in removal.api_result.done:
            self.world.tell(f"    {step.action} {step.key.token}")

    def _note_disabled(self, records):
        if not self.check_mode:
            merged = latest([self.world.disabled_keys, {key: item for key, item in records.items() if item}])
            self.world.disabled_keys = {key: item for key, item in merged.items() if records.get(key, item)}

    def _restore_by_order(self, state, environment):
        listings = {
            name: service.listing(self.world, restoring.definitions_of(state, name)) for name in state.environments
        }
        self._enable(state, environment, restoring.plan_restoration(state, environment, listings).steps)

    def _enable(self, state, environment, steps):
        api_result = service.remove(self.world, RemovalRequest(steps, self.check_mode), None, lambda what: False)
        self._note_removal(restoring.to_restored(state, environment, api_result))

    def _check_before(self, request):
        blank = CheckBefore(self.state.call, request.environment, request.connection, old_keys=request.old_keys)
        host, now = self._host(request.connection), self.world.now
        try:
            if request.is_unreachable:
                raise Unreachable
            observation = host.observe(request.definitions, is_check=True)
        except Unreachable:
            if request.definitions:
                self.unseen.setdefault(request.environment, set()).add(request.connection.host)
            return replace(blank, problem=named.UNREACHABLE)
        asked = host_checks.inspections(request.definitions)
        asked += host_checks.further_inspections(request.definitions, observation)
        services = {item.service: host.execute(item, now) for item in asked}
        verified = {name: host.execute(run, now) for name, run in host_checks.verifications(request, services).items()}
        host.execute_all(host_checks.record_before(request, [name for name in verified if not verified[name].problem]))
        if request.search and observation.has_other_receipts:
            directories = {observation.directory: host.read_all_receipts(), **self.state.directories}
            self.state = replace(self.state, directories=directories)
        if search := host_checks.search_request(request, observation):
            blank = replace(blank, search=host.search(search))
        return replace(blank, observation=observation, services=services, verified=verified)

    def _check_after(self, request, before):
        if before.observation is None:
            return
        host, lost, environment = self._host(request.connection), self.lost, request.environment
        failed = check_after.failing_consumers(host.execute_all, request, before, lost)[0]
        yield
        if not failed:
            host.execute_all(check_after.record_passed(request, self.lost))
            return
        if restorable := check_after.keys_to_restore(request, lost):
            steps = check_after.steps_to_restore(Evidence(self.state, environment), restorable)
            self._enable(self.state, environment, steps)
            yield
        check = CheckAfter(self.state.call, environment, request.connection)
        if lost.is_second_try or request.has_failed:
            self.failed.add(request.connection.host)
        else:
            handlers, turn = self.state.play.handlers, f"turn {next(UPDATE_IDS)}"
            plan = check_after.restart_plan(request, before, failed, handlers, turn, self.world.now, bool(restorable))
            check = replace(check, plan=plan, progress=(yield from self._drive(request.connection, plan, Progress())))
        self.state = replace(self.state, checks_after=[*self.state.checks_after, check])
