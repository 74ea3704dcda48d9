# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The end of a role call: where to look a last time, and what to remove."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta

from ....module_utils._model.key import Key
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.plan import check_prune_limit
from ..api_requests import Answer, Removing
from ..config.definitions import Definition, Login
from ..rollout.progress import UNREACHABLE
from ..run.role_call import declared_sources
from ..run.run_state import Removal, RunState
from ..state import notes
from ..words import some
from .blockers import Blocker, Case, blockers, is_overridden
from .candidates import Candidate, candidates


@dataclass(frozen=True)
class Weighed:
    candidate: Candidate
    blockers: list[Blocker]
    overridden: list[Blocker]  # by api_keys_retire


@dataclass(frozen=True)
class LookOrder:
    environment: str
    login: Login
    definitions: list[Definition]
    keys: dict[object, Key]  # theirs, by identity
    clock_offset: timedelta
    check_mode: bool
    is_hopeless: bool  # the host has proved unreachable in this run
    machine: str | None = None  # that must answer, if this run has had an answer from the host


def weigh(case: Case) -> list[Weighed]:
    weighed = []
    for candidate in candidates(case.state, case.environment):
        found = blockers(candidate, case)
        overridden = [blocker for blocker in found if is_overridden(blocker, candidate)]
        weighed.append(Weighed(candidate, [blocker for blocker in found if blocker not in overridden], overridden))
    return weighed


def is_due(state: RunState, environment: str) -> bool:
    """Whether any key is worth weighing, before the hosts have had their turns."""
    now = state.now(environment)
    return any(
        candidate.is_ordered or all(succession.overlap_end <= now for succession in candidate.successions)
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


def looks_due(case: Case) -> list[LookOrder]:
    """None, unless a key is held by nothing that the look could not clear."""
    in_run = {record.host: record for record in case.state.records}
    # The hosts on which a look can clear these blockers: those not read yet, and those whose tasks may write any file.
    clears = {
        "last_seen": {host for host in in_run if not case.receipts.get(host)},
        "copy": {
            record.host
            for record in case.records
            if record.plan and record.plan.deliveries and record.plan.task_deliveries
        },
    }
    members = {record.host for record in case.records}
    others: dict[Login, None] = {}
    is_due = False
    for item in weigh(case):
        noted = {host for blocker in item.blockers if blocker.check == "last_seen" for host in blocker.hosts}
        rest = [blocker for blocker in item.blockers if blocker.check != "look_due"]
        can_clear = all(blocker.hosts and {*blocker.hosts} <= clears.get(blocker.check, set()) for blocker in rest)
        if len(rest) < len(item.blockers) and can_clear:
            is_due = True
            # A host that has left the environment can still have a process on its key.
            former = {host for host, receipt in case.receipts_on(item.candidate.key.fingerprint)} - members
            others.update(dict.fromkeys(in_run[host].login for host in sorted(noted | former)))
    logins = dict.fromkeys((*case.logins, *others)) if is_due else {}
    return [_look_order(case, login) for login in logins]


def going(case: Case) -> list[Weighed]:
    return [item for item in weigh(case) if not item.blockers]


def removing(case: Case, items: list[Weighed]) -> Removing:
    """The lowest prune limit that has had a say holds for the whole run."""
    strays = [item.candidate for item in items if item.candidate.pruning]
    if strays:
        pruned = [step.key for removal in case.removals for step in removal.answer.done if step.action == "prune"]
        strictest = min((stray.pruning for stray in strays if stray.pruning), key=lambda pruning: pruning.limit)
        check_prune_limit([*pruned, *(stray.key for stray in strays)], strictest)
    going = [item.candidate for item in items]
    return Removing(
        steps=[candidate.step for candidate in going],
        successors=[(candidate.key, succession.key) for candidate in going for succession in candidate.successions],
        spare_platform={item.key.id for item in going if item.step.action != "delete" and not item.is_ordered},
        check_mode=case.state.check_mode,
    )


def to_removal(case: Case, items: list[Weighed], answer: Answer) -> Removal:
    overridden = {item.candidate.key.id: list(map(str, item.overridden)) for item in items if item.overridden}
    pruned = [item.candidate.key for item in items if item.candidate.step.action == "prune"]
    left_behind = {
        key.id: [
            f"{receipt.where} on {host}"
            for host, receipt in case.receipts_on(key.fingerprint)
            if receipt.dest and receipt.fingerprint == key.fingerprint
        ]
        for key in pruned
    }
    return Removal(case.state.call, case.environment, answer, overridden, left_behind)


def removal_warnings(removal: Removal) -> list[str]:
    warnings = list(removal.answer.warnings)
    for step in removal.answer.done:
        if overridden := removal.overridden.get(step.key.id):
            warnings.append(f"api_keys_retire retires {step.key} without waiting for {some(overridden, 10)}.")
        if files := removal.left_behind.get(step.key.id):
            warnings.append(f"Pruning {step.key} leaves its dead token in {some(files)}. Remove it there.")
        if setting := removal.answer.platform.get(step.key.id):
            warnings.append(
                f"The token of {step.key} is {setting}, which Cloudonix sends to your "
                "endpoints. Put another token into that domain's profile."
            )
    return warnings


def sources_to_note(case: Case) -> notes.SourceKeys:
    state = case.state
    declared = declared_sources(state, case.environment)
    return notes.sources_after(state.notes_of(case.environment).sources, declared, _complete_sources(case))


def waiting_to_note(case: Case) -> list[int] | None:
    """The ids of the undeclared keys that this play leaves to a call that may come. None if it leaves none."""
    if case.state.play.calls_later(case.environment) is not Verdict.UNKNOWN:
        return None
    if case.state.inventory is None or case.missing:
        return None
    return sorted(item.key.id for item in candidates(case.state, case.environment) if item.pruning and item.key.id)


def rescoped(case: Case) -> list[str]:
    """Warnings of keys that are left behind, where no pruning would see to them."""
    if not _complete_sources(case) or any(call.settings.prune for call in case.calls):
        return []
    keys = notes.rescoped(case.state.notes_of(case.environment).sources, declared_sources(case.state, case.environment))
    return [
        f"{name} has a new scope, and its old key in {owner} is still valid. Name that in replaces."
        for name, owner in keys
    ]


def _complete_sources(case: Case) -> set[str]:
    is_last_call = case.state.play.calls_again is not Verdict.YES
    is_whole = case.state.inventory is not None and not case.missing and is_last_call
    return case.state.sources_seen(case.environment) if is_whole else set()


def _look_order(case: Case, login: Login) -> LookOrder:
    definitions = case.delivered_by(login)
    identities = (item.wanted.identity for item in definitions)
    met = case.last_met(login)
    return LookOrder(
        case.environment,
        met.login,
        definitions,
        keys={identity: case.keys[identity] for identity in identities if identity in case.keys},
        clock_offset=case.now - case.state.clock,
        check_mode=case.state.check_mode,
        is_hopeless=login.host in case.state.play.unreachable or case.missing.get(login.host) == UNREACHABLE,
        machine=met.observation.machine if met.observation else None,
    )
