# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The plan for one destination on a host: a file, a variable in an env file, or a file of tasks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from ....module_utils._files.ownership import left_alone, removable
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.key import Key
from ....module_utils._model.observation import FileState
from ....module_utils._model.receipt import BEHIND, MOVED, MOVING, WAIVED, Receipt
from ....module_utils._model.times import format_time
from ....module_utils._reconcile.plan import is_deliverable
from ....module_utils._reconcile.report import unmanaged
from ....module_utils._reconcile.wanted import Wanted
from ..api_requests import ProvisionResult
from ..config.actions import REREADS, UNKNOWN, Actions, Handlers, actions_of, in_words
from ..config.definitions import Definition
from ..state.host_receipts import HostView, digest_of, may_be_on
from ..state.notes import TokenLocation
from ..state.receipt_states import Declared, behind, transition
from .host_plan import Delivery, TaskDelivery
from .pinned_places import key_and_pins


@dataclass(frozen=True)
class Keys:
    """What the hosts of one role call have in common."""

    environment: str
    api_result: ProvisionResult
    made: Collection[Wanted]  # by this role call
    new: Collection[object]  # the identities of the keys that this run has made
    forced_out: Collection[object]  # the identities of those whose old key api_keys_retire has deleted in this run
    managed: Collection[int | None]  # the ids of all that a definition, or pruning, sees to
    is_declared: Callable[[Key], bool]  # by the inventory
    handlers: Handlers
    locations: Mapping[str, Collection[TokenLocation]]  # by host, as the controller has noted them
    first_seen: Mapping[str, str]  # likewise


@dataclass(frozen=True)
class Destination:
    """What is known of one destination before it is planned."""

    host: str
    definitions: Sequence[Definition]  # all that send this key here
    actions: Sequence[Actions]  # of each of those
    stored: Receipt | None
    file: FileState | None
    key: Key | None  # None for an absent one
    older: Sequence[Key]  # the working keys that it replaces, newest first
    had_older: bool  # it had such a key until api_keys_retire acted, in an earlier call of this run
    pins: Mapping[str, str]  # for its receipt

    @property
    def wanted(self) -> Wanted:
        return self.definitions[0].wanted

    @property
    def token(self) -> str | None:
        return digest_of(self.key) if self.key else None

    @property
    def where(self) -> str:
        return f"{self.definitions[0].blank_receipt('').where} on {self.host}"

    @property
    def has_unrecorded_token(self) -> bool:
        """Whether the file has the new token, no receipt says how it got there, and this run has met an older key."""
        has_token = self.file is not None and self.file.token == self.token
        return self.stored is None and has_token and (bool(self.older) or self.had_older)

    @property
    def has_unrecorded_tasks(self) -> bool:
        """Whether only tasks get the token, no receipt says when they first did, and an older key lives."""
        return self.stored is None and self.file is None and bool(self.older)


@dataclass(frozen=True)
class DestinationPlan:
    """What is to happen at one destination."""

    wanted: Wanted
    receipt: Receipt  # as things stand before the update
    has_key: bool
    delivery: Delivery | None = None
    task_deliveries: list[TaskDelivery] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def keeps_receipt(self) -> bool:
        return self.has_key or self.delivery is not None or self.receipt.is_unsettled


def to_destination(
    host: str,
    definitions: Sequence[Definition],
    stored: Receipt | None,
    sources_seen: Collection[str],
    view: HostView,
    keys: Keys,
) -> Destination:
    """All that is known of the destination of these definitions."""
    first, plan = definitions[0], keys.api_result.plan
    stored = stored or view.carried_over(first)
    is_unsettled = stored is not None and stored.is_unsettled
    key, pins = key_and_pins(definitions, stored, sources_seen, keys.api_result)
    return Destination(
        host,
        definitions,
        actions=[actions_of(definition.consumer, keys.handlers, is_unsettled) for definition in definitions],
        stored=stored,
        file=view.file_state(first.place, first.file_state),
        key=key,
        older=[other for other in plan.predecessors.get(first.wanted, []) if other != key],
        had_older=first.wanted.identity in keys.forced_out,
        pins=pins,
    )


