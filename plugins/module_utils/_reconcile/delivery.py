# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The files of one task: which need a change, what stands in its way, and making it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from .._api.connection import ApiConnection
from .._files.ownership import left_alone, removable
from .._files.token_file import inspect
from .._model.errors import CloudonixError
from .._model.key import Key
from .._model.token import TOKEN_SHAPE, fingerprint
from .._model.values import Warn
from .live import LiveKeys
from .matching import Matches
from .plan import DELIVER, Step
from .report import unmanaged
from .wanted import Wanted


class TokenFiles:
    """The token files of one task."""

    def __init__(self, wanted_keys: Sequence[Wanted]) -> None:
        sent = {wanted: (str(wanted), wanted.dest, wanted.present) for wanted in wanted_keys if wanted.dest}
        self._files = {wanted: file for wanted, file in zip(sent, inspect(list(sent.values()))) if file}
        self._doomed: dict[Wanted, set[str]] = {}

    def find_removable(self, matches: Matches, live_keys: LiveKeys, warn: Warn) -> None:
        for wanted, file in self._files.items():
            if not wanted.present:
                own = {key.token for key in matches.families[wanted]}
                tokens = [value for value in file.values if value in own or TOKEN_SHAPE.fullmatch(value)]
                self._doomed[wanted] = removable(tokens, own, live_keys.is_dead)
                if set(file.values) - self._doomed[wanted]:
                    warn(left_alone(file.destination, wanted))

    def is_done(self, wanted: Wanted, token: str | None) -> bool:
        if wanted not in self._files:
            return True
        return not self._doomed[wanted] if token is None else self._files[wanted].holds(token)

    def check(self, steps: Sequence[Step], matches: Matches, live_keys: LiveKeys, warn: Warn) -> None:
        managed = matches.managed | {step.key.id for step in steps}
        for step in steps:
            if step.action == "write" and step.wanted:
                file = self._files[step.wanted]
                own = {key.token for key in (*matches.families[step.wanted], *matches.replaced[step.wanted])}
                for warning in file.check_change(own):
                    warn(warning)
                if step.phase == DELIVER:
                    for token in file.tokens:
                        key = live_keys.with_token(fingerprint(token))
                        if key and key.active and key.id not in managed:
                            warn(unmanaged(file.destination, key, step.key, by_name=step.wanted.name is not None))

    def protect_token_file(self, connection: ApiConnection, matches: Matches, live_keys: LiveKeys) -> None:
        """Fail if the provisioning token's own file would get a key other than its successor."""
        for wanted, file in self._files.items():
            is_own_key = any(key.token == connection.token for key in matches.families[wanted])
            if wanted.present and file.path == connection.token_file and not is_own_key:
                own = live_keys.with_token(fingerprint(connection.token))
                whose = f", which is that of {own} in {own.place}" if own else ""
                raise CloudonixError(
                    f"dest {file.destination.path} holds the token that this task runs with{whose}. It would be "
                    f"overwritten by {wanted}. To rotate that token, give its own name and scope. Otherwise give "
                    "another dest."
                )

    def carry_out(self, step: Step, key: Key) -> None:
        wanted = cast(Wanted, step.wanted)  # only a pruned key has none, and it has no file
        if step.phase == DELIVER:
            self._files[wanted].write(key.token)
        else:
            self._files[wanted].remove(self._doomed[wanted])
