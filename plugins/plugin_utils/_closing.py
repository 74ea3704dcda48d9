# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The end of a round: gather the evidence, remove what it allows, and say where the environment stands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.times import NEVER, format_time
from ..module_utils._reconcile.plan import check_prune_limit
from ..module_utils._reconcile.report import label, to_action, to_lines
from ._ansible.action import Result, Step
from ._ansible.inventory import LATER_BATCH, Fleet, some, with_reasons
from ._ansible.service import Answer, Removing, ask, service_time
from ._ansible.sources import SourceRecord
from ._environment import absentees, report
from ._ledger import UNFINISHED, Ledger, Visit, visits
from ._removal import Evidence, Verdict, decide

_PAST = {"create": "created", "rotate": "rotated", "enable": "enabled", "disable": "disabled", "retire": "retired"}
_PAST.update(prune="pruned", delete="deleted")


def close(step: Step, ledger: Ledger, more_to_declare: bool) -> Result:
    fleet, record = Fleet(step.context, step.variables), SourceRecord(ledger.latest)
    seen = visits(ledger.environment).values()
    missing = {visit.host: _trouble(visit, step) for visit in seen if visit.trouble or visit.failed_before}
    dropped = any(record.keys.get(source, set()) - keys for source, keys in ledger.declared.items())
    if ledger.candidates or dropped:  # looking through the inventory takes time
        missing.update(absentees(ledger, fleet))
    claims = record.claims(ledger.heard)
    for visit in seen:
        for receipt in visit.receipts.values():
            claims.setdefault(receipt.name, set()).update({*receipt.sources} - visit.heard)
    receipts = {visit.host: list(visit.receipts.values()) for visit in seen if visit.host not in missing}
    evidence = Evidence(service_time(ledger.clock_offset), missing, fleet.play_hosts, receipts, claims, more_to_declare)
    verdicts = decide(list(ledger.candidates.values()), evidence)

    answer = _remove(ledger, verdicts, step.check_mode)
    result = report(ledger, answer, step.check_mode)
    whole = not missing and not more_to_declare
    if whole and not ledger.latest.shared.prune:
        for name, owner in record.moved(ledger.declared):
            step.warn(f"{name} has a new scope, and its old key in {owner} is still valid. Name that in replaces.")
    if not step.check_mode:
        record.update(ledger.declared, whole, step.warn)
    held = [verdict for verdict in verdicts if verdict.hosts and not verdict.until and not verdict.sources]
    if _is_held_back(held) and not more_to_declare:
        step.warn(f"Environment {ledger.environment} is {_waiting(held)}")
    if not more_to_declare:
        result.setdefault("msg", _closing_line(ledger, verdicts, held, seen, missing, step.check_mode))
        ledger.changes, ledger.summed_up = [], ledger.rounds
    return result


def _trouble(visit: Visit, step: Step) -> str:
    return "unreachable" if step.context.is_unreachable(visit.host) else visit.trouble or UNFINISHED


def _remove(ledger: Ledger, verdicts: Sequence[Verdict], check_mode: bool) -> Answer:
    steps = [verdict.step for verdict in verdicts if verdict.goes]
    going = {step.key.id for step in steps}
    successors = [
        (c.step.key, c.successor) for c in ledger.candidates.values() if c.successor and c.step.key.id in going
    ]
    try:
        if pruning := ledger.latest.shared.pruning(ledger.environment):
            check_prune_limit([step.key for step in steps if step.action == "prune"], pruning)
        answer = Answer(done=steps)
        if steps and not check_mode:
            answer = ask(ledger.latest.access, Removing(steps, successors), Answer)
    except CloudonixError as error:
        answer = Answer(error=str(error))
    gone = {step.key.id for step in answer.done}
    ledger.candidates = {name: left for name, left in ledger.candidates.items() if left.step.key.id not in gone}
    return answer


def _is_held_back(held: Sequence[Verdict]) -> bool:
    return any(reason != LATER_BATCH for verdict in held for reason in verdict.hosts.values())


def _waiting(held: Sequence[Verdict]) -> str:
    hosts = {host: reason for verdict in held for host, reason in verdict.hosts.items()}
    actions = some(to_lines(to_action(verdict.step) for verdict in held))
    return f"waiting for {with_reasons(dict(sorted(hosts.items())))}. Held back until then: {actions}."


def _closing_line(
    ledger: Ledger,
    verdicts: Sequence[Verdict],
    held: Sequence[Verdict],
    seen: Sequence[Visit],
    missing: dict[str, str],
    check_mode: bool,
) -> str:
    changes = [f"{count} {_PAST[action]}" for action, count in Counter(ledger.changes).items()]
    if moved := sum(visit.moved_in > ledger.summed_up for visit in seen):
        changes.append(f"{_count(moved, 'host')} updated")
    summary = (", ".join(changes) + " (check mode)" * check_mode) if changes else "nothing changed"
    parts = [f"{ledger.environment}: {_count(len(ledger.keys), 'key')} on {_count(len(seen), 'host')}; {summary}."]
    groups: dict[str, list[str]] = {}
    for verdict in verdicts:
        if verdict.sources:
            heading = f"Not pruned, as declared by {' and '.join(sorted(verdict.sources))}"
        elif verdict.until:
            heading = "Old keys stay " + (
                "for ever" if verdict.until == NEVER else f"until {format_time(verdict.until)}"
            )
        else:
            continue
        groups.setdefault(heading, []).append(label(verdict.step.key.public()))
    if ledger.deferred_rotations:
        groups["Due, but beyond api_keys_rotate_limit"] = list(ledger.deferred_rotations.values())
    overlaps = sorted(heading for heading in groups if heading.startswith("Old keys stay until"))
    if len(overlaps) > 1:
        names = [name for heading in overlaps for name in groups.pop(heading)]
        groups[f"{overlaps[-1]} at the latest"] = names
    parts += [f"{heading}: {some(names, 5)}." for heading, names in groups.items()]
    behind = {host: reason for host, reason in missing.items() if reason != LATER_BATCH}
    if _is_held_back(held):
        parts.append(f"It is {_waiting(held)}")
    elif held:
        parts.append("Old keys wait for the later batches.")
    elif behind:
        parts.append(f"Not through: {with_reasons(dict(sorted(behind.items())))}.")
    return " ".join(parts)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
