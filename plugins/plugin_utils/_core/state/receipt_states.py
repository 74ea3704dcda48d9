# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""All that can happen to a receipt. docs/internals/receipts.md explains the states.

An update makes it `moving` when it begins. It stays so if the update is killed, or fails and cannot roll back. When the
update ends, on the new token or back on the old, the receipt is:

- `moved`, if every known consumer has moved;
- `awaited`, if a handler was not in the play, a service's state could not be told, or another source has a consumer;
- `owed`, if a definition names no restart, in a play with no handler.

Between updates, it becomes `awaited` if the file has another token (`owed` if no consumer is known), or if a definition
names a new consumer while the old key lives. It becomes `moved` if the source of the consumer that is behind gives the
file up, or if api_keys_retire waives that consumer. A waived one is still restarted when its playbook next runs.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Union

from ....module_utils._model.receipt import (
    AWAITED,
    BEHIND,
    MOVED,
    MOVING,
    OWED,
    OWED_MARK,
    PENDING_MARK,
    WAIVED,
    Consumers,
    Receipt,
    service_of,
)
from ..config.actions import HANDLER, REREADS, SOME_HANDLER, TASKS, UNKNOWN, UNNAMED
from ..config.consumer import TOPIC


@dataclass(frozen=True)
class Seen:
    """The file was read."""

    token: str | None
    modified: str | None
    mark: str | None  # one that none of the file's receipts accounts for


@dataclass(frozen=True)
class Declared:
    """A role call has definitions for the place."""

    blank: Receipt  # with today's environment, name and tasks
    actions: Mapping[str, Collection[str]]  # by source
    sources_seen: Collection[str]
    token_is_new: bool  # a consumer that the receipt does not know may have started before the token came
    token_changes: bool = False  # the role call is about to deliver another
    silent: Collection[str] = ()  # the sources with a definition that has no action in this play
    grace_periods: Mapping[str, float] = field(default_factory=dict)  # by source, in seconds
    pins: Mapping[str, str] = field(default_factory=dict)  # by source, as they are to be from now on


@dataclass(frozen=True)
class Released:
    """These sources no longer have a definition for the place."""

    sources: Collection[str]


@dataclass(frozen=True)
class Begun:
    """An update has begun."""

    token: str | None  # that the update is to deliver
    previous: str | None
    maybe_on: Collection[str]  # more keys that a consumer may be on
    actions: Collection[str]
    running: Collection[str]
    update_id: str
    hard_linked: str | None = None  # the token that the write leaves in another hard link of the file


@dataclass(frozen=True)
class Ended:
    """An update has come to its end, on the new token or back on the previous one."""

    token: str | None
    actions: Collection[str]  # that it has carried out
    restarted: Collection[str]
    now: str
    left_at: str | None = None  # when the consumers count as having left their earlier keys, if that is not now


@dataclass(frozen=True)
class Waived:
    """api_keys_retire has said not to wait for the consumers that are behind."""


Event = Union[Seen, Declared, Released, Begun, Ended, Waived]


def transition(receipt: Receipt, event: Event) -> Receipt:
    """The receipt after this event."""
    receipt = _upgraded(receipt)
    if isinstance(event, Seen):
        return _seen(receipt, event)
    if isinstance(event, Declared):
        return _settled(_declared(receipt, event))
    if isinstance(event, Released):
        return _settled(_released(receipt, event))
    if isinstance(event, Begun):
        return _begun(receipt, event)
    if isinstance(event, Ended):
        return _ended(receipt, event)
    receipt = replace(receipt, former_services=[]) if receipt.sources else receipt
    return _settled(_set(receipt, WAIVED, [action for source, action in behind(receipt)]))


def behind(receipt: Receipt, states: Collection[str] = (BEHIND,)) -> list[tuple[str, str]]:
    """The source and the action of each known consumer that has not been moved to the token."""
    return [
        (source, action)
        for source, actions in (receipt.consumers or {}).items()
        for action, state in actions.items()
        if state in states and action != UNNAMED
    ]


