# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The process that calls the service for the role. It reads one question of _core/service.py, and writes the answer."""

from __future__ import annotations

import pickle
import sys
from contextlib import closing, nullcontext
from datetime import datetime, timezone

from ....module_utils._api.client import Client
from ....module_utils._api.connection import REMOTE_HINT, read_connection
from ....module_utils._api.pacing import Clock
from ....module_utils._entry.options import CONNECTION, validate
from ....module_utils._files.locks import lock_names
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.key import Key
from ....module_utils._model.token import fingerprint
from ....module_utils._reconcile.apply import Execution
from ....module_utils._reconcile.delivery import Delivery
from ....module_utils._reconcile.live import LiveKeys
from ....module_utils._reconcile.plan import REMOVALS, TRY, Step
from ..._core.api_requests import Answer, Provisioned, Provisioning, Removing, Surveying, plan_keys, survey_keys

_MOST_TOKENS_TRIED = 20  # each costs several requests


def main() -> None:
    options, question, kind = pickle.load(sys.stdin.buffer)
    answer = kind()
    try:
        connection = read_connection(validate(CONNECTION, options), answer.warnings.append)
        with closing(Client(connection, Clock())) as client:
            if isinstance(question, Provisioning):
                names = [wanted.name for wanted in question.wanted if wanted.name]
                with nullcontext() if question.check_mode else lock_names(connection.url, names):
                    provision(client, question, answer)
            elif isinstance(question, Removing):
                remove(client, question, answer)
            else:
                survey(client, question, answer)
    except CloudonixError as error:
        answer.error = str(error).replace(f" {REMOTE_HINT}", "")
    pickle.dump(answer, sys.stdout.buffer)


def provision(client: Client, question: Provisioning, answer: Provisioned) -> None:
    live_keys = LiveKeys(client)
    live = live_keys.read(question.wanted, question.pruning, question.check_mode, answer.warnings.append)
    _take_over(answer, plan_keys(question, live))
    plan = answer.plan
    answer.live = {digest: key for digest in question.found if (key := live_keys.with_token(digest))}
    answer.live.update({digest: key for digest in question.hints if (key := live_keys.seen(digest))})
    _check_tokens(question, live_keys, answer)
    families = (
        key for found in (answer.matches.families, answer.matches.replaced) for keys in found.values() for key in keys
    )
    answer.platform = live_keys.platform_use(
        [*families, *answer.live.values(), *(step.key for step in plan.steps)], ask=False
    )

    steps = [step for step in plan.steps if step.action not in REMOVALS]
    if question.check_mode:
        _carry_out(client, plan.trials_without_writes, live_keys, Answer())
        answer.done = steps
    else:
        execution = _carry_out(client, [*steps, *plan.trials], live_keys, answer)
        plan.keys = {wanted: execution.outcome(key) for wanted, key in plan.keys.items()}
    _note_account(client, answer, [*plan.keys.values(), *(step.key for step in plan.steps)])


def remove(client: Client, question: Removing, answer: Answer) -> None:
    """A rollout takes time, so the service is read again first."""
    live_keys, keys = LiveKeys(client), [step.key for step in question.steps]
    successors = [(key, successor) for key, successor in question.successors if successor.id is not None]
    live_keys.owned(key.home for key in (*keys, *(successor for key, successor in successors)))
    for key, successor in [] if question.check_mode else successors:
        found = live_keys.with_token(successor.fingerprint or "")
        if not (found and found.active):
            raise CloudonixError(f"Nothing is removed: {successor}, which succeeds {key}, has been revoked meanwhile.")
    live_keys.platform_use([key for key in keys if key.id in question.spare_platform], ask=True)
    answer.platform = live_keys.platform_use(keys, ask=False)
    steps = question.sparing(answer.platform)
    if question.check_mode:
        answer.done = steps
    else:
        _carry_out(client, steps, live_keys, answer)


def survey(client: Client, question: Surveying, answer: Provisioned) -> None:
    live_keys = LiveKeys(client)
    visible = live_keys.within(None)
    live = live_keys.read(question.wanted, None, False, answer.warnings.append)
    _take_over(answer, survey_keys(question, live))
    named = (key for keys in live.owned.values() for key in keys)
    answer.visible = list({key.id: key for key in (*named, *(key for key in visible if key.domain))}.values())
    listed = {key.id for key in answer.visible}
    answer.visible += [key for key in visible if key.id not in listed]
    answer.platform = live_keys.platform_use(answer.visible, ask=False)
    _note_account(client, answer, answer.visible)


def _take_over(answer: Provisioned, planned: Provisioned) -> None:
    answer.plan, answer.matches, answer.unfinished = planned.plan, planned.matches, planned.unfinished
    answer.warnings += planned.warnings


def _check_tokens(question: Provisioning, live_keys: LiveKeys, answer: Provisioned) -> None:
    """A token that no listing has may be revoked, or belong to a key that api_token cannot see."""
    answer.dead = {digest for digest, key in answer.live.items() if not key.active}
    unlisted = [(digest, token) for digest, token in question.tokens_to_check.items() if digest not in answer.live]
    removes_files = not all(wanted.present for wanted in question.wanted)
    for digest, token in unlisted if removes_files else unlisted[:_MOST_TOKENS_TRIED]:
        if live_keys.is_dead(token):
            answer.dead.add(digest)
        else:
            answer.live[digest] = Key(None, 1, "unknown scope", token=token, fingerprint=digest)


def _carry_out(client: Client, steps: list[Step], live_keys: LiveKeys, answer: Answer) -> Execution:
    execution = Execution(client, Delivery([]), live_keys.ids(), answer.warnings.append)
    try:
        execution.run(steps)
    finally:
        answer.done = [step for step in steps if step in execution.done and step.phase != TRY]
        answer.in_doubt = execution.in_doubt
    return execution


def _note_account(client: Client, answer: Provisioned, keys: list[Key]) -> None:
    """Put into the answer whose account it is, by these of its keys, and which token and clock were used."""
    answer.customer_id = next((key.customer_id for key in keys if key.customer_id is not None), None)
    answer.own_fingerprint = fingerprint(client.connection.token)
    answer.clock_offset = client.requester.now - datetime.now(timezone.utc)