def plan_destination(
    destination: Destination, sources_seen: Collection[str], view: HostView, keys: Keys
) -> DestinationPlan:
    """The destination's plan. It fails if the destination would get the provisioning token."""
    key, wanted = destination.key, destination.wanted
    noted_moves = _moves_in_notes(destination, keys)
    # Someone may have put the token there by hand, and restarted nothing.
    is_in_doubt = destination.has_unrecorded_token and not noted_moves
    receipt = _found_receipt(destination, view, keys.environment, noted_moves)
    event = _declared(destination, receipt, sources_seen, keys, is_in_doubt)
    left = {**_late_namesakes(wanted, keys, view.now), **(noted_moves or receipt.left)}
    if receipt.pins and not destination.pins:  # a whole grace period starts, for each of the old keys
        left.update(dict.fromkeys(map(digest_of, destination.older), format_time(view.now)))
    receipt = transition(replace(receipt, left=left), event)
    plan = DestinationPlan(wanted, receipt, has_key=key is not None)

    if key and key.fingerprint == keys.api_result.own_fingerprint:
        raise CloudonixError(
            f"{receipt.where} would receive the provisioning token itself, which is the token of {key}. "
            "Give the host a key of its own, or provision with another key."
        )
    if key and not is_deliverable(key.active, wanted.active):
        return replace(plan, errors=[_disabled(destination, key)] if receipt.fingerprint == key.fingerprint else [])
    if warning := _left_out(destination):
        return replace(plan, warnings=[warning])

    stranded, warnings = _unmanaged_keys(destination, receipt, keys)
    receipt = replace(receipt, stranded=stranded)
    remove, left_alone_warnings = _tokens_to_remove(destination, keys)
    delivery = _delivery(destination, receipt, remove, keys, is_in_doubt)
    if not (noted_moves or destination.pins):
        warnings += _restarted_grace_period(destination, view.now)
    return replace(
        plan,
        receipt=receipt,
        delivery=delivery,
        task_deliveries=_task_deliveries(destination, receipt, delivery),
        warnings=[*warnings, *left_alone_warnings, *_waiting_warnings(destination, receipt, delivery)],
    )


def _moves_in_notes(destination: Destination, keys: Keys) -> dict[str, str]:
    """When the consumers left the older keys, where no receipt says so and the controller has noted that all did."""
    if not (destination.has_unrecorded_token or destination.has_unrecorded_tasks):
        return {}
    where = destination.definitions[0].blank_receipt("").where
    needed = {action for own in destination.actions for action in (*own.possible, *own.impossible)} - {REREADS}
    for location in keys.locations.get(destination.host, ()):
        is_settled = location.fingerprints == (destination.token,)
        has_left = all(key.fingerprint in dict(location.left) for key in destination.older)
        # Tasks are run again in any case, and their path can differ in each checkout.
        is_same = destination.file is None or (location.where == where and needed <= {*location.actions})
        if is_same and is_settled and has_left:
            return dict(location.left)
    return {}


def _late_namesakes(wanted: Wanted, keys: Keys, now: datetime) -> dict[str, str]:
    """By fingerprint, when the role first saw each key in `replaces` that is newer than its successor."""
    digests = map(digest_of, keys.api_result.late_namesakes(wanted))
    return {digest: keys.first_seen.get(digest) or format_time(now) for digest in digests}


def _restarted_grace_period(destination: Destination, now: datetime) -> list[str]:
    """A warning if the grace period would be over, and begins again for want of a receipt of the tasks."""
    key, period = destination.key, destination.wanted.grace_period
    if not (destination.has_unrecorded_tasks and period and key and key.has_reached(period, now)):
        return []
    return [
        f"{destination.host} has no receipt for the tasks that deliver {key}, so the grace period of "
        f"{destination.older[0]} starts again. If that happens on every run, the old key is never deleted: set "
        "api_keys_state_dir to a directory that lasts from one run to the next."
    ]


