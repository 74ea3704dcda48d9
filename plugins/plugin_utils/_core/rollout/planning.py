# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Making a host's plan from its definitions, its files and receipts, and the environment's keys."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....module_utils._files.ownership import left_alone, removable
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.key import Key
from ....module_utils._model.observation import FileState
from ....module_utils._model.receipt import BEHIND, MOVED, MOVING, WAIVED, Place, Receipt
from ....module_utils._model.times import format_time
from ....module_utils._reconcile.plan import is_deliverable
from ....module_utils._reconcile.report import unmanaged
from ....module_utils._reconcile.wanted import Wanted
from ..api_requests import ProvisionResult
from ..config.actions import REREADS, UNKNOWN, Handlers, actions_of, in_words
from ..config.definitions import Declaration, Definition, is_named
from ..state.host_receipts import HostView, digest_of, may_be_on
from ..state.notes import TokenLocation
from ..state.receipt_states import Declared, Waived, behind, transition
from .host_plan import Delivery, HostPlan, TaskDelivery


@dataclass(frozen=True)
class Keys:
    """What the hosts of one role call have in common."""

    environment: str
    api_result: ProvisionResult
    made: Collection[Wanted]  # by this role call
    new: Collection[object]  # the identities of the keys that this run has made
    managed: Collection[int | None]  # the ids of all that a definition, or pruning, sees to
    is_declared: Callable[[Key], bool]  # by the inventory
    handlers: Handlers
    locations: Mapping[str, Collection[TokenLocation]]  # by host, as the controller has noted them


def plan_host(host: str, declaration: Declaration, view: HostView | None, keys: Keys) -> HostPlan:
    """The view is None for a host that is given nothing, and so was not asked."""
    if view is None:
        return HostPlan(host, results=_results(declaration, keys, []))
    receipts = view.receipts()
    places = [_Place(host, group, declaration, view, receipts, keys) for group in _by_place(declaration.definitions)]
    declared = {place.receipt.place: place.receipt for place in places}
    others = [receipt for place, receipt in receipts.items() if place not in declared]
    left = view.undeclared(others, keys.environment, declaration)
    after = {**left, **{place.receipt.place: place.receipt for place in places if place.keeps_receipt}}
    for place, receipt in after.items():
        if is_named(Wanted(receipt.name), keys.environment, declaration.settings.retire):
            after[place] = transition(receipt, Waived())
    return HostPlan(
        host,
        results=_results(declaration, keys, [place.wanted for place in places if place.delivery]),
        deliveries=[place.delivery for place in places if place.delivery],
        task_deliveries=[item for place in places for item in place.task_deliveries],
        stored=view.observation.receipts,
        before={**receipts, **declared},
        after=after,
        services=sorted({name for item in declaration.definitions for name in item.consumer.services}),
        units=view.observation.units,
        warnings=[*(text for place in places for text in place.warnings), *_copies(host, left.values(), declaration)],
        errors=[text for place in places for text in place.errors],
    )


def _by_place(definitions: Sequence[Definition]) -> list[list[Definition]]:
    groups: dict[object, list[Definition]] = {}
    for definition in definitions:
        has_file = definition.file_state and not definition.file_state.taken
        if has_file or (definition.wanted.present and definition.consumer.tasks):
            groups.setdefault((definition.place, definition.wanted), []).append(definition)
    return list(groups.values())


def _results(declaration: Declaration, keys: Keys, delivered: Collection[Wanted]) -> list[dict[str, Any]]:
    results: dict[Wanted, dict[str, Any]] = {}
    for definition in declaration.definitions:
        wanted = definition.wanted
        if key := keys.api_result.plan.keys.get(wanted):
            changed = wanted in delivered or wanted in keys.made
            result = results.setdefault(wanted, {**key.public(), "changed": changed, "dest": None})
            result["dest"] = result["dest"] or (definition.file or {}).get("dest")
    return list(results.values())


def _copies(host: str, receipts: Collection[Receipt], declaration: Declaration) -> list[str]:
    """A key's tasks may well write the file that was its dest."""
    present = {item.name for item in declaration.definitions if item.wanted.present and not item.consumer.tasks}
    return [
        f"{receipt.where} on {host} still holds a token of {receipt.name}, which is no longer delivered there. "
        "Delete that copy once nothing reads it."
        for receipt in receipts
        if not receipt.sources and receipt.name in present
    ]


