# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The process that calls the service for the role. It reads one question of _calls.py, and writes the answer."""

from __future__ import annotations

import pickle
import sys
from contextlib import closing, nullcontext
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from ...module_utils._api.client import Client
from ...module_utils._api.connection import REMOTE_HINT, read_connection
from ...module_utils._api.pacing import Clock
from ...module_utils._entry.options import CONNECTION, validate
from ...module_utils._files.locks import lock_names
from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.token import fingerprint
from ...module_utils._reconcile.apply import Execution
from ...module_utils._reconcile.delivery import Delivery
from ...module_utils._reconcile.live import LiveKeys
from ...module_utils._reconcile.matching import match
from ...module_utils._reconcile.plan import REMOVALS, TRY, Step, check_prune_limit, make_plan
from .service import Answer, Provisioned, Provisioning, Removing, Surveyed, Surveying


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
    live_keys, pruning = LiveKeys(client), question.pruning
    live = live_keys.read(question.wanted, pruning, question.check_mode, answer.warnings.append)
    answer.matches = match(question.wanted, live)
    unlimited = pruning and replace(pruning, limit=sys.maxsize)
    plan = answer.plan = make_plan(answer.matches, unlimited, live, lambda *file: True, question.rotate_limit)
    answer.warnings += plan.warnings
    if pruning and question.spared is not None:
        strays = [step.key for step in plan.steps if step.action == "prune"]
        check_prune_limit([key for key in strays if question.spared.isdisjoint((key.id, key.name))], pruning)
    for step in plan.steps:
        if step.action == "rotate" and step.wanted in question.obstacles:
            raise CloudonixError(f"{question.obstacles[step.wanted]} So {step.wanted} is not rotated.")
    answer.live = {digest: key for digest in question.found if (key := live_keys.with_token(digest))}
    answer.live.update({digest: key for digest in question.hints if (key := live_keys.seen(digest))})
    answer.dead = {fingerprint(token) for token in question.suspects if live_keys.is_dead(token)}

    tried = {trial.wanted for trial in plan.trials}
    plan.trials += [
        Step("try", TRY, plan.keys[wanted], wanted, working[0])
        for wanted, working in plan.predecessors.items()
        if working and wanted not in tried and question.settled_on.get(wanted, set()) - {plan.keys[wanted].fingerprint}
    ]
    steps = [step for step in plan.steps if step.action not in REMOVALS]
    if question.check_mode:
        _carry_out(client, plan.trials_without_writes, live_keys, Answer())
        answer.done = steps
    else:
        execution = _carry_out(client, [*steps, *plan.trials], live_keys, answer)
        plan.keys = {wanted: execution.outcome(key) for wanted, key in plan.keys.items()}
    answer.own_fingerprint, answer.clock_offset = fingerprint(client.connection.token), _clock_offset(client)


def remove(client: Client, question: Removing, answer: Answer) -> None:
    """A rollout takes time, so the service is read again first."""
    live_keys = LiveKeys(client)
    homes = [*(step.key.home for step in question.steps), *(successor.home for dummy, successor in question.successors)]
    live_keys.owned(homes)
    for key, successor in question.successors:
        found = live_keys.with_token(successor.fingerprint or "")
        if not (found and found.active):
            raise CloudonixError(f"Nothing is removed: {successor}, which succeeds {key}, has been revoked meanwhile.")
    _carry_out(client, question.steps, live_keys, answer)


def survey(client: Client, question: Surveying, answer: Surveyed) -> None:
    live_keys = LiveKeys(client)
    visible = live_keys.within(None)
    live = live_keys.read(question.wanted, None, False, answer.warnings.append)
    answer.matches, answer.clock_offset = match(question.wanted, live), _clock_offset(client)
    named = (key for keys in live.owned.values() for key in keys)
    answer.keys = list({key.id: key for key in (*named, *(key for key in visible if key.domain))}.values())
    listed = {key.id for key in answer.keys}
    answer.keys += [key for key in visible if key.id not in listed]


def _carry_out(client: Client, steps: list[Step], live_keys: LiveKeys, answer: Answer) -> Execution:
    execution = Execution(client, Delivery([]), live_keys.ids(), answer.warnings.append)
    try:
        execution.run(steps)
    finally:
        answer.done = [step for step in steps if step in execution.done and step.phase != TRY]
        answer.in_doubt = execution.in_doubt
    return execution


def _clock_offset(client: Client) -> timedelta:
    return client.requester.now - datetime.now(timezone.utc)
