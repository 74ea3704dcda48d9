# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The end of a role call: where to look a last time, and what to remove."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta

from ....module_utils._model.key import Key
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.plan import check_prune_limit
from ..api_requests import ApiResult, RemovalRequest
from ..config.definitions import Connection, Definition
from ..rollout.progress import UNREACHABLE
from ..run.role_call import declared_sources
from ..run.run_state import Removal, RunState
from ..state import notes
from ..words import some
from .blockers import Blocker, Case, blockers, is_overridden
from .candidates import Candidate, candidates


@dataclass(frozen=True)
class OldKey:
    candidate: Candidate
    blockers: list[Blocker]
    overridden: list[Blocker]  # by api_keys_retire


@dataclass(frozen=True)
class CheckRequest:
    environment: str
    connection: Connection
    definitions: list[Definition]
    keys: dict[object, Key]  # theirs, by identity
    clock_offset: timedelta
    check_mode: bool
    is_unreachable: bool  # the host has proved unreachable in this run
    machine: str | None = None  # that must answer, if this run has had an answer from the host


def with_blockers(evidence: Case) -> list[OldKey]:
    old_keys = []
    for candidate in candidates(evidence.state, evidence.environment):
        found = blockers(candidate, evidence)
        overridden = [blocker for blocker in found if is_overridden(blocker, candidate)]
        old_keys.append(OldKey(candidate, [blocker for blocker in found if blocker not in overridden], overridden))
    return old_keys


def is_due(state: RunState, environment: str) -> bool:
    """Whether any key is worth weighing, before the hosts have had their turns."""
    now = state.now(environment)
    return any(
        candidate.is_forced or all(succession.grace_end <= now for succession in candidate.successions)
        for candidate in candidates(state, environment)
    )


def needs_inventory(state: RunState) -> bool:
    """Whether anything depends on the hosts that have not come."""
    for environment in state.environments:
        noted, declared = state.notes_of(environment).sources, declared_sources(state, environment)
        has_dropped_key = any(noted.get(source, frozenset()) - keys for source, keys in declared.items())
        if has_dropped_key or candidates(state, environment):
            return True
    return False


def checks_due(evidence: Case) -> list[CheckRequest]:
    """None, unless a key is held by nothing that the look could not clear."""
    in_run = {record.host: record for record in evidence.state.records}
    # The hosts on which a look can clear these blockers: those not read yet, and those whose tasks may write any file.
    clears = {
        "last_seen": {host for host in in_run if not evidence.receipts.get(host)},
        "copy": {
            record.host
            for record in evidence.records
            if record.plan and record.plan.deliveries and record.plan.task_deliveries
        },
    }
    members = {record.host for record in evidence.records}
    others: dict[Connection, None] = {}
    is_due = False
    for item in with_blockers(evidence):
        noted = {host for blocker in item.blockers if blocker.check == "last_seen" for host in blocker.hosts}
        rest = [blocker for blocker in item.blockers if blocker.check != "look_due"]
        can_clear = all(blocker.hosts and {*blocker.hosts} <= clears.get(blocker.check, set()) for blocker in rest)
        if len(rest) < len(item.blockers) and can_clear:
            is_due = True
            # A host that has left the environment can still have a process on its key.
            former = {host for host, receipt in evidence.receipts_on(item.candidate.key.fingerprint)} - members
            others.update(dict.fromkeys(in_run[host].connection for host in sorted(noted | former)))
    connections = dict.fromkeys((*evidence.connections, *others)) if is_due else {}
    return [_check_request(evidence, connection) for connection in connections]


def find_removable(evidence: Case) -> list[OldKey]:
    return [item for item in with_blockers(evidence) if not item.blockers]


