# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One host's turn: write, run the tasks, restart, run the handlers, verify, record. On failure, the same backwards.

Only Ansible can run tasks and handlers. For those a turn pauses, and the role's task files call it again.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Callable

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.receipt import MOVED, MOVING, OWED, Receipt
from ..module_utils._reconcile.report import describe
from ._ansible.hosts import MISSING, RUNNING, Remote, file_entry
from ._ansible.service import service_time
from ._ansible.store import Store
from ._assignment import Assignment, Handover, Move, after

TASKS, HANDLERS = "tasks", "handlers"


class ConsumerFailure(CloudonixError):
    """The consumer has not taken to its token."""


@dataclass
class Turn:
    assignment: Assignment
    wave: tuple[int, int]  # the round, and the wave within it
    clock_offset: timedelta
    read_receipts: bool = False
    stage: int = 0
    pause: str | None = None  # what Ansible is to run before the turn goes on
    moves: list[Move] = field(default_factory=list)
    handovers: list[Handover] = field(default_factory=list)
    running: list[str] = field(default_factory=list)  # the services that ran when the turn began
    restarted: list[str] = field(default_factory=list)
    notified: bool = False
    failed_task: str | None = None  # one of the user's, since the last call
    failure: str | None = None  # set while going back


def turns() -> Store[Turn]:
    return Store("turns")


