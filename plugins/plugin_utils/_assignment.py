# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What one host has to do, given its files, its receipts and the environment's keys. Pure."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from typing import Any

from ..module_utils._files.host_files import Found
from ..module_utils._files.ownership import left_alone
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.key import Key
from ..module_utils._model.receipt import AWAITED, MOVED, MOVING, OWED, Place, Receipt
from ..module_utils._model.times import format_time
from ..module_utils._reconcile.plan import MAKE, is_deliverable
from ..module_utils._reconcile.report import unmanaged
from ._ansible.service import Provisioned
from ._ansible.variables import Declaration, Definition
from ._consumer import TOPIC


@dataclass(frozen=True)
class Move:
    """Taking the consumer at one place to a token or, for an absent key, off one."""

    definition: Definition
    key: Key | None
    receipt: Receipt  # as things stand before the move
    write: bool  # the file is not right yet
    previous: Key | None  # the working key that the consumer was on
    replaces_token: bool  # it is no first delivery
    notify: tuple[str, ...]  # those of its handlers that the play has
    state: str  # of the receipt afterwards
    remove: tuple[str, ...] = ()  # fingerprints


@dataclass(frozen=True)
class Handover:
    """A run of the user's tasks."""

    path: str
    key: Key
    previous: Key | None
    changed: bool
    dest: str | None


@dataclass
class Assignment:
    declaration: Declaration
    keys: list[dict[str, Any]] = field(default_factory=list)  # api_keys_result
    moves: list[Move] = field(default_factory=list)
    handovers: list[Handover] = field(default_factory=list)
    receipts: dict[Place, Receipt] = field(default_factory=dict)  # as they are to be, apart from the moves
    warnings: list[str] = field(default_factory=list)

    @property
    def takes_turns(self) -> bool:
        return any(move.definition.consumer.takes_turns for move in self.moves)

    def release(self, heard: set[str]) -> None:
        """These sources no longer declare any of the host's places."""
        self.receipts = {p: replace(r, sources=sorted({*r.sources} - heard)) for p, r in self.receipts.items()}

    def receipt_changes(self) -> tuple[list[Receipt], list[Receipt]]:
        """Those to write, and those to drop."""
        stored = own_receipts(self.declaration)
        kept = [receipt for place, receipt in self.receipts.items() if stored.get(place) != receipt]
        return kept, [receipt for place, receipt in stored.items() if place not in self.receipts]


