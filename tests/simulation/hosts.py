"""A fake host: it answers a look, and carries out operations."""

from dataclasses import replace
from datetime import timedelta

from plugins.module_utils._model.observation import FileState, Observation, StoredReceipt
from plugins.module_utils._model.operations import (
    Inspect,
    Outcome,
    Record,
    RecordRemoval,
    Restart,
    Run,
    Settle,
    Start,
    Write,
)
from plugins.module_utils._model.receipt import MARKS, MOVING
from plugins.module_utils._model.search import DENIED, SearchResult, TokenCopy, Unsearched
from plugins.module_utils._model.service_states import MISSING

from .world import FAILED, RUNNING, STOPPED, UNKNOWN


class Unreachable(Exception):
    pass


class Host:
    def __init__(self, world, connection, check_mode, is_unlucky):
        self.world, self.name, self.check_mode, self.is_unlucky = world, connection.host, check_mode, is_unlucky
        self.machine = world.machines[connection.host]
        self.store = connection.host, dict(connection.keywords)["become_user"]

    def reach(self):
        if not self.machine.reachable or self.is_unlucky(f"{self.name} drops off the network", 0.3):
            raise Unreachable

    def observe(self, definitions, is_check=False):
        self.reach()
        receipts = list(self.machine.stores.get(self.store, {}).values())
        files = {receipt.place: self._found(receipt.dest, False) for receipt in receipts if receipt.dest}
        present = {item.file["dest"] for item in definitions if item.file and item.wanted.present}
        declared = [
            FileState(item.file["dest"], taken=True)
            if not item.wanted.present and item.file["dest"] in present
            else self._found(item.file["dest"], item.wanted.present and not is_check)
            for item in definitions
            if item.file
        ]
        observation = Observation("/".join(self.store), receipts, files, declared)
        owed, disabled = self.machine.removals.get(self.store, ({}, {}))
        return replace(
            observation,
            directory=f"{id(self.machine)} {self.store[1]}",
            has_other_receipts=any(item.store != observation.store for item in self.read_all_receipts()),
            owed_checks=owed,
            disabled_keys=disabled,
        )

    def read_all_receipts(self):
        return [
            StoredReceipt("/".join(store), receipt, not receipt.dest or receipt.dest in self.machine.files)
            for store, receipts in self.machine.stores.items()
            for receipt in receipts.values()
            if store[1] == self.store[1]
        ]

    def execute(self, operation, began):
        self.world.tick()
        if isinstance(operation, Inspect):
            return self._inspect(operation)
        if isinstance(operation, Restart):
            return self._restart(operation)
        if self.check_mode:
            return Outcome()
        if isinstance(operation, Settle):
            down = [name for name in operation.services if self._unit(name).state in (FAILED, STOPPED)]
            return Outcome(f"{down[0]} is down" if down else None)
        if isinstance(operation, Record):
            return self._record(operation, self.world.now - began)
        if isinstance(operation, RecordRemoval):
            self.machine.removals[self.store] = operation.applied_to(*self.machine.removals.get(self.store, ({}, {})))
            return Outcome()
        return {Write: self._write, Run: self._run}[type(operation)](operation)

    def execute_all(self, operations):
        return [self.execute(operation, self.world.now) for operation in operations]

    def _unit(self, name):
        return next(entry for entry in self.world.entries if entry.unit == name)

    def _inspect(self, operation: Inspect):
        entry = next((entry for entry in self.world.entries if entry.unit == operation.service), None)
        if entry is None:
            return Outcome(state=MISSING)
        starts = [Start(f"{entry.unit}.service", entry.started)] if entry.state == RUNNING else []
        return Outcome(state=entry.state, starts=starts)

    def _found(self, path, to_write):
        token, written = self.machine.files.get(path, (None, None))
        holds = token if to_write else None
        found = FileState(path, holds, [token] if token else [], mark=self.machine.marks.get(path), modified=written)
        return replace(found, lines=(1,))

    def search(self, request):
        """Its paths, if it has any, cover all forgotten copies."""
        world, machine = self.world, self.machine
        own = [entry for entry in world.entries if world.machines[entry.host] is machine and entry.in_environment]
        processes = [(world.token_of(entry), f"{entry.unit}.service") for entry in own]
        processes += [(token, "stray") for token in machine.strays]
        files = {path: machine.token(path) for path in request.files}
        is_denied = request.paths and not machine.is_searchable
        if request.paths and not is_denied:
            files.update(machine.copies)
        copies = [TokenCopy(token, pid=100, program=program) for token, program in processes]
        copies += [TokenCopy(token, path, path, 1) for path, token in files.items()]
        found = [copy for copy in copies if copy.fingerprint in request.fingerprints]
        return SearchResult(found, [Unsearched("/opt", DENIED)] if is_denied else [])

    def _restart(self, operation: Restart):
        entry = self._unit(operation.service)
        if entry.state in (STOPPED, UNKNOWN) and not operation.force:
            return Outcome(state=entry.state)
        if self.check_mode:
            return Outcome()
        if self.is_unlucky(f"{entry.unit} fails to start"):
            entry.state = FAILED
            return Outcome("it does not start")
        # A reload does not give a process a new environment.
        if not (operation.verb == "reload" and entry.in_environment and entry.state == RUNNING):
            self.world.start(entry, by_role=True)
        return Outcome()

    def _run(self, operation: Run):
        what, unit = operation.argv
        entry = self._unit(unit)
        if self.is_unlucky(f"the {what} of {unit} fails"):
            return Outcome("ended with status 1")
        if what == "verify":
            is_well = self.world.is_well(entry, operation.variables["CLOUDONIX_KEY_FINGERPRINT"])
            return Outcome(None if is_well else "ended with status 1")
        if entry.installed and not entry.lies:
            self.world.start(entry, by_role=True)
        return Outcome()

    def _write(self, operation: Write):
        path = operation.file["dest"]
        held = self.machine.token(path)
        if self.is_unlucky(f"{path} cannot be written on {self.name}"):
            return Outcome("the disk is full")
        if operation.token is None and operation.undo is None:
            if held in operation.remove:
                del self.machine.files[path]
        elif held not in (None, operation.token, *operation.seen):
            return Outcome("another run has put a different token there", overtaken=True)
        elif operation.token is None:
            self.machine.files.pop(path, None)
        elif held != operation.token:
            self.machine.files[path] = operation.token, self.world.now.timestamp()
        return Outcome(undo="no file" if operation.needs_undo and held is None else None)

    def _record(self, operation: Record, elapsed):
        receipts = self.machine.stores.setdefault(self.store, {})
        if operation.overtaken(list(receipts.values())):
            return Outcome("another run has been here", overtaken=True)
        for receipt in operation.drop:
            receipts.pop(receipt.place, None)
        for receipt in operation.after(timedelta(seconds=elapsed.total_seconds())):
            is_new = receipt.dest in self.machine.files and receipt.written is None and receipt.state != MOVING
            receipts[receipt.place] = (
                replace(receipt, written=self.machine.files[receipt.dest][1]) if is_new else receipt
            )
        for dest in {receipt.dest for receipt in (*operation.keep, *operation.drop)} - {None}:
            marks = {receipt.mark for receipt in receipts.values() if receipt.dest == dest}
            self.machine.marks[dest] = next((mark for mark in MARKS if mark in marks), None)
        return Outcome()