def _found_receipt(destination: Destination, view: HostView, environment: str, noted_moves: dict[str, str]) -> Receipt:
    """The stored receipt, or a new one, in line with what the file holds."""
    stored, file = destination.stored, destination.file
    if stored is None:
        blank = destination.definitions[0].blank_receipt(environment)
        since = max(noted_moves.values(), default=format_time(view.now))
        return view.checked(blank, file) if file else replace(blank, since=since)
    return view.checked(stored, file) if file and file.token != stored.fingerprint else stored


def _declared(
    destination: Destination, receipt: Receipt, sources_seen: Collection[str], keys: Keys, is_in_doubt: bool
) -> Declared:
    """The event that tells the receipt of today's definitions."""
    by_source: dict[str, set[str]] = {}
    silent = set()
    for definition, actions in zip(destination.definitions, destination.actions):
        by_source.setdefault(definition.source, set()).update(actions.possible, actions.impossible)
        if not (actions.possible or actions.impossible):
            silent.add(definition.source)
    has_key = destination.key is not None
    holds_key = has_key and receipt.fingerprint == destination.token
    in_grace_period = any(key.fingerprint in receipt.left for key in destination.older)
    was_just_made = destination.wanted.identity in keys.new
    return Declared(
        destination.definitions[0].blank_receipt(keys.environment),
        by_source,
        sources_seen,
        token_is_new=holds_key and (in_grace_period or was_just_made or is_in_doubt),
        token_changes=has_key and not holds_key,
        silent=silent,
        grace_periods=dict.fromkeys(by_source, destination.wanted.grace_period.total_seconds()),
        pins=destination.pins,
    )


def _disabled(destination: Destination, key: Key) -> str:
    return (
        f"{destination.where} holds the token of {key}, which is disabled in Cloudonix. Set active: true to "
        f"enable it, or active: false to keep it so; or delete it (id: {key.id}, state: absent), and run again."
    )


def _left_out(destination: Destination) -> str | None:
    """The warning that nothing is delivered, if the run's tags may leave out tasks that the delivery needs."""
    file = next(filter(None, (definition.consumer.left_out for definition in destination.definitions)), None)
    if file is None or destination.key is None:
        return None
    if file.skipped_tags:
        reason = f"leaves out the tasks of {file.name} that are tagged {', '.join(file.skipped_tags)}"
    else:
        reason = f"skips tags, and the role cannot tell which tags the task '{file.unread}' of {file.name} leads to"
    remedy = "Take the tag never off them, or move them to another file" if "never" in file.skipped_tags else None
    return f"Nothing is delivered to {destination.where}: this run {reason}. {remedy or 'Run without skipping tags'}."


def _unmanaged_keys(destination: Destination, receipt: Receipt, keys: Keys) -> tuple[list[str], list[str]]:
    """The live keys whose token is overwritten here and which nothing manages: their fingerprints, and warnings."""
    if destination.key is None:
        return receipt.stranded, []
    result, stranded, warnings = keys.api_result, [], []
    for digest in dict.fromkeys((*receipt.stranded, receipt.fingerprint or "")):
        key = result.live.get(digest)
        if not (key and key.active and key.id is not None):
            continue
        if key.id in keys.managed or keys.is_declared(key) or key.id in result.platform:
            continue
        verb = "holds" if digest == receipt.fingerprint else "held"
        warnings.append(unmanaged(destination.where, key, destination.key, verb))
        if not key.is_user and digest != result.own_fingerprint:
            stranded.append(digest)
    return stranded, warnings


def _tokens_to_remove(destination: Destination, keys: Keys) -> tuple[tuple[str, ...], list[str]]:
    """For an absent key: the fingerprints to take out of the file, and a warning if anything else stays in it."""
    if destination.key:
        return (), []
    file = destination.file or FileState("")
    own = {digest_of(key) for key in keys.api_result.matches.families[destination.wanted]}
    remove = removable(file.fingerprints, own, keys.api_result.dead.__contains__)
    leaves_something = file.has_other_content or remove != set(file.fingerprints)
    return tuple(sorted(remove)), [left_alone(destination.where, destination.wanted)] if leaves_something else []


