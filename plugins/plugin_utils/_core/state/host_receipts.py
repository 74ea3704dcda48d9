# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A host's receipts, as they stand once its files have been read."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from itertools import takewhile

from ....module_utils._model.key import Key
from ....module_utils._model.observation import FileState, Observation
from ....module_utils._model.receipt import PENDING_MARK, Place, Receipt
from ....module_utils._model.times import format_time
from ..config.definitions import Declaration, Definition
from .receipt_states import Released, Seen, transition
from .task_receipts import file_name

Receipts = Mapping[Place, Receipt]


@dataclass(frozen=True)
class HostView:
    """What a run knows of one host's files."""

    observation: Observation
    remembered: Receipts | None  # as this run's earlier role calls left them, if there were any
    check_mode: bool  # then none of that is on the host
    now: datetime

    def file_state(self, place: Place, found: FileState | None = None) -> FileState | None:
        """What the file holds or, in check mode, would hold by now."""
        found = found or self.observation.files.get(place)
        receipt = self.remembered.get(place) if self.check_mode and self.remembered else None
        if not (found and receipt):
            return found
        if receipt.fingerprint and receipt.fingerprint != found.token:
            found = replace(found, holds=receipt.fingerprint, fingerprints=[receipt.fingerprint])
        return replace(found, mark=receipt.mark)

    def receipts(self) -> dict[Place, Receipt]:
        """Each brought up to date with its file."""
        known = self._known()
        return {place: self.checked(receipt, self.file_state(place)) for place, receipt in known.items()}

    def checked(self, receipt: Receipt, found: FileState | None) -> Receipt:
        if found is None:
            return transition(receipt, Seen(None, None, None))
        # Several variables can share a file, and so its mark.
        own = {other.mark for other in self._known().values() if other.dest == receipt.dest} if found.mark else set()
        mark = None if found.mark in own or PENDING_MARK in own else found.mark
        modified = min(self.now, datetime.fromtimestamp(max(0, found.modified or 0), timezone.utc))
        return transition(receipt, Seen(found.token, format_time(modified), mark))

    def carried_over(self, definition: Definition) -> Receipt | None:
        """The receipt of the file that dest led to before a symbolic link was switched, as one for today's file."""
        blank = definition.blank_receipt("")
        earlier = [receipt for receipt in self._known().values() if _was_behind_link(receipt, blank)]
        if not earlier:
            return None
        latest = max(earlier, key=lambda receipt: (bool(receipt.sources), receipt.moved_at or ""))
        return self.checked(replace(latest, dest=blank.dest, written=None), definition.file_state)

    def undeclared(
        self, receipts: Iterable[Receipt], environment: str | None, declaration: Declaration
    ) -> dict[Place, Receipt]:
        """What is left of the receipts for which a role call has no definition.

        It speaks for one environment, as another inventory can put the host into a second. None is for all of them.
        """
        present = {item.name for item in declaration.definitions if item.wanted.present}
        absent = {item.name for item in declaration.definitions} - present
        left = {}
        for receipt in receipts:
            sources = declaration.sources_seen if environment in (None, receipt.environment) else frozenset()
            released = transition(receipt, Released(sources))
            if self._is_still_there(released, absent) and not _is_written_over(released, declaration):
                left[released.place] = released
        return left

    def _is_still_there(self, receipt: Receipt, absent: Collection[str]) -> bool:
        if not receipt.dest:
            return bool(receipt.sources or receipt.fingerprint) and receipt.name not in absent
        found = self.file_state(receipt.place)
        if receipt.fingerprint is None:  # its first delivery is under way, or its absent key's consumer is awaited
            return bool(receipt.sources)
        return found is None or bool(found.token)

    def _known(self) -> dict[Place, Receipt]:
        if self.check_mode and self.remembered is not None:
            return dict(self.remembered)
        return {**(self.remembered or {}), **{receipt.place: receipt for receipt in self.observation.receipts}}


def _is_written_over(receipt: Receipt, declaration: Declaration) -> bool:
    """Whether a declared place has taken the place of this one, which is then no copy that was left behind."""
    if not receipt.dest:
        return not receipt.sources and any(_succeeds_tasks(item, receipt) for item in declaration.definitions)
    places = [item.blank_receipt("") for item in declaration.definitions if item.file_state and item.wanted.present]
    has_new_format = any(
        place.dest == receipt.dest and bool(place.variable) != bool(receipt.variable) for place in places
    )
    return not receipt.sources and (has_new_format or any(_was_behind_link(receipt, place) for place in places))


def _succeeds_tasks(definition: Definition, receipt: Receipt) -> bool:
    """Whether the definition's tasks deliver the receipt's key, also of another environment, or one in its place."""
    if not (definition.wanted.present and definition.consumer.tasks):
        return False
    is_namesake = definition.name.partition(":")[2] == receipt.name.partition(":")[2]
    is_same_owner = receipt.owner in (None, str(definition.wanted.scope)) or definition.name != receipt.name
    is_same_file = file_name(definition.blank_receipt("")) == file_name(receipt)
    return (is_namesake and is_same_owner) or (is_same_file and bool(definition.wanted.replaces))


def _was_behind_link(receipt: Receipt, place: Receipt) -> bool:
    """Whether the receipt's file is the one to which the place's dest led, until a symbolic link was switched."""
    if not (place.link and place.dest and receipt.dest) or receipt.dest == place.dest:
        return False
    if receipt.variable != place.variable:
        return False
    if receipt.link:
        return receipt.link == place.link
    # Releases before 1.3 did not note the link. It has led to a directory beside today's, as releases/1 is beside 2.
    link, now, before = (path.split("/") for path in (place.link, place.dest, receipt.dest))
    below_link = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(link[::-1], now[::-1]))))
    at = len(now) - below_link - 1
    is_beside = len(before) == len(now) and before[:at] == now[:at] and before[at + 1 :] == now[at + 1 :]
    return receipt.name == place.name and below_link > 0 and at > 1 and is_beside


def digest_of(key: Key) -> str:
    """The key's fingerprint, or a stand-in for a key that check mode has not made."""
    return key.fingerprint or f"planned {key.stored_name} in {key.home}"


def may_be_on(receipt: Receipt) -> set[str]:
    """The fingerprints that the place, or a known consumer of it, may hold."""
    earlier = (*receipt.earlier, receipt.previous) if receipt.is_unsettled else ()
    return {digest for digest in (receipt.fingerprint, *earlier) if digest}
