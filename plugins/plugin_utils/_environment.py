# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One round for an environment: merge its hosts' definitions, call the service once, and give each host its part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.receipt import MOVED
from ..module_utils._model.times import NEVER, later
from ..module_utils._reconcile.plan import REMOVALS, REVOKE, Step
from ..module_utils._reconcile.report import describe, to_action, to_diff, to_lines
from ..module_utils._reconcile.wanted import DEFAULT_GRACE_PERIOD, Wanted
from ._ansible.action import Result
from ._ansible.action import Step as RoleStep
from ._ansible.inventory import Fleet
from ._ansible.service import Answer, Provisioned, Provisioning, ask, service_time
from ._ansible.sources import SourceRecord
from ._ansible.variables import Declaration, with_variable_names
from ._assignment import Assigner, Assignment, blank_receipt, own_receipts
from ._ledger import LEDGERS, UNFINISHED, Brief, Ledger, Visit, visits
from ._removal import Candidate
from ._turn import Turn, turns


def merge(declarations: Sequence[Declaration], definers: dict[object, tuple[str, Wanted]]) -> list[Wanted]:
    """Each key once. Hosts must agree, and so must the batches of a play."""
    first = declarations[0]
    merged: dict[object, tuple[str, Wanted]] = {}
    for declaration in declarations:
        if declaration.shared != first.shared:
            ours, theirs = asdict(first.shared), asdict(declaration.shared)
            differing = ", ".join(f"api_keys_{name}" for name in ours if ours[name] != theirs[name])
            raise CloudonixError(
                f"Hosts {first.host} and {declaration.host} differ in {differing}. Set one value for the environment."
            )
    for declaration in declarations:
        for definition in declaration.definitions:
            host, wanted = declaration.host, definition.wanted
            earlier = definers.setdefault((declaration.play, definition.source, wanted.identity), (host, wanted))
            if earlier[0] == host:  # a later use of the role may change its mind
                earlier = definers[declaration.play, definition.source, wanted.identity] = host, wanted
            for other_host, other in (merged.setdefault(wanted.identity, (host, wanted)), earlier):
                if other != wanted:
                    who = f"Host {host} defines" if host == other_host else f"Hosts {other_host} and {host} define"
                    raise CloudonixError(
                        f"{who} {wanted} in two ways ({', '.join(other.differences(wanted))}). "
                        "Make the definitions agree, or give them different names."
                    )
    return [wanted for dummy, wanted in merged.values()]


def absentees(ledger: Ledger, fleet: Fleet) -> dict[str, str]:
    """A host that came in an earlier play counts as absent until it has come in this one, if it is in this one."""
    play, shared = ledger.latest.play, ledger.latest.shared
    came = {host for host, last in ledger.hosts.items() if last == play or host not in fleet.play_hosts}
    return fleet.absentees(ledger.environment, came, shared.environment_hosts, ledger.inventory_tells)


def report(ledger: Ledger, answer: Answer, check_mode: bool) -> Result:
    """The result of a task that has called the service."""
    lines = dict(zip(answer.done, to_lines(map(to_action, answer.done))))
    steps = [step for step, line in lines.items() if not (check_mode and line in ledger.reported)]
    ledger.reported.update(lines.values())
    ledger.changes += [step.action for step in steps]
    result: Result = {"changed": bool(steps) or answer.in_doubt}
    if steps:
        result.update(actions=[lines[step] for step in steps], diff=to_diff(steps))
    if answer.error:
        result.update(failed=True, msg=f"Environment {ledger.environment}: {with_variable_names(answer.error)}")
    return result