def _delivery(
    destination: Destination, receipt: Receipt, remove: tuple[str, ...], keys: Keys, is_in_doubt: bool
) -> Delivery | None:
    """What takes the consumers to the token. None if all are on it, or this play cannot move the others."""
    file, token = destination.file, destination.token
    possible = frozenset(action for actions in destination.actions for action in actions.possible)
    write = bool(remove) or bool(token and file and file.holds != token)
    has_new_token = token is not None and receipt.fingerprint != token
    is_behind = any(action in possible for source, action in behind(receipt, (BEHIND, WAIVED)))
    if not (write or has_new_token or is_behind or receipt.state == MOVING):
        return None

    # A consumer is behind, and nothing says on which key.
    may_be_on_any = receipt.state != MOVED and not (may_be_on(receipt) - {token}) and not receipt.previous
    previous = _previous(destination, receipt, keys, may_be_on_any)
    alive = {*keys.api_result.live, *(key.fingerprint for key in destination.older)}
    left = {digest: time for digest, time in receipt.left.items() if digest in alive}
    is_precaution = (is_in_doubt and not (file and file.mark)) or (destination.has_unrecorded_tasks and bool(left))
    return Delivery(
        key=destination.key,
        receipt=replace(receipt, left=left, hard_linked=[item for item in receipt.hard_linked if item in alive]),
        consumers=tuple(definition.consumer for definition in destination.definitions),
        actions=possible,
        notify=tuple(dict.fromkeys(name for actions in destination.actions for name in actions.notify)),
        file=destination.definitions[0].file_entry if file else None,
        file_state=file,
        write=write,
        remove=remove,
        previous=previous,
        maybe_on=tuple(map(digest_of, destination.older)) if may_be_on_any else (),
        is_locked_out=previous is None and _is_locked_out(destination, receipt, keys),
        # Or a host that never keeps its receipts would begin the grace period anew on every run.
        left_at=receipt.since if is_precaution else None,
    )


def _previous(destination: Destination, receipt: Receipt, keys: Keys, may_be_on_any: bool) -> Key | None:
    """The working key on which the consumers were last known to be healthy."""
    order = (receipt.previous, receipt.fingerprint)
    for digest in order if receipt.is_unsettled else reversed(order):
        key = keys.api_result.live.get(digest or "")
        if key and key.active and digest != destination.token:
            return key
    # Neither a mark nor a lost receipt says which it was. An empty file says that there was none.
    was_delivered = destination.file is None or destination.file.token is not None
    return destination.older[0] if may_be_on_any and was_delivered and destination.older else None


def _is_locked_out(destination: Destination, receipt: Receipt, keys: Keys) -> bool:
    """Whether the consumers' token is known to be dead. One that api_token cannot see may work all the same."""
    had = may_be_on(receipt) - {destination.token}
    if destination.file is None:
        return bool(had)  # the role delivered it, and Cloudonix no longer has it
    was_delivered_by_role = receipt.is_unsettled and receipt.turn is not None
    return bool(had & keys.api_result.dead) or (bool(had) and was_delivered_by_role)


def _task_deliveries(destination: Destination, receipt: Receipt, delivery: Delivery | None) -> list[TaskDelivery]:
    """The runs of the user's tasks. During a grace period they also get the previous token, unless it has leaked."""
    key, wanted = destination.key, destination.wanted
    if key is None:
        return []
    previous = delivery.previous if delivery else None
    if previous not in destination.older:
        previous = next(iter(destination.older), None)
    if previous and (not wanted.grace_period or wanted.is_distrusted(previous)):
        previous = None
    paths = dict.fromkeys(item.consumer.tasks.path for item in destination.definitions if item.consumer.tasks)
    return [TaskDelivery(path, key, previous, receipt.place, receipt.dest) for path in paths]


def _waiting_warnings(destination: Destination, receipt: Receipt, delivery: Delivery | None) -> list[str]:
    """A warning for each consumer that this play cannot move."""
    waiting = {action for source, action in behind(receipt)}
    awaited = [
        what
        for actions in destination.actions
        for action, what in actions.impossible.items()
        if delivery or action in waiting
    ]
    own_sources = {definition.source for definition in destination.definitions}
    if any(source in own_sources and action == UNKNOWN for source, action in behind(receipt)):
        awaited.append(in_words(UNKNOWN))
    return [f"{destination.where} waits for {what}." for what in awaited]