def removal_request(evidence: Case, items: list[OldKey]) -> RemovalRequest:
    """The lowest prune limit that has had a say holds for the whole run."""
    undeclared_keys = [item.candidate for item in items if item.candidate.pruning]
    if undeclared_keys:
        pruned = [
            step.key for removal in evidence.removals for step in removal.api_result.done if step.action == "prune"
        ]
        strictest = min(
            (undeclared.pruning for undeclared in undeclared_keys if undeclared.pruning),
            key=lambda pruning: pruning.limit,
        )
        check_prune_limit([*pruned, *(undeclared.key for undeclared in undeclared_keys)], strictest)
    find_removable = [item.candidate for item in items]
    return RemovalRequest(
        steps=[candidate.step for candidate in find_removable],
        successors=[
            (candidate.key, succession.key) for candidate in find_removable for succession in candidate.successions
        ],
        spare_platform={item.key.id for item in find_removable if item.step.action != "delete" and not item.is_forced},
        check_mode=evidence.state.check_mode,
    )


def to_removal(evidence: Case, items: list[OldKey], api_result: ApiResult) -> Removal:
    overridden = {item.candidate.key.id: list(map(str, item.overridden)) for item in items if item.overridden}
    pruned = [item.candidate.key for item in items if item.candidate.step.action == "prune"]
    left_behind = {
        key.id: [
            f"{receipt.where} on {host}"
            for host, receipt in evidence.receipts_on(key.fingerprint)
            if receipt.dest and receipt.fingerprint == key.fingerprint
        ]
        for key in pruned
    }
    return Removal(evidence.state.call, evidence.environment, api_result, overridden, left_behind)


def removal_warnings(removal: Removal) -> list[str]:
    warnings = list(removal.api_result.warnings)
    for step in removal.api_result.done:
        if overridden := removal.overridden.get(step.key.id):
            warnings.append(f"api_keys_retire retires {step.key} without waiting for {some(overridden, 10)}.")
        if files := removal.left_behind.get(step.key.id):
            warnings.append(f"Pruning {step.key} leaves its dead token in {some(files)}. Remove it there.")
        if setting := removal.api_result.platform.get(step.key.id):
            warnings.append(
                f"The token of {step.key} is {setting}, which Cloudonix sends to your "
                "endpoints. Put another token into that domain's profile."
            )
    return warnings


def sources_to_note(evidence: Case) -> notes.SourceKeys:
    state = evidence.state
    declared = declared_sources(state, evidence.environment)
    return notes.sources_after(state.notes_of(evidence.environment).sources, declared, _complete_sources(evidence))


def waiting_to_note(evidence: Case) -> list[int] | None:
    """The ids of the undeclared keys that this play leaves to a call that may come. None if it leaves none."""
    if evidence.state.play.calls_later(evidence.environment) is not Verdict.UNKNOWN:
        return None
    if evidence.state.inventory is None or evidence.missing:
        return None
    return sorted(
        item.key.id for item in candidates(evidence.state, evidence.environment) if item.pruning and item.key.id
    )


def rescoped(evidence: Case) -> list[str]:
    """Warnings of keys that are left behind, where no pruning would see to them."""
    if not _complete_sources(evidence) or any(call.settings.prune for call in evidence.calls):
        return []
    keys = notes.rescoped(
        evidence.state.notes_of(evidence.environment).sources, declared_sources(evidence.state, evidence.environment)
    )
    return [
        f"{name} has a new scope, and its old key in {owner} is still valid. Name that in replaces."
        for name, owner in keys
    ]


def _complete_sources(evidence: Case) -> set[str]:
    is_last_call = evidence.state.play.calls_again is not Verdict.YES
    is_whole = evidence.state.inventory is not None and not evidence.missing and is_last_call
    return evidence.state.sources_seen(evidence.environment) if is_whole else set()


def _check_request(evidence: Case, connection: Connection) -> CheckRequest:
    definitions = evidence.delivered_by(connection)
    identities = (item.wanted.identity for item in definitions)
    met = evidence.last_met(connection)
    return CheckRequest(
        evidence.environment,
        met.connection,
        definitions,
        keys={identity: evidence.keys[identity] for identity in identities if identity in evidence.keys},
        clock_offset=evidence.now - evidence.state.clock,
        check_mode=evidence.state.check_mode,
        is_unreachable=connection.host in evidence.state.play.unreachable
        or evidence.missing.get(connection.host) == UNREACHABLE,
        machine=met.observation.machine if met.observation else None,
    )
