# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Trying a token against the API before anything relies on it."""

from __future__ import annotations

from datetime import timedelta
from typing import Callable, TypeVar

from .._model.errors import CloudonixError, Refused, attempting
from .._model.key import Key
from .._model.scope import LEVELS, Scope
from .client import Client
from .pacing import Budget
from .paths import SPELLINGS, owner_path
from .routes import DENIED

MOMENT = 15.0  # seconds that a new token may take to become valid
_NEW = timedelta(minutes=2)
_ACCEPTED = [200]
_POLL = 1.5  # seconds between tries. More of them would use up the rate limit, which enabling a key may need

Found = TypeVar("Found")


def try_successor(client: Client, key: Key, predecessor: Key) -> None:
    """Fail unless the key's token is accepted or, where it may read nothing, is answered as a working one is."""
    paths, budget = client.routes.own_paths(key), Budget(key.home.domain)
    backoff = client.requester.backoff(0 if key.has_reached(_NEW, client.requester.now) else MOMENT)
    old = None
    with attempting(f"try the token of {key}"):
        while (new := _answers(client, key.token, paths, budget)) != _ACCEPTED:
            if predecessor.owner == key.owner:
                old = old or _answers(client, predecessor.token, paths, budget)
            # A dead token gets 401 too, so answers that are alike prove something only if one says more.
            is_like_the_old = new == old and set(new) != {401}
            if is_like_the_old or (old != _ACCEPTED and 403 in new and 401 not in new):
                return
            if not backoff.wait():
                break
        else:
            return
    raise CloudonixError(
        f"Cloudonix refuses the token of {key} in {key.home} (HTTP {new[0]}), so it is not delivered, and "
        f"{predecessor} stays. Run again later. Unless you have pinned it, you can also delete it to have another "
        f"successor made: id: {key.id}, state: absent."
    )


def is_dead(client: Client, token: str) -> bool:
    """Whether a token of unknown scope is refused even on the path of its own keys, whatever that scope may be."""
    owners = [(Scope.own(level), start) for level in LEVELS for start in dict.fromkeys((level, "customer"))]
    spelling = client.routes.spelling or SPELLINGS[0]
    paths = [f"{owner_path(scope, start, 'self')}/{spelling}" for scope, start in owners]
    answers = set(_answers(client, token, paths, Budget(None)))
    return 401 in answers and answers <= {401, 404}


def readable_paths(client: Client, key: Key) -> list[str]:
    """Where a key's own token may be accepted: on its owner's keys, or else on the owner itself."""
    paths = client.routes.own_paths(key)
    return [*paths, *(path.rpartition("/")[0] for path in paths)]


def accepted_path(client: Client, key: Key, paths: list[str]) -> str | None:
    """The first of the paths on which the key's token is accepted. A maintenance page accepts nothing, and fails."""
    for path in paths:
        try:
            client.requester.call("GET", path, Budget(key.home.domain), token=key.token).json()
        except Refused:
            continue
        return path
    return None


def is_refused(client: Client, key: Key, path: str) -> bool:
    return _answers(client, key.token, [path], Budget(key.home.domain))[0] in DENIED


def soon(client: Client, look: Callable[[], Found]) -> Found:
    """What `look` finds, now or within a moment."""
    backoff = client.requester.backoff(MOMENT)
    while not (found := look()) and backoff.wait(_POLL):
        pass
    return found


def _answers(client: Client, token: str, paths: list[str], budget: Budget) -> list[int]:
    statuses = []
    for path in paths:
        try:
            client.requester.call("GET", path, budget, token=token)
        except Refused as refusal:
            statuses.append(refusal.status)
        else:
            return _ACCEPTED
    return statuses