class Assigner:
    def __init__(self, outcome: Provisioned, listeners: Collection[str], now: datetime) -> None:
        self._outcome = outcome
        self._listeners = listeners
        self._now = now
        self._made = {step.wanted for step in outcome.done if step.phase == MAKE}
        self._managed = outcome.matches.managed | {step.key.id for step in outcome.plan.steps}

    def assign(self, declaration: Declaration, managed_elsewhere: Collection[int | None]) -> Assignment:
        assignment = Assignment(declaration)
        stored = own_receipts(declaration)
        results: dict[object, dict[str, Any]] = {}
        for definition in declaration.definitions:
            key, move = self._outcome.plan.keys.get(definition.wanted), None
            if (definition.found and not definition.found.taken) or (key and definition.consumer.tasks):
                blank = blank_receipt(declaration, definition)
                if blank.place not in assignment.receipts:
                    old = stored.pop(blank.place, None)
                    move = self._place(assignment, definition, key, old, blank, managed_elsewhere)
            if key:
                result = results.setdefault(definition.wanted, {**key.public(), "changed": False, "dest": None})
                result["changed"] |= bool(move) or definition.wanted in self._made
                result["dest"] = result["dest"] or (definition.file or {}).get("dest")
        assignment.keys = list(results.values())
        for receipt in stored.values():
            self._undeclared(assignment, receipt)
        return assignment

    def _place(
        self,
        assignment: Assignment,
        definition: Definition,
        key: Key | None,
        old: Receipt | None,
        blank: Receipt,
        managed_elsewhere: Collection[int | None],
    ) -> Move | None:
        found, consumer, host = definition.found, definition.consumer, assignment.declaration.host
        receipt = self._brought_up_to_date(old or blank, definition, assignment.declaration, known=old is not None)
        if key and not is_deliverable(key.active, definition.wanted.active):
            if receipt.fingerprint:
                assignment.receipts[receipt.place] = receipt
            return None
        if key and key.fingerprint == self._outcome.own_fingerprint:
            raise CloudonixError(
                f"{receipt.where} would receive the provisioning token itself, which is the token of {key}. "
                "Give the host a key of its own, or provision with another key."
            )
        remove = () if key else self._removable(assignment, definition, receipt)
        write = bool(remove) or bool(key and found and (found.holds is None or found.holds != key.fingerprint))
        differs = write or bool(key and (key.id is None or receipt.fingerprint != key.fingerprint))
        differs |= bool(key and consumer.tasks and (not old or old.tasks != consumer.tasks))

        notify = tuple(name for name in (TOPIC, *consumer.notify) if name in self._listeners)
        unheard = [name for name in consumer.notify if name not in notify]
        heard = consumer.is_moved_by_role or bool(notify)
        unfinished = receipt.state in (MOVING, AWAITED)
        state = AWAITED if unheard or (unfinished and not heard) else MOVED if heard else OWED
        made_up = (receipt.state == MOVING and heard) or (receipt.state != MOVED and state == MOVED)

        live, fingerprint = self._outcome.live, key and key.fingerprint
        earlier = self._outcome.plan.predecessors.get(definition.wanted, [])
        was_on = receipt.previous if receipt.state != MOVED and receipt.previous else receipt.fingerprint
        previous = live.get(was_on or "") if was_on != fingerprint else None
        if previous is None and was_on in (None, fingerprint) and (unfinished or (consumer.tasks and not old)):
            previous = next(iter(earlier), None)  # 1.0's mark does not say, and neither does a lost receipt
        previous = previous if previous and previous.active else None
        if key:
            receipt = self._note_strangers(assignment, receipt, write, managed_elsewhere)

        move = None
        if differs or made_up:
            alive = {other.fingerprint for other in (*live.values(), *earlier)}
            receipt = replace(receipt, left={digest: at for digest, at in receipt.left.items() if digest in alive})
            replaces_token = bool(previous) or was_on not in (None, fingerprint)
            move = Move(definition, key, receipt, write, previous, replaces_token, notify, state, remove)
            assignment.moves.append(move)
        if state == AWAITED and (move or unfinished):
            missing = f"the handler '{unheard[0]}'" if unheard else "a handler, or restart in the definition"
            assignment.warnings.append(f"{receipt.where} on {host} waits for a play that has {missing}.")
        if key or (unfinished and not move):
            assignment.receipts[receipt.place] = receipt
        if key and definition.tasks_path:
            overlap = previous if previous in earlier else next(iter(earlier), None)
            if overlap and (not definition.wanted.grace_period or definition.wanted.is_distrusted(overlap)):
                overlap = None
            assignment.handovers.append(Handover(definition.tasks_path, key, overlap, bool(move), receipt.dest))
        return move

    def _brought_up_to_date(self, receipt: Receipt, definition: Definition, host: Declaration, known: bool) -> Receipt:
        """The file has the last word on what was delivered, and its mark on whether that is finished."""
        sources = sorted({*receipt.sources} - host.heard | {definition.source})
        receipt = replace(receipt, name=definition.name, tasks=definition.consumer.tasks, sources=sources)
        found = definition.found
        if not found:
            return receipt if known else replace(receipt, since=format_time(self._now))
        held = found.holds or next(iter(found.fingerprints[-1:]), None)
        # A file that has merely been emptied says nothing of the running consumer.
        if held and held != receipt.fingerprint:
            receipt = replace(receipt, fingerprint=held, since=self._modified(found))
        return replace(receipt, state=MOVING) if found.pending and receipt.state != AWAITED else receipt

    def _modified(self, found: Found) -> str:
        return format_time(min(self._now, datetime.fromtimestamp(max(0, found.modified or 0), timezone.utc)))

    def _removable(self, assignment: Assignment, definition: Definition, receipt: Receipt) -> tuple[str, ...]:
        found = definition.found or Found("")
        own = {key.fingerprint for key in self._outcome.matches.families[definition.wanted]}
        doomed = tuple(digest for digest in found.fingerprints if digest in own or digest in self._outcome.dead)
        if found.has_other_content or len(doomed) < len(found.fingerprints):
            assignment.warnings.append(
                left_alone(f"{receipt.where} on {assignment.declaration.host}", definition.wanted)
            )
        return doomed

    def _note_strangers(
        self, assignment: Assignment, receipt: Receipt, write: bool, managed_elsewhere: Collection[int | None]
    ) -> Receipt:
        """A live key whose token we overwrite, and which nothing manages, is named for as long as it lives."""
        stranded = []
        for digest in dict.fromkeys((*receipt.stranded, *[receipt.fingerprint or ""] * write)):
            key = self._outcome.live.get(digest)
            if key and key.active and key.id not in self._managed and key.id not in managed_elsewhere:
                where = f"{receipt.where} on {assignment.declaration.host}"
                assignment.warnings.append(unmanaged(where, key, "holds" if digest == receipt.fingerprint else "held"))
                stranded += [] if key.is_user or digest == self._outcome.own_fingerprint else [digest]
        return replace(receipt, stranded=stranded)

    def _undeclared(self, assignment: Assignment, receipt: Receipt) -> None:
        declaration = assignment.declaration
        receipt = replace(receipt, sources=sorted({*receipt.sources} - declaration.heard))
        states = {item.wanted.present for item in declaration.definitions if item.name == receipt.name}
        if not receipt.fingerprint or not (receipt.dest or (receipt.sources and states != {False})):
            return
        assignment.receipts[receipt.place] = receipt
        if not receipt.sources and True in states:
            assignment.warnings.append(
                f"{receipt.where} on {declaration.host} still holds a token of {receipt.name}, which is no longer "
                "delivered there. Delete that copy once nothing reads it; until then its key is not retired."
            )


def own_receipts(declaration: Declaration) -> dict[Place, Receipt]:
    """A host may be in another environment in another play."""
    receipts = declaration.receipts or []
    return {receipt.place: receipt for receipt in receipts if receipt.environment == declaration.environment}


def blank_receipt(declaration: Declaration, definition: Definition) -> Receipt:
    dest, variable = definition.found.path if definition.found else None, (definition.file or {}).get("variable")
    return Receipt(declaration.environment, definition.name, dest, variable, definition.consumer.tasks)


def after(move: Move, now: datetime, restarted: list[str]) -> Receipt:
    """The receipt once the move is through."""
    before, at = move.receipt, format_time(now)
    fingerprint, previous = (key.fingerprint if key else None for key in (move.key, move.previous))
    earlier = {before.fingerprint, before.previous, previous} - {None, fingerprint}
    left = {**before.left, **{digest: at for digest in earlier if digest}}
    return replace(
        before,
        fingerprint=fingerprint,
        state=move.state,
        moved_at=at,
        since=at if before.since and before.state != MOVED and move.replaces_token else before.since,
        left={digest: time for digest, time in left.items() if digest != fingerprint},
        previous=None if move.state == MOVED else previous,
        restarted=restarted,
        running=[],
    )
