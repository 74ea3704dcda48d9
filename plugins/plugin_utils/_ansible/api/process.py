# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The process that calls the API for the role. It reads one request of api_requests.py, and writes the result.

It is a process of its own because `requests` can crash a forked worker on macOS.
"""

from __future__ import annotations

import pickle
import sys
from contextlib import closing, nullcontext, suppress
from datetime import datetime, timezone

from ....module_utils._api.api_token import REMOTE_HINT
from ....module_utils._api.client import Client
from ....module_utils._api.connection import read_connection
from ....module_utils._api.pacing import Clock
from ....module_utils._entry.options import CONNECTION, validate
from ....module_utils._files.locks import lock_names
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.key import Key
from ....module_utils._model.token import fingerprint
from ....module_utils._reconcile.apply import Execution
from ....module_utils._reconcile.delivery import TokenFiles
from ....module_utils._reconcile.live import LiveKeys
from ....module_utils._reconcile.plan import REMOVALS, TRY, Step
from ....module_utils._reconcile.recovery import Recovery
from ..._core.api_requests import (
    ApiResult,
    ListRequest,
    ProvisionRequest,
    ProvisionResult,
    RemovalRequest,
    list_keys,
    plan_keys,
)
from .replies import NEEDS_FRESH_LISTING, RecordingRequester

_MOST_TOKENS_TRIED = 20  # each costs several requests


def main() -> None:
    """Read a request from standard input, and write its result to standard output."""
    options, api_request, kind = pickle.load(sys.stdin.buffer)
    api_result = kind()
    try:
        connection = read_connection(validate(CONNECTION, options), api_result.warnings.append)
        requester = RecordingRequester(connection, Clock(), getattr(api_request, "earlier_replies", b""))
        with closing(Client(connection, Clock(), requester)) as client:
            if isinstance(api_request, ProvisionRequest):
                names = [wanted.name for wanted in api_request.wanted if wanted.name]
                with nullcontext() if api_request.check_mode else lock_names(connection.url, names):
                    provision(client, api_request, api_result)
                api_result.replies = requester.replies
            elif isinstance(api_request, RemovalRequest):
                remove(client, api_request, api_result)
            else:
                survey(client, api_request, api_result)
    except CloudonixError as error:
        api_result.error = str(error).replace(f" {REMOTE_HINT}", "")
    pickle.dump(api_result, sys.stdout.buffer)


def provision(client: Client, api_request: ProvisionRequest, api_result: ProvisionResult) -> None:
    """Create, rotate, enable and disable the keys, and put what was done into the result."""
    live_keys = LiveKeys(client, api_request.restored)
    live = live_keys.read(api_request.wanted, api_request.pruning, api_request.check_mode, api_result.warnings.append)
    _take_over(api_result, plan_keys(api_request, live))
    plan = api_result.plan
    api_result.live = {digest: key for digest in api_request.found if (key := live_keys.with_token(digest))}
    api_result.live.update({digest: key for digest in api_request.hints if (key := live_keys.seen(digest))})
    _check_tokens(api_request, live_keys, api_result)
    families = (
        key
        for found in (api_result.matches.families, api_result.matches.replaced)
        for keys in found.values()
        for key in keys
    )
    api_result.platform = live_keys.platform_use(
        [*families, *api_result.live.values(), *(step.key for step in plan.steps)], ask=False
    )

    steps = [step for step in plan.steps if step.action not in REMOVALS]
    if api_request.earlier_replies and (steps or plan.trials):
        raise CloudonixError(NEEDS_FRESH_LISTING)
    if api_request.check_mode:
        trials = [step for step in plan.trials_without_writes if step.key.id not in api_request.restored]
        _carry_out(client, trials, live_keys, ApiResult())
        api_result.done = steps
    else:
        execution = _carry_out(client, [*steps, *plan.trials], live_keys, api_result)
        plan.keys = {wanted: execution.outcome(key) for wanted, key in plan.keys.items()}
    _note_account(client, api_result, [*plan.keys.values(), *(step.key for step in plan.steps)])


def remove(client: Client, api_request: RemovalRequest, api_result: ApiResult) -> None:
    """Delete, disable or restore the keys. A rollout takes time, so the API is read again first."""
    live_keys, keys = LiveKeys(client), [step.key for step in api_request.steps]
    successors = [(key, successor) for key, successor in api_request.successors if successor.id is not None]
    live_keys.owned(key.home for key in (*keys, *(successor for key, successor in successors)))
    if not api_request.check_mode:
        for key, successor in successors:
            found = live_keys.with_token(successor.fingerprint or "")
            if not (found and found.active):
                raise CloudonixError(
                    f"Nothing is removed: {successor}, which succeeds {key}, has been revoked meanwhile."
                )
    live_keys.platform_use([key for key in keys if key.id in api_request.spare_platform], ask=True)
    api_result.platform = live_keys.platform_use(keys, ask=False)
    steps = api_request.sparing(api_result.platform)
    if api_request.check_mode:
        api_result.done = steps
        return
    for step in list(steps):
        listed = live_keys.seen(step.key.fingerprint or "")
        if step.key.id in api_request.spare_active and listed and listed.active:
            api_result.warnings.append(f"Someone has just enabled {step.key}, so it stays.")
            steps.remove(step)
    if to_disable := {step.key.id for step in steps if step.instead_of}:
        with suppress(CloudonixError):  # a throwaway key that will not go must not hold up the others
            Recovery(client).clean_up(live_keys.all_seen(), to_disable)
    _carry_out(client, steps, live_keys, api_result)
    api_result.declined = [step for step in api_request.sparing(api_result.platform) if step not in api_result.done]


def survey(client: Client, api_request: ListRequest, api_result: ProvisionResult) -> None:
    live_keys = LiveKeys(client)
    visible = live_keys.within(None)
    live = live_keys.read(api_request.wanted, None, False, api_result.warnings.append)
    _take_over(api_result, list_keys(api_request, live))
    named = (key for keys in live.owned.values() for key in keys)
    api_result.visible = list({key.id: key for key in (*named, *(key for key in visible if key.domain))}.values())
    listed = {key.id for key in api_result.visible}
    api_result.visible += [key for key in visible if key.id not in listed]
    api_result.platform = live_keys.platform_use(api_result.visible, ask=False)
    _note_account(client, api_result, api_result.visible)


def _take_over(api_result: ProvisionResult, planned: ProvisionResult) -> None:
    api_result.plan, api_result.matches, api_result.unfinished = planned.plan, planned.matches, planned.unfinished
    api_result.pins = planned.pins
    api_result.warnings += planned.warnings


def _check_tokens(api_request: ProvisionRequest, live_keys: LiveKeys, api_result: ProvisionResult) -> None:
    """Find out which of the hosts' tokens are dead.

    A token that no listing has may be revoked, or belong to a key that api_token cannot see.
    """
    api_result.dead = {digest for digest, key in api_result.live.items() if not key.active}
    unlisted = [
        (digest, token) for digest, token in api_request.tokens_to_check.items() if digest not in api_result.live
    ]
    removes_files = not all(wanted.present for wanted in api_request.wanted)
    for digest, token in unlisted if removes_files else unlisted[:_MOST_TOKENS_TRIED]:
        if live_keys.is_dead(token):
            api_result.dead.add(digest)
        else:
            api_result.live[digest] = Key(None, 1, "unknown scope", token=token, fingerprint=digest)


def _carry_out(client: Client, steps: list[Step], live_keys: LiveKeys, api_result: ApiResult) -> Execution:
    execution = Execution(client, TokenFiles([]), live_keys.ids(), api_result.warnings.append)
    try:
        execution.run(steps)
    finally:
        api_result.done = [step for step in steps if step in execution.done and step.phase != TRY]
        api_result.made = execution.made()
        api_result.in_doubt = [step for step in steps if step in execution.doubtful]
    return execution


def _note_account(client: Client, api_result: ProvisionResult, keys: list[Key]) -> None:
    """Put into the answer whose account it is, by these of its keys, and which token and clock were used."""
    api_result.customer_id = next((key.customer_id for key in keys if key.customer_id is not None), None)
    api_result.own_fingerprint = fingerprint(client.connection.token)
    api_result.clock_offset = client.requester.now - datetime.now(timezone.utc)
