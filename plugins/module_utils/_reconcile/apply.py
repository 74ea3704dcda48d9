# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Carrying out a plan, phase by phase, and keeping account of what is done."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from .._api.client import Client, not_deleted
from .._api.parallel import for_each_domain
from .._api.trial import MOMENT, try_successor
from .._model.errors import CloudonixError, Unconfirmed
from .._model.key import Key, current, named
from .._model.scope import ACCOUNT, Scope
from .._model.values import Warn
from .create import Creation, create_once, flaw
from .delivery import TokenFiles
from .live import LiveKeys
from .plan import CLEAR, DELIVER, MAKE, PHASES, Step
from .recovery import NotDisabled, Recovery, confirm_disabled


class Execution:
    """One plan while it is being carried out."""

    def __init__(self, client: Client, delivery: TokenFiles, known: Collection[int | None], warn: Warn) -> None:
        self._known = known
        self._client = client
        self._delivery = delivery
        self._warn = warn
        self._recovery = Recovery(client)
        self._creations: dict[Step, Creation] = {}
        self._outcomes: dict[object, Key] = {}
        self._unconfirmed: list[Step] = []  # deletions whose reply did not say that they are done
        self.done: set[Step] = set()
        self.doubtful: set[Step] = set()  # neither a reply nor a listing has told whether these took effect

    @property
    def in_doubt(self) -> bool:
        return bool(self.doubtful)

    def run(self, steps: list[Step]) -> None:
        for phase in PHASES:
            batch = [step for step in steps if step.phase == phase]
            if phase in (DELIVER, CLEAR):
                for step in batch:
                    self._take(step)
            else:
                self._take_all(batch)
            if phase == MAKE:
                self._settle(batch)

    def outcome(self, key: Key) -> Key:
        """What a key of the plan has become."""
        return self._outcomes.get(_identity(key), key)

    def made(self) -> dict[Step, Key]:
        """The key that each step has made, also if the execution has failed since."""
        return {step: creation.key.at(step.key.home) for step, creation in self._creations.items() if step in self.done}

    def _take_all(self, steps: list[Step]) -> None:
        """Carry out steps that do not depend on each other. What was done is found out even if one fails."""
        try:
            for_each_domain(steps, lambda step: step.key.home.domain, self._take)
        except CloudonixError:
            with suppress(CloudonixError):
                self._confirm_deletions()
            raise
        self._confirm_deletions()

    def _take(self, step: Step) -> None:
        """Carry out one step."""
        key = self.outcome(step.key)
        with self._noting_doubt([step]):
            if step.phase == MAKE:
                creation = self._creations[step] = create_once(self._client, key, self._known)
                if creation.ours is False:
                    return
                self._check(step, creation.key)
            elif step.predecessor:
                try_successor(self._client, key, step.predecessor)
            elif step.action == "write":
                self._delivery.carry_out(step, key)
            elif step.instead_of:
                try:
                    self._outcomes[key.id] = self._recovery.disable(key)
                except NotDisabled as refusal:
                    self._warn(str(refusal))
                    return
            elif step.action == "restore":
                self._outcomes[key.id] = self._recovery.enable(key)
            elif step.action in ("enable", "disable"):
                self._outcomes[_identity(step.key)] = self._set_active(key, step.action == "enable")
            elif not self._client.request_deletion(key):
                self._unconfirmed.append(step)
                return
        self.done.add(step)

    def _set_active(self, key: Key, active: bool) -> Key:
        """Carry out the option `active`, and return the key as it then is."""
        listed = self._client.patch(key, active)
        if not active:
            confirm_disabled(self._client, key)
        if listed is None:
            self._warn(
                f"Cloudonix no longer lists {key}, now that it is disabled. No later task can enable or delete it, "
                "and one that names it makes a new key. Use state: absent in place of active: false."
            )
        return listed or replace(key, active=False)

    def _confirm_deletions(self) -> None:
        """Count as done the deletions that a listing shows. One listing serves them all."""
        steps, self._unconfirmed = self._unconfirmed, []
        if not steps:
            return
        with self._noting_doubt(steps):
            alive = self._client.survivors([step.key for step in steps])
        ids = {key.id for key in alive}
        self.done.update(step for step in steps if step.key.id not in ids)
        if alive:
            raise not_deleted(alive)

    @contextmanager
    def _noting_doubt(self, steps: list[Step]) -> Iterator[None]:
        try:
            yield
        except Unconfirmed as error:
            self.doubtful.update(steps)
            raise CloudonixError(f"{error} It may have taken effect; running the task again is safe.") from None

    def _settle(self, steps: list[Step]) -> None:
        """List again. If another machine made the same key, the lowest id wins, and we delete only what we made."""
        listed = self._list_made(steps)
        include_user_keys = self._client.connection.include_user_keys
        families = {scope: named(keys, include_user_keys) for scope, keys in listed.items()}
        by_id = {key.id: key for keys in listed.values() for key in keys}
        failures = []
        for step in steps:
            try:
                self._check(step, by_id.get(self._creations[step].key.id))
            except CloudonixError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        for step in steps:
            asked, made, ours = step.key, self._creations[step].key, self._creations[step].ours
            twins = [key for key in families[asked.home][asked.name] if key.generation == asked.generation]
            winner = self._outcomes[_identity(asked)] = current(twins)
            if ours and winner.id != made.id:
                self._undo(step, made)
            elif len(twins) > 1 and ours is None:
                self._warn(
                    f"A reply was lost, and {len(twins)} keys are now named '{asked.stored_name}' in {asked.home} "
                    f"(ids {', '.join(str(key.id) for key in twins)}). Using id {winner.id}; delete the others by id."
                )

    def _list_made(self, steps: list[Step]) -> dict[Scope, list[Key]]:
        """The scopes of the new keys, allowing a moment for a listing that lags behind."""
        backoff = self._client.requester.backoff(MOMENT)
        made = {self._creations[step].key.id for step in steps}
        while True:
            listed = LiveKeys(self._client).owned(step.key.home for step in steps)
            if made <= {key.id for keys in listed.values() for key in keys} or not backoff.wait():
                return listed

    def _check(self, step: Step, seen: Key | None) -> None:
        """Fail if a new key is not as it was asked for.

        A key that the next run would not find would be made again on every run.
        """
        asked, made = step.key, self._creations[step].key
        cause = "made one that it does not list there"
        if seen and not (cause := flaw(asked, seen, self._client.connection.include_user_keys) or ""):
            return
        if self._creations[step].ours is False:
            raise CloudonixError(f"Asked by another run for {asked} in {asked.home}, Cloudonix {cause}.")
        wider = {"customer": ACCOUNT, "domain": Scope(asked.home.domain)}
        self.done.add(step)  # until it is undone
        self._undo(step, made.at(wider.get(made.scope, asked.home)))
        raise CloudonixError(f"Asked for {asked} in {asked.home}, Cloudonix {cause}. It has been deleted again.")

    def _undo(self, step: Step, made: Key) -> None:
        self._client.delete(made)
        self.done.discard(step)


def _identity(key: Key) -> object:
    return (key.home, key.stored_name) if key.id is None else key.id