def _upgraded(receipt: Receipt) -> Receipt:
    """The receipt in today's format. Release 1.1 had one state for all consumers, and did not name them."""
    if receipt.consumers is not None:
        return receipt
    if receipt.state == OWED:
        action = UNNAMED
    elif receipt.restarted == [TOPIC]:
        action = SOME_HANDLER
    else:
        action = UNKNOWN
    state = MOVED if receipt.state == MOVED else BEHIND
    earlier = [receipt.previous] if receipt.previous and receipt.is_unsettled else []
    return replace(receipt, consumers={source: {action: state} for source in receipt.sources}, earlier=earlier)


def _seen(receipt: Receipt, event: Seen) -> Receipt:
    """The receipt in line with its file. A token that the role has not put there leaves all consumers behind."""
    # A file that has merely been emptied says nothing of the running consumer.
    if event.token and event.token != receipt.fingerprint:
        had = receipt.fingerprint
        receipt = replace(receipt, fingerprint=event.token, since=event.modified, written=None)
        if had:  # a new file is not a moved consumer
            previous = receipt.previous if receipt.is_unsettled else had
            receipt = _settled(_all_behind(replace(receipt, previous=previous, earlier=_add(receipt.earlier, had))))
    if event.mark == PENDING_MARK:
        return replace(_all_behind(receipt), state=MOVING)
    if event.mark == OWED_MARK:
        return _settled(replace(_all_behind(receipt), state=OWED if receipt.state == MOVED else receipt.state))
    return receipt


def _declared(receipt: Receipt, event: Declared) -> Receipt:
    """The receipt with the consumers that today's definitions name."""
    consumers = _without(receipt, event.sources_seen)
    for source, actions in event.actions.items():
        if actions:
            consumers[source] = {action: _state_of(receipt, source, action, event) for action in sorted(actions)}
            if source in event.silent:
                consumers[source].update(_handlers(receipt, source))
        else:
            consumers[source] = _without_actions(receipt, source, event)
    blank = event.blank
    # A service that is no longer named may go on reading the file, unless `restart: []` says that all reread it.
    actions = {action for own in consumers.values() for action in own}
    had = [service_of(action) for own in (receipt.consumers or {}).values() for action in own]
    former = [name for name in _add(receipt.former_services, *had) if name not in map(service_of, actions)]
    receipt = replace(_with(receipt, consumers), link=blank.link, former_services=[] if REREADS in actions else former)
    periods = {**receipt.grace_periods, **event.grace_periods}
    receipt = replace(receipt, pins=dict(event.pins))
    return replace(receipt, environment=blank.environment, name=blank.name, tasks=blank.tasks, grace_periods=periods)


def _released(receipt: Receipt, event: Released) -> Receipt:
    """The receipt without these sources. The services of a definition that is gone may well go on reading the file."""
    actions = [action for source in event.sources for action in (receipt.consumers or {}).get(source, ())]
    services = _add(receipt.former_services, *map(service_of, actions))
    return replace(_with(receipt, _without(receipt, event.sources)), former_services=services)


def _state_of(receipt: Receipt, source: str, action: str, event: Declared) -> str:
    """The state of a consumer that a definition names, which the receipt may not know yet."""
    consumers = receipt.consumers or {}
    former = consumers.get(source, {})
    if action == REREADS:
        return MOVED
    for actions in (former, *consumers.values()):
        if action in actions:
            # A waived consumer may have moved unseen, as under another become, so a new rotation waits for it again.
            return BEHIND if actions[action] == WAIVED and event.token_changes else actions[action]
    inherited = former.get(UNKNOWN) or former.get(SOME_HANDLER)
    if action.startswith(TASKS) and not (inherited and receipt.tasks == event.blank.tasks):
        return BEHIND  # there is no file to go by
    if inherited:
        return inherited
    return BEHIND if receipt.state != MOVED or event.token_is_new else MOVED


