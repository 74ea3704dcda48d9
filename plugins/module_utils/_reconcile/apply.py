# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Carrying out a plan, phase by phase, and keeping account of what is done."""

from __future__ import annotations

from collections.abc import Mapping

from .._api.client import Client, Creation
from .._api.parallel import for_each_domain
from .._files.token_file import TokenFile
from .._model.errors import CloudonixError, Unconfirmed
from .._model.key import Key, current, named
from .._model.scope import ACCOUNT, Scope
from .._model.values import Warn
from .live import LiveKeys
from .plan import CLEAR, DELIVER, MAKE, PHASES, Step
from .wanted import Wanted


class Execution:
    def __init__(self, client: Client, files: Mapping[Wanted | None, TokenFile], warn: Warn) -> None:
        self._client = client
        self._files = files
        self._warn = warn
        self._creations: dict[Step, Creation] = {}
        self._outcomes: dict[object, Key] = {}
        self.done: set[Step] = set()
        self.in_doubt = False  # a write got no answer

    def run(self, steps: list[Step]) -> None:
        for phase in PHASES:
            batch = [step for step in steps if step.phase == phase]
            if phase in (DELIVER, CLEAR):
                for step in batch:
                    self._take(step)
            else:
                for_each_domain(batch, lambda step: step.key.home.domain, self._take)
            if phase == MAKE:
                self._settle(batch)

    def outcome(self, key: Key) -> Key:
        """What a key of the plan has become."""
        return self._outcomes.get(_identity(key), key)

    def _take(self, step: Step) -> None:
        key = self.outcome(step.key)
        try:
            if step.phase == MAKE:
                creation = self._creations[step] = self._client.create(key)
                if creation.ours is False:
                    return
            elif step.action == "write":
                self._files[step.wanted].write(key.token if step.phase == DELIVER else None)
            elif step.action in ("enable", "disable"):
                self._outcomes[_identity(step.key)] = self._client.set_active(key, step.action == "enable")
            else:
                self._client.delete(key)
        except Unconfirmed as error:
            self.in_doubt = True
            raise CloudonixError(f"{error} It may have taken effect; running the task again is safe.") from None
        self.done.add(step)

    def _settle(self, steps: list[Step]) -> None:
        """List again. If another machine made the same key, the lowest id wins, and we delete only what we made."""
        listed = LiveKeys(self._client).owned(step.key.home for step in steps)
        families = {scope: named(keys) for scope, keys in listed.items()}
        for step in steps:
            asked, made, ours = step.key, self._creations[step].key, self._creations[step].ours
            # The key that we made counts even if the listing lags behind.
            seen = {key.id: key for key in (made, *families[asked.home].get(asked.name, []))}
            twins = [key for key in seen.values() if (key.stored_name, key.scope) == (asked.stored_name, asked.scope)]
            if seen[made.id] not in twins:
                wider = {"customer": ACCOUNT, "domain": Scope(asked.home.domain)}
                self._undo(step, made.at(wider.get(made.scope, asked.home)))
                raise CloudonixError(
                    f"Asked for {asked} in {asked.home}, the service made {made} of {made.scope} scope. "
                    "It has been deleted again."
                )
            winner = self._outcomes[_identity(asked)] = current(twins)
            if ours and winner.id != made.id:
                self._undo(step, made)
            elif len(twins) > 1 and ours is None:
                self._warn(
                    f"A reply was lost, and {len(twins)} keys are now named '{asked.stored_name}' in {asked.home} "
                    f"(ids {', '.join(str(key.id) for key in twins)}). Using id {winner.id}; delete the others by id."
                )

    def _undo(self, step: Step, made: Key) -> None:
        self._client.delete(made)
        self.done.discard(step)


def _identity(key: Key) -> object:
    return (key.home, key.stored_name) if key.id is None else key.id