class Mover:
    """Takes a turn as far as it can go in one task."""

    def __init__(self, turn: Turn, host: Remote, check_mode: bool, handlers_pending: bool) -> None:
        self._turn = turn
        self._host = host
        self._check_mode = check_mode
        self._handlers_pending = handlers_pending
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self.notify: list[str] = []

    def advance(self) -> str | None:
        """What Ansible must run before the next call, or None once the turn has ended well."""
        turn = self._turn
        stages: tuple[Callable[[], str | None], ...] = (
            self._begin, self._write, self._tasks, self._restart, self._handlers, self._verify, self._record,
        )  # fmt: skip
        if turn.failed_task is not None:
            name, turn.failed_task = turn.failed_task, None
            self._go_back(f"The task '{name}' failed. api_keys_no_log: false shows why, and can print tokens.")
        while turn.stage < len(stages):
            turn.stage += 1
            try:
                if pause := stages[turn.stage - 1]():
                    return pause
            except ConsumerFailure as failure:
                self._go_back(str(failure))
        if turn.failure:
            raise CloudonixError(f"{turn.failure} The host is back on its previous token.")
        return None

    def _begin(self) -> None:
        turn, host = self._turn, self._turn.assignment.declaration.host
        turn.moves, turn.handovers = turn.assignment.moves, turn.assignment.handovers
        for name in dict.fromkeys(name for move in turn.moves for name in _services(move)):
            status, moves = self._host.service_status(name), [move for move in turn.moves if name in _services(move)]
            if status == MISSING and any(move.key and move.replaces_token for move in moves):
                raise CloudonixError(f"The service {name} does not exist on {host}, so the host keeps its old token.")
            if status == MISSING:
                self.warnings.append(f"The service {name} does not exist on {host}, so it is not restarted.")
            # A run that was killed in the middle of a restart may have left it stopped.
            elif status == RUNNING or any(name in move.receipt.running for move in moves):
                turn.running.append(name)
            else:
                self.lines.append(f"{name} is stopped, and stays so")
        self._host.record([self._under_way(move) for move in turn.moves if move.state != OWED], [])

    def _write(self) -> None:
        files = []
        for move in self._turn.moves:
            what = f"the token of {describe(move.key.public())}" if move.key else "the token is removed"
            where = (move.definition.file or {}).get("dest") or move.receipt.where
            if move.write or not move.definition.found:
                self.lines.append(f"{where}: {what}")
            else:
                self.lines.append(f"{where}: unchanged, but its consumer has not moved since it last changed")
            if move.write and move.definition.found and not move.definition.found.not_there_yet:
                token = {"token": move.key.token} if move.key else {"remove": list(move.remove)}
                files.append(
                    {**file_entry(move.definition), **token, "present": bool(move.key), "mark": move.state != OWED}
                )
        self._host.write(files)

    def _tasks(self) -> str | None:
        # In check mode a key that is yet to be made has no token to hand over.
        self._turn.handovers = [handover for handover in self._turn.handovers if handover.key.token]
        return TASKS if self._turn.handovers else None

    def _restart(self) -> None:
        turn = self._turn
        restart = {name for move in turn.moves for name in move.definition.consumer.restart}
        for name in turn.running:
            if any(name in _services(move) for move in turn.moves):
                verb = "restart" if name in restart else "reload"
                self._say(f"{verb} {name}")
                if not self._check_mode and (problem := self._host.change_service(name, f"{verb}ed")):
                    raise ConsumerFailure(f"Could not {verb} {name}: {problem.rstrip('.')}.")
        for move in turn.moves:
            if command := move.definition.consumer.command:
                self._say(f"run the command of {move.receipt.name}")
                self._run("command", command, move, None)

    def _handlers(self) -> str | None:
        """A handler can notify one that has had its turn, so this stage repeats until none is pending."""
        turn = self._turn
        if not turn.notified:
            turn.notified = True
            self.notify = list(dict.fromkeys(name for move in turn.moves for name in move.notify))
        if self.notify or self._handlers_pending:
            turn.stage -= 1
            return HANDLERS
        return None

    def _verify(self) -> None:
        for move in self._turn.moves:
            consumer = move.definition.consumer
            is_down = _services(move) and not consumer.command and not {*_services(move)} & {*self._turn.running}
            if consumer.verify and not is_down:
                self.lines.append(f"verify {move.receipt.name}")
                self._run("verify", consumer.verify, move, consumer.verify_timeout)

    def _record(self) -> None:
        turn, assignment = self._turn, self._turn.assignment
        now = service_time(turn.clock_offset)
        begun = [move.receipt for move in turn.moves]
        for move in turn.moves:
            restarted = [line for line in turn.restarted if line.split()[-1] in (*_services(move), move.receipt.name)]
            assignment.receipts[move.receipt.place] = after(move, now, [*restarted, *move.notify])
            if not move.key and move.state in (MOVED, OWED):
                del assignment.receipts[move.receipt.place]
            if move.state == OWED and move.key and move.replaces_token:
                self.warnings.append(
                    f"The token of {move.receipt.name} has changed, but nothing was restarted. A service that read "
                    "the old one at its start fails when that is retired. Add restart to the definition, or run a "
                    "playbook with a handler in time. For a service that rereads its file, write restart: []."
                )
        # After a failure, the moves that had no way back are still under way.
        kept, dropped = ([], []) if turn.failure else assignment.receipt_changes()
        kept += [assignment.receipts[r.place] for r in begun if r.place in assignment.receipts]
        dropped += [receipt for receipt in begun if receipt.place not in assignment.receipts]
        self._host.record(kept, dropped, [m.definition for m in turn.moves if m.definition.found and m.state == MOVED])

    def _go_back(self, failure: str) -> None:
        turn = self._turn
        if turn.failure:
            raise CloudonixError(f"{turn.failure} The previous token was put back, and that failed too: {failure}")
        moves = [_reversed(move, self._under_way(move)) for move in turn.moves if move.previous]
        if not moves or self._check_mode:
            raise CloudonixError(
                failure + " The host has no working token to go back to." * bool(turn.moves and not moves)
            )
        turn.failure, turn.moves, turn.stage, turn.notified, turn.restarted = failure, moves, 1, False, []
        turn.handovers = [
            Handover(move.definition.tasks_path, move.key, None, True, move.receipt.dest)
            for move in moves
            if move.key and move.definition.tasks_path
        ]
        self.lines.append("going back")

    def _under_way(self, move: Move) -> Receipt:
        running = [name for name in _services(move) if name in self._turn.running]
        previous = move.previous.fingerprint if move.previous else None
        return replace(move.receipt, state=MOVING, previous=previous, running=running)

    def _run(self, option: str, argv: tuple[str, ...], move: Move, patience: float | None) -> None:
        variables = {
            "CLOUDONIX_KEY_NAME": move.receipt.name,
            "CLOUDONIX_KEY_FINGERPRINT": (move.key and move.key.fingerprint) or "",
            "CLOUDONIX_KEY_DEST": move.receipt.dest or "",
        }
        if not self._check_mode and (problem := self._host.run(argv, variables, patience)):
            raise ConsumerFailure(f"The {option} of {move.receipt.name} {problem.rstrip('.')}.")

    def _say(self, line: str) -> None:
        self.lines.append(line)
        self._turn.restarted.append(line)


def _services(move: Move) -> tuple[str, ...]:
    return (*move.definition.consumer.restart, *move.definition.consumer.reload)


def _reversed(move: Move, receipt: Receipt) -> Move:
    return replace(
        move, key=move.previous, previous=None, receipt=receipt, write=bool(move.definition.found), remove=()
    )