def _without_actions(receipt: Receipt, source: str, event: Declared) -> dict[str, str]:
    """The consumers of a definition with no restart, in a play with no handler: what was known still holds."""
    former = (receipt.consumers or {}).get(source, {})
    if handlers := _handlers(receipt, source):
        return handlers
    was_behind = source in dict(behind(receipt)) if former else receipt.state == MOVING
    if was_behind:
        return {UNKNOWN: BEHIND}
    return {UNNAMED: _state_of(receipt, source, UNNAMED, event)}


def _handlers(receipt: Receipt, source: str) -> dict[str, str]:
    actions = (receipt.consumers or {}).get(source, {})
    return {action: state for action, state in actions.items() if action.startswith(HANDLER)}


def _begun(receipt: Receipt, event: Begun) -> Receipt:
    if event.token == receipt.fingerprint:
        receipt = _set(receipt, BEHIND, event.actions)
    else:
        receipt = replace(_all_behind(receipt), written=None)
    earlier = _add(receipt.earlier, receipt.fingerprint, event.token, event.previous, *event.maybe_on)
    running = sorted(event.running)
    receipt = replace(receipt, hard_linked=_add(receipt.hard_linked, event.hard_linked))
    return replace(
        receipt, state=MOVING, previous=event.previous, earlier=earlier, running=running, turn=event.update_id
    )


def _ended(receipt: Receipt, event: Ended) -> Receipt:
    """The receipt with the update's consumers on its token."""
    earlier = [digest for digest in receipt.earlier if digest != event.token]
    left = {**receipt.left, **dict.fromkeys(earlier, event.left_at or event.now)}
    left.pop(event.token or "", None)
    receipt = replace(
        _set(receipt, MOVED, event.actions),
        fingerprint=event.token,
        state=MOVED,
        previous=None if receipt.previous == event.token else receipt.previous,
        moved_at=event.now,
        left=left,
        earlier=earlier,
        restarted=list(event.restarted),
        running=[],
    )
    return _settled(receipt)


def _settled(receipt: Receipt) -> Receipt:
    """The receipt in the state that follows from its consumers. Only the end of an update ends MOVING."""
    if receipt.state == MOVING or not receipt.consumers:
        return receipt
    if behind(receipt):
        return replace(receipt, state=AWAITED)
    if any(actions.get(UNNAMED) == BEHIND for actions in receipt.consumers.values()):
        return replace(receipt, state=OWED, earlier=[])
    return replace(receipt, state=MOVED, earlier=[], previous=None)


def _all_behind(receipt: Receipt) -> Receipt:
    return _set(receipt, BEHIND, [action for actions in (receipt.consumers or {}).values() for action in actions])


def _set(receipt: Receipt, state: str, changed: Collection[str]) -> Receipt:
    def state_after(action: str, old: str) -> str:
        is_fixed = action == REREADS or (old, state) == (WAIVED, BEHIND)  # a waiver lasts until the consumer moves
        return state if action in changed and not is_fixed else old

    consumers = {
        source: {action: state_after(action, old) for action, old in actions.items()}
        for source, actions in (receipt.consumers or {}).items()
    }
    return replace(receipt, consumers=consumers)


def _without(receipt: Receipt, sources: Collection[str]) -> Consumers:
    return {source: actions for source, actions in (receipt.consumers or {}).items() if source not in sources}


def _with(receipt: Receipt, consumers: Consumers) -> Receipt:
    periods = {source: seconds for source, seconds in receipt.grace_periods.items() if source in consumers}
    pins = {source: digest for source, digest in receipt.pins.items() if source in consumers}
    return replace(receipt, consumers=consumers, sources=sorted(consumers), grace_periods=periods, pins=pins)


def _add(fingerprints: Iterable[str], *more: str | None) -> list[str]:
    return sorted({*fingerprints, *filter(None, more)})