class Round:
    def __init__(self, step: RoleStep, declarations: Sequence[Declaration]) -> None:
        self._step = step
        self._declarations = declarations
        self._leader = declarations[0]
        environment = self._leader.environment
        self._ledger = LEDGERS.get(environment) or Ledger(environment, self._leader)
        self._visits = {item.host: self._visit(item) for item in declarations}

    def run(self) -> dict[str, Brief]:
        ledger, leader = self._ledger, self._leader
        self._enter()
        try:
            outcome = ask(leader.access, self._question(merge(self._declarations, ledger.definers)), Provisioned)
        except CloudonixError as error:
            outcome = Provisioned(error=str(error))
        result = report(ledger, outcome, self._step.check_mode)
        if outcome.error:
            message = f"The keys of {ledger.environment} were not provisioned. See the error of {leader.host}."
            briefs = {host: Brief({"failed": True, "msg": message}) for host in self._visits}
        else:
            self._note(outcome)
            briefs = self._assign(outcome)
        briefs[leader.host].warnings[:0] = outcome.warnings
        briefs[leader.host].result.update(result)
        for host, visit in self._visits.items():
            visits(ledger.environment).put(host, visit)
        LEDGERS.put(ledger.environment, ledger)
        return briefs

    def _visit(self, declaration: Declaration) -> Visit:
        visit = visits(declaration.environment).get(declaration.host) or Visit(declaration.host, declaration.play)
        if declaration.receipts is not None:  # what an earlier use has done may not be on the host, as in check mode
            stored = own_receipts(declaration)
            served = {place: visit.receipts[place] for place in visit.served & visit.receipts.keys()}
            declaration.receipts = list({**served, **stored, **(served if self._step.check_mode else {})}.values())
        return replace(
            visit,
            play=declaration.play,
            heard=visit.heard | declaration.heard,
            failed_before=visit.failed_before or visit.trouble is not None,
            trouble=UNFINISHED,
        )

    def _enter(self) -> None:
        ledger = self._ledger
        ledger.latest, ledger.rounds = self._leader, ledger.rounds + 1
        for declaration in self._declarations:
            ledger.hosts[declaration.host] = declaration.play
            ledger.inventory_tells &= declaration.in_inventory
            ledger.heard |= declaration.heard
            for source in declaration.heard:
                ledger.declared.setdefault(source, set())
            for definition in declaration.definitions:
                if definition.wanted.present:
                    ledger.declared.setdefault(definition.source, set()).add(
                        (definition.name, str(definition.wanted.scope))
                    )

    def _question(self, wanted: list[Wanted]) -> Provisioning:
        ledger, shared, step = self._ledger, self._leader.shared, self._step
        pruning = shared.pruning(ledger.environment)
        # Definitions that nobody has set say nothing of what should go.
        pruning = pruning if any(item.has_definitions for item in self._declarations) else None
        spared = None
        if pruning and not step.context.is_used_again() and not absentees(ledger, Fleet(step.context, step.variables)):
            receipts = (receipt for item in self._declarations for receipt in own_receipts(item).values())
            claimed = {receipt.name for receipt in receipts if {*receipt.sources} - ledger.heard}
            spared = frozenset({*ledger.managed, *claimed, *SourceRecord(self._leader).claims(ledger.heard)})
        limit = shared.rotate_limit
        if limit is not None:
            again = {item.identity for item in wanted} if step.check_mode else set()
            limit = max(0, limit - len(ledger.rotated - again))
        question = Provisioning(wanted, pruning, spared, limit, {}, {}, set(), set(), set(), step.check_mode)
        for declaration in self._declarations:
            _add_host(question, declaration)
        return question

    def _note(self, outcome: Provisioned) -> None:
        ledger, plan = self._ledger, outcome.plan
        ledger.open, ledger.clock_offset = True, outcome.clock_offset
        ledger.managed |= outcome.matches.managed | {key.id for key in plan.keys.values()}
        ledger.keys |= {wanted.identity for wanted in plan.keys}
        ledger.rotated |= {step.wanted.identity for step in outcome.done if step.action == "rotate" and step.wanted}
        ledger.deferred_rotations.update(
            {wanted.identity: describe(key.public()) for wanted, key in plan.waiting.items()}
        )
        spoken = {wanted.identity for wanted in outcome.matches.families}
        kept = {key.id for wanted in plan.keys for key in outcome.matches.families[wanted]}
        ledger.candidates = {
            label: old
            for label, old in ledger.candidates.items()
            if not (old.step.wanted and old.step.wanted.identity in spoken)
            and not (old.step.action == "delete" and old.step.key.id in kept)
        }
        for candidate in _candidates(outcome):
            wanted = candidate.step.wanted
            ledger.candidates[candidate.step.key.id, wanted and wanted.identity] = candidate
        ledger.candidates = {
            label: old
            for label, old in ledger.candidates.items()
            if old.step.action != "prune" or old.step.key.id not in ledger.managed
        }

    def _assign(self, outcome: Provisioned) -> dict[str, Brief]:
        ledger, run = self._ledger, self._step.context
        assigner = Assigner(outcome, run.listeners(), service_time(outcome.clock_offset))
        pending = run.hosts_with_pending_handlers()
        may_prune = any(candidate.step.action == "prune" for candidate in ledger.candidates.values())
        at_a_time, queued = self._leader.shared.hosts_at_a_time(len(self._declarations)), 0
        briefs, quiet = {}, []
        for declaration in self._declarations:
            host, visit = declaration.host, self._visits[declaration.host]
            try:
                assignment = assigner.assign(declaration, ledger.managed)
            except CloudonixError as error:
                briefs[host] = Brief({"failed": True, "msg": str(error)})
                continue
            briefs[host] = Brief({}, assignment.warnings, assignment.keys)
            _note_receipts(visit, assignment)
            # A host with no files may still have receipts, from another playbook, of a key that looks undeclared.
            unasked = may_prune and declaration.receipts is None
            if (
                assignment.moves
                or assignment.handovers
                or any(assignment.receipt_changes())
                or unasked
                or host in pending
            ):
                wave = queued // at_a_time + 1 if assignment.takes_turns else 0
                queued += assignment.takes_turns
                turns().put(host, Turn(assignment, (ledger.rounds, wave), outcome.clock_offset, read_receipts=unasked))
                briefs[host].waves, briefs[host].goes_on = [wave], True
            else:
                visit.trouble = None
                quiet.append(host)
        if quiet:  # one that is sure to be there at the end
            briefs[quiet[0]].goes_on = True
        return briefs


