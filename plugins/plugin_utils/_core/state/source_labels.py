# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Telling apart the role calls of one play that have the same label, as in a loop.

The first is `LABEL`, the next `LABEL, use 2`, and so on. Counting alone would give a call the label of one that was
skipped before it, and with that the right to prune its keys. So a call keeps the label under which it is on record.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count

from ....module_utils._model.receipt import Receipt
from ..config.actions import Handlers, actions_of
from ..config.definitions import Declaration
from .notes import SourceKeys


def choose_label(
    label: str, used: Collection[str], declaration: Declaration, receipts: Sequence[Receipt], noted: SourceKeys
) -> str:
    """The label of this role call.

    `used` are those of other playbooks, and of the host's earlier calls in this play.
    """
    family = re.compile(rf"{re.escape(label)}(, use [0-9]+)?")
    on_record = {*noted, *(source for receipt in receipts for source in receipt.sources)}
    free = sorted(
        (other for other in on_record - {*used} if family.fullmatch(other)), key=lambda text: (len(text), text)
    )
    likeness = {other: _likeness(other, label, declaration, receipts, noted) for other in free}
    if any(map(any, likeness.values())):
        return max(free, key=likeness.__getitem__)
    unused = (other for other in (label if n == 1 else f"{label}, use {n}" for n in count(1)) if other not in used)
    counted = next(unused)
    # A call whose keys have all changed is known by its place, unless it could be either of several.
    return counted if counted not in free or len(free) == 1 else next(other for other in unused if other not in free)


def relabelled(declaration: Declaration, old: str, new: str) -> Declaration:
    return replace(
        declaration,
        own_source=new,
        definitions=[replace(item, source=new) if item.source == old else item for item in declaration.definitions],
        sources_seen=frozenset(new if source == old else source for source in declaration.sources_seen),
    )


def _likeness(
    other: str, label: str, declaration: Declaration, receipts: Sequence[Receipt], noted: SourceKeys
) -> tuple[int, int, int]:
    """How many of the call's consumers, places and keys are on record under the other label."""
    own = [item for item in declaration.definitions if item.source == label]
    theirs = {receipt.place: receipt for receipt in receipts if other in receipt.sources}
    shared = [(item, theirs[item.place]) for item in own if item.place in theirs]
    consumers = sum(
        len(actions_of(item.consumer, Handlers()).possible & (receipt.consumers or {}).get(other, {}).keys())
        for item, receipt in shared
    )
    return consumers, len(shared), len({item.name for item in own} & dict(noted.get(other, ())).keys())
