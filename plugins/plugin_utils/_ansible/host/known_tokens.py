# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The tokens that a run has come to know, so that they can be masked and withheld."""

from __future__ import annotations

from collections.abc import Iterator

from ....module_utils._model.key import Key
from ..._core.api_requests import ProvisionResult
from ..._core.config.definitions import Declaration
from ..internals.values import find_own_token
from ..storage.call_records import Call


def known_tokens(host: str) -> set[str]:
    """The tokens of the run's keys, old and new, those in this host's files, and the provisioning token."""
    calls = [record.call for call in Call.so_far() for record in call.environments.values() if record.call]
    of_keys = {key.token for call in calls for key in _keys_of(call.api_result)}
    in_files = {token for declaration in _declarations(host) for token in declaration.tokens_to_check.values()}
    return of_keys | in_files | provisioning_tokens(host)


def provisioning_tokens(host: str) -> set[str]:
    """The tokens with which the run calls the API for this host."""
    credentials = (declaration.credentials for declaration in _declarations(host))
    return {own.token for item in credentials if (own := find_own_token(item.options, item.environment))}


def _declarations(host: str) -> list[Declaration]:
    records = (call.hosts.get(host) for call in Call.so_far())
    return [record.declaration for record in records if record and record.declaration]


def _keys_of(result: ProvisionResult) -> Iterator[Key]:
    yield from (*result.plan.keys.values(), *result.live.values())
    yield from (step.key for step in result.plan.steps)
    for keys in (*result.matches.families.values(), *result.matches.replaced.values()):
        yield from keys