def _add_host(question: Provisioning, declaration: Declaration) -> None:
    receipts = own_receipts(declaration)
    question.suspects.update(declaration.suspects)
    for definition in declaration.definitions:
        found, wanted = definition.found, definition.wanted
        if not (found or definition.consumer.tasks):
            continue
        receipt = receipts.get(blank_receipt(declaration, definition).place)
        on = found.holds if found else receipt.fingerprint if receipt else None
        unsettled = (found and found.pending) or (receipt.state != MOVED if receipt else definition.consumer.tasks)
        question.settled_on.setdefault(wanted, set()).add(None if unsettled else on)
        question.found.update(found.fingerprints if found else ())
        if receipt:
            question.found.update(filter(None, (receipt.fingerprint, *receipt.stranded)))
            question.hints.update(filter(None, (receipt.previous, *receipt.left)))
        if found and found.obstacle:
            question.obstacles[wanted] = f"On {declaration.host}: {found.obstacle}"


def _note_receipts(visit: Visit, assignment: Assignment) -> None:
    if assignment.declaration.receipts is not None:
        visit.receipts = dict(assignment.receipts)
        places = (blank_receipt(assignment.declaration, item).place for item in assignment.declaration.definitions)
        visit.served = visit.served | set(places)


def _candidates(outcome: Provisioned) -> list[Candidate]:
    plan = outcome.plan
    graces = [wanted.grace_period for wanted in plan.keys]
    planned = {step.key.id for step in plan.steps if step.action in REMOVALS}
    candidates = [
        Candidate(step, step.wanted.grace_period, plan.keys.get(step.wanted))
        if step.wanted
        else Candidate(step, max(graces, default=DEFAULT_GRACE_PERIOD))
        for step in plan.steps
        if step.action in REMOVALS
    ]
    for wanted, working in plan.predecessors.items():
        successor = plan.keys[wanted]
        born = service_time(outcome.clock_offset) if successor.id is None else successor.issued
        for key in working:
            end = None if key.id in planned else later(born, wanted.grace_period) if born else NEVER
            if key.fingerprint != outcome.own_fingerprint:
                candidates.append(Candidate(Step("retire", REVOKE, key, wanted), wanted.grace_period, successor, end))
    return candidates