class _Place:
    """The plan for one file, variable or task file. It is worked out once, by the constructor."""

    def __init__(
        self,
        host: str,
        definitions: Sequence[Definition],
        declaration: Declaration,
        view: HostView,
        receipts: dict[Place, Receipt],
        keys: Keys,
    ) -> None:
        first = definitions[0]
        self._definitions, self._keys, self._api_result = definitions, keys, keys.api_result
        stored = receipts.get(first.place) or view.carried_over(first)
        is_unsettled = bool(stored and stored.is_unsettled)
        self._actions = [actions_of(definition.consumer, keys.handlers, is_unsettled) for definition in definitions]
        self._found = view.file_state(first.place, first.file_state)
        self.wanted = first.wanted
        self._key = keys.api_result.plan.keys.get(self.wanted)
        self._older = keys.api_result.plan.predecessors.get(self.wanted, [])
        # The file has the new token, and nothing says that its consumers have: it may have been put there by hand.
        has_no_record = stored is None and bool(self._older) and self._holds_key()
        self._noted_moves = self._moves_in_notes(host) if has_no_record else {}
        self._is_in_doubt = has_no_record and not self._noted_moves
        self.receipt = self._declared(stored, view, declaration)
        self._where = f"{self.receipt.where} on {host}"
        self.delivery: Delivery | None = None
        self.task_deliveries: list[TaskDelivery] = []
        self.warnings: list[str] = []
        self.errors: list[str] = []
        if self._can_deliver():
            self._note_unmanaged_keys()
            self.delivery = self._delivery()
            self.task_deliveries = self._task_deliveries()
            self._warn_of_waiting()

    @property
    def keeps_receipt(self) -> bool:
        return bool(self._key or self.delivery or self.receipt.is_unsettled)

    def _holds_key(self) -> bool:
        return self._key is not None and self._found is not None and self._found.token == digest_of(self._key)

    def _moves_in_notes(self, host: str) -> dict[str, str]:
        """When the consumers left the older keys, if the controller has noted that all of them did."""
        where = self._definitions[0].blank_receipt("").where
        needed = {action for own in self._actions for action in (*own.possible, *own.impossible)} - {REREADS}
        for location in self._keys.locations.get(host, ()):
            is_settled = self._found is not None and location.fingerprints == (self._found.token,)
            has_left = all(key.fingerprint in dict(location.left) for key in self._older)
            if location.where == where and is_settled and has_left and needed <= {*location.actions}:
                return dict(location.left)
        return {}

    def _declared(self, receipt: Receipt | None, view: HostView, declaration: Declaration) -> Receipt:
        blank = self._definitions[0].blank_receipt(self._keys.environment)
        if receipt is None:
            receipt = view.checked(blank, self._found) if self._found else replace(blank, since=format_time(view.now))
        elif self._found and self._found.token != receipt.fingerprint:
            receipt = view.checked(receipt, self._found)
        by_source: dict[str, set[str]] = {}
        silent = set()
        for definition, actions in zip(self._definitions, self._actions):
            by_source.setdefault(definition.source, set()).update(actions.possible, actions.impossible)
            if not (actions.possible or actions.impossible):
                silent.add(definition.source)
        holds_key = self._key is not None and receipt.fingerprint == digest_of(self._key)
        in_grace_period = any(key.fingerprint in receipt.left for key in self._older)
        is_new = holds_key and (in_grace_period or self.wanted.identity in self._keys.new or self._is_in_doubt)
        receipt = replace(receipt, left=self._noted_moves or receipt.left)
        changes = self._key is not None and not holds_key
        return transition(receipt, Declared(blank, by_source, declaration.sources_seen, is_new, changes, silent))

    def _can_deliver(self) -> bool:
        key = self._key
        if key and key.fingerprint == self._api_result.own_fingerprint:
            raise CloudonixError(
                f"{self.receipt.where} would receive the provisioning token itself, which is the token of {key}. "
                "Give the host a key of its own, or provision with another key."
            )
        if key and not is_deliverable(key.active, self.wanted.active):
            if self.receipt.fingerprint == key.fingerprint:
                self.errors.append(
                    f"{self._where} holds the token of {key}, which is disabled on the service. Set active: true to "
                    f"enable it, or active: false to keep it so; or delete it (id: {key.id}, state: absent), "
                    "and run again."
                )
            return False
        for definition in self._definitions:
            if key and (file := definition.consumer.left_out):
                self.warnings.append(
                    f"Nothing is delivered to {self._where}: this run leaves out the tasks of {file.name} that are "
                    f"tagged {', '.join(file.skipped_tags)}."
                )
                return False
        return True

    def _delivery(self) -> Delivery | None:
        receipt, found = self.receipt, self._found
        token = digest_of(self._key) if self._key else None
        possible = frozenset(action for actions in self._actions for action in actions.possible)
        remove = () if self._key else self._removable()
        write = bool(remove) or bool(token and found and found.holds != token)
        is_behind = any(action in possible for source, action in behind(receipt, (BEHIND, WAIVED)))
        has_new_token = token is not None and receipt.fingerprint != token
        if not (write or has_new_token or is_behind or receipt.state == MOVING):
            return None

        is_blind = receipt.state != MOVED and not (may_be_on(receipt) - {token}) and not receipt.previous
        previous = self._previous(token, is_blind)
        alive = {*self._api_result.live, *(key.fingerprint for key in self._older)}
        left = {digest: at for digest, at in receipt.left.items() if digest in alive}
        return Delivery(
            key=self._key,
            receipt=replace(receipt, left=left, hard_linked=[item for item in receipt.hard_linked if item in alive]),
            consumers=tuple(definition.consumer for definition in self._definitions),
            actions=possible,
            notify=tuple(dict.fromkeys(name for actions in self._actions for name in actions.notify)),
            file=self._definitions[0].file_entry if found else None,
            file_state=found,
            write=write,
            remove=remove,
            previous=previous,
            maybe_on=tuple(digest_of(key) for key in self._older) if is_blind else (),
            is_locked_out=previous is None and self._is_locked_out(token),
            # Or a host that never keeps its receipts would begin the grace period anew on every run.
            left_at=receipt.since if self._is_in_doubt and not (found and found.mark) else None,
        )

    def _previous(self, token: str | None, is_blind: bool) -> Key | None:
        """The working key that the consumers were last known to be well on."""
        receipt = self.receipt
        order = (receipt.previous, receipt.fingerprint)
        for digest in order if receipt.is_unsettled else reversed(order):
            key = self._api_result.live.get(digest or "")
            if key and key.active and digest != token:
                return key
        # Neither a mark nor a lost receipt says which it was. An empty file says that there was none.
        was_delivered = not self._found or self._found.token
        return self._older[0] if is_blind and was_delivered and self._older else None

    def _is_locked_out(self, token: str | None) -> bool:
        """Only on positive evidence: a token that api_token cannot see may work all the same."""
        had = may_be_on(self.receipt) - {token}
        if self._found:
            return bool(had & self._api_result.dead) or bool(had and self.receipt.is_unsettled and self.receipt.turn)
        return bool(had)  # the role delivered it, and the service no longer has it

    def _removable(self) -> tuple[str, ...]:
        found = self._found or FileState("")
        own = {digest_of(key) for key in self._api_result.matches.families[self.wanted]}
        doomed = removable(found.fingerprints, own, self._api_result.dead.__contains__)
        if found.has_other_content or doomed != set(found.fingerprints):
            self.warnings.append(left_alone(self._where, self.wanted))
        return tuple(sorted(doomed))

    def _task_deliveries(self) -> list[TaskDelivery]:
        if self._key is None:
            return []
        previous = self.delivery.previous if self.delivery else None
        overlap = previous if previous in self._older else next(iter(self._older), None)
        if overlap and (not self.wanted.grace_period or self.wanted.is_distrusted(overlap)):
            overlap = None
        paths = dict.fromkeys(item.consumer.tasks.path for item in self._definitions if item.consumer.tasks)
        return [TaskDelivery(path, self._key, overlap, self.receipt.place, self.receipt.dest) for path in paths]

    def _note_unmanaged_keys(self) -> None:
        """A live key whose token we overwrite, and which nothing manages, is named for as long as it lives."""
        if self._key is None:
            return
        still = []
        for digest in dict.fromkeys((*self.receipt.stranded, self.receipt.fingerprint or "")):
            key = self._api_result.live.get(digest)
            if not (key and key.active and key.id is not None) or key.id in self._keys.managed:
                continue
            if self._keys.is_declared(key) or key.id in self._api_result.platform:
                continue
            self.warnings.append(unmanaged(self._where, key, "holds" if digest == self.receipt.fingerprint else "held"))
            if not key.is_user and digest != self._api_result.own_fingerprint:
                still.append(digest)
        self.receipt = replace(self.receipt, stranded=still)

    def _warn_of_waiting(self) -> None:
        waiting = {action for source, action in behind(self.receipt)}
        for actions in self._actions:
            for action, what in actions.impossible.items():
                if self.delivery or action in waiting:
                    self.warnings.append(f"{self._where} waits for {what}.")
        own = {definition.source for definition in self._definitions}
        if any(source in own and action == UNKNOWN for source, action in behind(self.receipt)):
            self.warnings.append(f"{self._where} waits for {in_words(UNKNOWN)}.")
