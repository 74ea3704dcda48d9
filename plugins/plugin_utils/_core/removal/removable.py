# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Finding the keys that can be removed, and the hosts that must be checked first."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ....module_utils._reconcile.plan import check_prune_limit
from ..api_requests import ApiResult, RemovalRequest
from ..config.definitions import Connection
from ..run.role_call import declared_sources
from ..run.run_state import Removal, RunState
from ..words import retire_order, some
from .blocker import Blocker, by_reason
from .blockers import KINDS
from .candidates import Candidate, candidates
from .evidence import Evidence
from .owed_checks import checks_owed
from .recovery import (
    deletion_command,
    disabled_until,
    disabling_records,
    is_ordered,
    is_unrecorded,
    next_step,
    outdated_hosts,
    record_of,
)


@dataclass(frozen=True)
class OldKey:
    """A key that is to be retired, pruned or deleted, with all that holds it."""

    candidate: Candidate
    blockers: list[Blocker]
    overridden: list[Blocker]  # by api_keys_retire


def with_blockers(evidence: Evidence) -> list[OldKey]:
    """Each of the environment's old keys, with its blockers."""
    old_keys = []
    for candidate in candidates(evidence.state, evidence.environment):
        blockers = _blockers_of(candidate, evidence)
        overridden = [blocker for blocker in blockers if candidate.is_forced and _can_be_overridden(blocker)]
        old_keys.append(OldKey(candidate, [blocker for blocker in blockers if blocker not in overridden], overridden))
    return old_keys


def find_removable(evidence: Evidence) -> list[OldKey]:
    """The old keys that nothing holds."""
    return [item for item in with_blockers(evidence) if not item.blockers]


def is_due(evidence: Evidence) -> bool:
    """Whether the hosts may have to be checked, as far as that can be told before they are updated."""
    state, environment = evidence.state, evidence.environment
    has_due_key = any(_may_be_due(candidate, evidence) for candidate in candidates(state, environment))
    return has_due_key or bool(checks_owed(state, environment) or outdated_hosts(evidence))


def _may_be_due(candidate: Candidate, evidence: Evidence) -> bool:
    if record_of(candidate, evidence) and not is_unrecorded(candidate, evidence):
        end = disabled_until(candidate, evidence)
        return end <= evidence.now if end else is_ordered(candidate, evidence)
    return candidate.is_forced or all(succession.grace_end <= evidence.now for succession in candidate.successions)


def needs_inventory(state: RunState) -> bool:
    """Whether the inventory must be read, since something depends on the hosts that have not come to the role."""
    for environment in state.environments:
        noted, declared = state.notes_of(environment).sources, declared_sources(state, environment)
        has_dropped_key = any(noted.get(source, frozenset()) - keys for source, keys in declared.items())
        if has_dropped_key or candidates(state, environment):
            return True
    return False


def keys_to_check(evidence: Evidence) -> list[OldKey]:
    """The old keys that are worth the check before removal: they wait for it, and it may clear all that holds them."""
    clearable = {name: set(kind.may_clear_on(evidence)) for name, kind in KINDS.items()}
    found = []
    for item in with_blockers(evidence):
        others = [blocker for blocker in item.blockers if not blocker.kind.is_pending_check]
        waits_for_check = len(others) < len(item.blockers)
        if is_unrecorded(item.candidate, evidence):  # a host that is given nothing may have the record
            others = [blocker for blocker in others if not blocker.until]
        may_clear_all = all(blocker.hosts and {*blocker.hosts} <= clearable[blocker.kind.name] for blocker in others)
        if waits_for_check and may_clear_all:
            found.append(item)
    return found


def hosts_to_check(evidence: Evidence, items: list[OldKey]) -> list[Connection]:
    """The hosts for the check before the removal of these keys."""
    members = {record.host for record in evidence.records}
    other_hosts = set()
    for item in items:
        other_hosts |= {host for blocker in item.blockers for host in blocker.hosts}
        # A host that has left the environment can still have a process on its key.
        other_hosts |= {host for host, receipt in evidence.receipts_on(item.candidate.key.fingerprint)} - members
        other_hosts |= {*evidence.hosts_to_search(item.candidate)}
    others = [evidence.latest_records[host].connection for host in sorted(other_hosts & evidence.latest_records.keys())]
    return list(dict.fromkeys((*evidence.connections, *others))) if items else []


def removal_request(evidence: Evidence, items: list[OldKey]) -> RemovalRequest:
    """The request to the API that removes these keys. It fails if that would exceed the prune limit."""
    removable = [item.candidate for item in items]
    if prunings := [item.pruning for item in removable if item.pruning]:
        done = [step for removal in evidence.removals for step in removal.api_result.done]
        pruned = [
            *(step.key for step in done if step.aim == "prune" and step.key.active),
            *(item.key for item in removable if item.pruning and not record_of(item, evidence)),
        ]
        # The lowest limit of any role call holds for the whole run.
        check_prune_limit(pruned, min(prunings, key=lambda pruning: pruning.limit))
    return RemovalRequest(
        steps=[next_step(item, evidence) for item in removable],
        successors=[(item.key, succession.key) for item in removable for succession in item.successions],
        spare_platform={item.key.id for item in removable if item.step.action != "delete" and not item.is_forced},
        spare_active={item.key.id for item in removable if disabled_until(item, evidence)},
        check_mode=evidence.state.check_mode,
    )


def to_removal(evidence: Evidence, items: list[OldKey], api_result: ApiResult) -> Removal:
    """The record of a removal, for the run's state."""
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
    records = disabling_records(evidence, [item.candidate for item in items], api_result)
    return Removal(evidence.state.call, evidence.environment, api_result, overridden, left_behind, records)


def removal_warnings(removal: Removal) -> list[str]:
    """The warnings of a removal: the blockers that were overridden, and the files that are left behind."""
    warnings = list(removal.api_result.warnings)
    for step in removal.api_result.done:
        if overridden := removal.overridden.get(step.key.id):
            warnings.append(f"api_keys_retire {step.action}s {step.key} without waiting for {some(overridden, 10)}.")
        if step.action == "prune" and (files := removal.left_behind.get(step.key.id)):
            warnings.append(f"Pruning {step.key} leaves its dead token in {some(files)}. Remove it there.")
        if setting := removal.api_result.platform.get(step.key.id):
            warnings.append(
                f"The token of {step.key} is {setting}, which Cloudonix sends to your "
                "endpoints. Put another token into that domain's profile."
            )
    return warnings


def _blockers_of(candidate: Candidate, evidence: Evidence) -> list[Blocker]:
    found = []
    for kind in KINDS.values():
        check = kind.check_for_absent if candidate.step.action == "delete" else kind.check
        for blocker in by_reason(check(candidate, evidence)):
            remedy = f"{blocker.remedy}. {_way_to_force(candidate)}" if blocker.needs_person else blocker.remedy
            found.append(replace(blocker, kind=kind.to_store(), remedy=remedy))
    return found


def _can_be_overridden(blocker: Blocker) -> bool:
    """Whether api_keys_retire sets the blocker aside. It still lets the rest of this run update its hosts first."""
    return blocker.kind.can_be_overridden and not blocker.clears_in_this_run


def _way_to_force(candidate: Candidate) -> str:
    """The sentence that says how to remove the key whatever holds it."""
    if not candidate.successions:
        return f"To delete the key all the same: {deletion_command(candidate)}"
    return (
        f"To retire the key all the same, run again with -e {retire_order(candidate.successions[0].wanted.name or '')}"
    )
