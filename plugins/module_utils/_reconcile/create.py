# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Making a key once, and only one that the next run will find."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from .._api.client import Client
from .._model.errors import CloudonixError, Refused, Unconfirmed, attempting
from .._model.key import Key, current


@dataclass(frozen=True)
class Creation:
    """A key that now exists, and whether this task has made it."""

    key: Key
    ours: bool | None  # None after a lost reply: the key is there, but another machine may have made it


def create_once(client: Client, key: Key, known: Collection[int | None]) -> Creation:
    """Make the key.

    The request is repeated only when it is known not to have landed. `known` has the ids from before.
    """
    backoff = client.requester.backoff()

    def find() -> Key | None:
        new = [listed for listed in client.listing(key.home) if listed.id not in known]
        twins = [listed for listed in new if (listed.stored_name, listed.scope) == (key.stored_name, key.scope)]
        return current(twins) if twins else None

    with attempting(f"create {key} in {key.home}"):
        while True:
            try:
                return Creation(client.create(key, backoff), ours=True)
            except Refused as refusal:
                rival = find() if refusal.status in (400, 409) else None
                if rival is None:
                    raise
                return Creation(rival, ours=False)
            except Unconfirmed as fault:
                problem = str(fault)
            time_left = backoff.wait()
            try:
                landed = find()
            except CloudonixError:
                raise Unconfirmed(problem) from None
            if landed:
                return Creation(landed, ours=None)
            if not time_left:
                raise CloudonixError(f"{problem}, and retry_timeout allows no more tries")


def flaw(asked: Key, made: Key, include_user_keys: bool) -> str | None:
    """Why a run that looks for the key that was asked for would pass over the one that was made."""
    if (made.stored_name, made.scope) != (asked.stored_name, asked.scope):
        return f"made {made} of {made.scope} scope"
    if made.is_user and not include_user_keys:
        return (
            "made one of type user, which is taken for a person's login and would not be found again. "
            "If all of this account's keys have that type, set include_user_keys: true"
        )
    return None
