# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The kinds of blocker. A key is removed only when none of them objects.

To add one, write a function here under `@blocker`. It gets the key and the evidence, and yields a `Blocker` for each
reason to keep the key. BlockerKind, in blocker.py, explains the options. Their order here is their order in the output.
"""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ....module_utils._model.receipt import MOVING, Receipt, service_of
from ....module_utils._model.search import DENIED, TIMED_OUT, UNREADABLE
from ....module_utils._model.times import NEVER, format_time
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.periods import RESTORED
from ..config.actions import NOTIFY, UNKNOWN, in_words
from ..config.play import ANY_KEY
from ..pins import HOW_TO_UNPIN
from ..rollout.progress import UNREACHABLE
from ..run.unfinished_hosts import LATER_BATCH, NOT_IN_PLAY, SKIPPED, absent_hosts
from ..state.host_receipts import may_be_on
from ..state.receipt_states import behind
from ..words import retire_order, some
from . import findings
from .blocker import Blocker, BlockerKind, Check
from .candidates import Candidate
from .evidence import Evidence
from .findings import removal_of
from .grace import end_of_grace
from .pinning import pinning_sources
from .recovery import disabled_until, is_ordered, record_of

Blockers = Iterator[Blocker]

KINDS: dict[str, BlockerKind] = {}
_IGNORE = "add what holds no token to api_keys_search_ignore, as in [DEFAULT, /the/path]"
_GAPS = {
    DENIED: ("had no permission for", f"Run with --become, or {_IGNORE}"),
    UNREADABLE: ("could not read", f"Repair that, or {_IGNORE}"),
    TIMED_OUT: ("ran out of time in", "Raise api_keys_search_timeout, or give fewer api_keys_search_paths"),
}

# For a key that nothing holds, and that this run does not remove.
NEXT_RUN = Blocker("the next run, which checks the hosts first", "Run the playbook", kind=BlockerKind("next_run"))


_FOR_A_COPY_WITHOUT_SUCCESSOR = (
    "If something reads that file, declare the key again. If not, delete the token from the file, or add its path to "
    "api_keys_search_ignore, as in [DEFAULT, /the/path]"
)


def blocker(name: str, for_absent: Callable[[Check], Check] | None = None, **options: Any) -> Callable[[Check], Check]:
    """A decorator that declares a kind of blocker. `for_absent` makes its check into one for state: absent."""

    def declare(check: Check) -> Check:
        kind = BlockerKind(name, check, **options)
        KINDS[name] = replace(kind, check_for_absent=for_absent(check)) if for_absent else kind
        return check

    return declare


def _in_deleting_play(check: Check) -> Check:
    """The check, for only the hosts of the plays that have declared the key absent.

    Where another key takes its place, the consumers are meant to go on running. Then it is for all hosts.
    """

    def limited(candidate: Candidate, evidence: Evidence) -> Blockers:
        if _hosts_where_replaced(candidate, evidence):
            yield from check(candidate, evidence)
            return
        in_play = {host for play in evidence.deleting_plays[candidate.key.id].values() for host in play.hosts}
        for found in check(candidate, evidence):
            if hosts := tuple(host for host in found.hosts if host in in_play):
                yield replace(found, hosts=hosts, needs_person=False)

    return limited


def _where_replaced(check: Check) -> Check:
    """The check, for only the hosts on which another key has taken the absent key's place."""

    def limited(candidate: Candidate, evidence: Evidence) -> Blockers:
        replaced = _hosts_where_replaced(candidate, evidence)
        if not replaced:
            return
        for found in check(candidate, evidence):
            hosts = tuple(host for host in found.hosts if host in replaced)
            if hosts or not found.hosts:
                yield replace(found, hosts=hosts)

    return limited


def _hosts_where_replaced(candidate: Candidate, evidence: Evidence) -> set[str]:
    receipts = evidence.receipts_on(candidate.key.fingerprint)
    return {host for host, receipt in receipts if receipt.sources and _has_other_token(receipt, candidate)}


def _has_other_token(receipt: Receipt, candidate: Candidate) -> bool:
    return receipt.fingerprint not in (None, candidate.key.fingerprint)


@blocker("in_use", can_be_overridden=False)
def in_use(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The key is the provisioning token of this environment, of another one, or of a later play."""
    digest = candidate.key.fingerprint
    for environment in sorted(evidence.provisioning_tokens.get(digest, ())):
        if environment == evidence.environment:
            yield Blocker("this run to use another token", "Provision with the successor's token")
        else:
            remedy = f"Provision {environment} with the successor's token"
            yield Blocker(f"{environment} to be provisioned with another token", remedy)
    if digest in evidence.state.play.later_plays.tokens and digest not in evidence.provisioning_tokens:
        yield Blocker("a later play to use another token", "Give that play the successor's token")


@blocker("pinned", for_absent=lambda check: check, can_be_overridden=False)
def pinned(candidate: Candidate, evidence: Evidence) -> Blockers:
    """Another definition of the key has a pin. Where the role knows that in time, the key is not even a candidate."""
    for host, source in pinning_sources(candidate, evidence):
        yield Blocker(f"pinned by {source}", HOW_TO_UNPIN, (host,))


@blocker("overlap")
def grace_period(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The grace period is not over."""
    end = end_of_grace(candidate, evidence)
    if end > evidence.now:
        when = "for ever" if end == NEVER else f"until {format_time(end)}"
        yield Blocker(f"the grace period, which lasts {when}", "Run again after that", until=end)


@blocker("recovery", can_be_overridden=False)
def recovery_period(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The key is disabled, and its recovery period is not over. Nor does it end while someone is restoring keys."""
    end = disabled_until(candidate, evidence)
    if end and end > evidence.now:
        when = "for ever" if end == NEVER else f"until {format_time(end)}"
        yield Blocker(f"the recovery period: it is disabled {when}", "Run again after that", until=end)
    elif end and any(call.settings.restore for call in evidence.calls):
        remedy = f"The next run deletes {candidate.key}. To keep it, run with -e api_keys_restore={candidate.key.id}"
        yield Blocker("a run without api_keys_restore", remedy)


@blocker("restored")
def restored(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The key was disabled, and has been enabled again."""
    record = record_of(candidate, evidence)
    if record and record.state == RESTORED and not is_ordered(candidate, evidence):
        remedy = (
            f"The playbook cpaas.cloudonix.locate finds its copies. Once nothing uses {candidate.key}, run again "
            f"with -e {retire_order(record.names[0])}"
        )
        yield Blocker("you to give the new token to whatever uses the restored key", remedy)


@blocker("attendance", for_absent=_in_deleting_play, is_in_audit=False, warns_at_once=True)
def unfinished_hosts(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A host of the environment has not finished in this run."""
    for reason, hosts in evidence.unfinished_by_reason.items():
        if reason == LATER_BATCH:
            yield Blocker(reason, "The last batch finishes the job", hosts, clears_in_this_run=True)
        elif reason == UNREACHABLE:
            remedy = "Run again once it can be reached. A host that is gone for good must leave the inventory"
            yield Blocker(reason, remedy, hosts, needs_person=True)
        elif reason == SKIPPED:
            remedy = "For a host that is to have no keys, put the condition on its definitions, and not on the role"
            yield Blocker(reason, f"Run the role on all of the environment's hosts in one run. {remedy}", hosts)
        elif reason == NOT_IN_PLAY:
            yield Blocker(reason, "Run the role on all of the environment's hosts in one run", hosts)
        else:
            yield Blocker(reason, "Fix what is named, and run again", hosts)


@blocker("other_environment", is_in_audit=False, warns_at_once=True)
def other_environment(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A host of another environment replaces the key too, and has not finished in this run."""
    for host, reason in evidence.hosts_replacing(candidate.key).items():
        if reason == LATER_BATCH:
            yield Blocker(reason, "The last batch finishes the job", (host,), clears_in_this_run=True)
        elif reason:
            remedy = (
                "Run the role on both environments in one run. If that host means another key, give ids in replaces"
            )
            yield Blocker(f"replaces that key too; {reason}", remedy, (host,))


@blocker("later_call", is_in_audit=False)
def later_call(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A later call of the role may declare the key, or have another consumer of it."""
    comes = evidence.state.play.calls_later(evidence.environment)
    if comes is Verdict.YES:
        remedy = "If that call does not come, take it out of the play or give it a condition"
        yield Blocker("the play's next call of the role", remedy, clears_in_this_run=True)
    if comes is Verdict.UNKNOWN and not (candidate.is_forced or _has_waited(candidate, evidence)):
        remedy = "If none comes, the next run on this controller goes on"
        yield Blocker("a later call of the role, which may come", remedy, clears_in_this_run=True)
    # No receipt knows the consumers of a key that was made by hand, until their own play has come.
    is_replaced = any(item.is_replacement and item.wanted.identity in evidence.made for item in candidate.successions)
    if is_replaced and evidence.state.play.is_last is not Verdict.YES:
        remedy = "The last play's call of the role goes on with it, or else the next run"
        yield Blocker("the later plays, which may replace that key too", remedy)


def _has_waited(candidate: Candidate, evidence: Evidence) -> bool:
    """Whether an earlier run has left the key to the later calls. Those that came have put their claims on record."""
    if candidate.successions:
        return evidence.rolled_out.isdisjoint(candidate.successor_names)
    return candidate.key.id in evidence.notes.waited.get(evidence.state.play.name, ())


@blocker("declared", is_claim=True)
def declared(candidate: Candidate, evidence: Evidence) -> Blockers:
    """Another definition wants the key: in this run, for another environment of the inventory, or of another source."""
    key = candidate.key
    picks = evidence.state.inventory.picks if evidence.state.inventory else ()
    picking = {name for pick, name in picks if pick in (str(key.id), key.fingerprint, ANY_KEY)} - {evidence.environment}
    if key.id in evidence.current_keys:
        yield Blocker(
            f"a definition of {evidence.current_keys[key.id]} to give it up", "Remove replaces, or that definition"
        )
    elif picking := {name for name in picking if absent_hosts(evidence.state, name)}:
        remedy = "Remove that definition or, if it picks another key, run on that environment's hosts too"
        yield Blocker(f"declared by {' and '.join(sorted(picking))}, by its id or token", remedy, needs_person=True)
    elif key.name not in candidate.successor_names and (sources := evidence.claims.get(key.name or "")):
        remedy = "If that source is gone or renamed, remove the key yourself"
        yield Blocker(f"declared by {' and '.join(sorted(sources))}", remedy, needs_person=True)


@blocker("nameless_source")
def nameless_source(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The playbook cannot be told from others, so the key may be another's."""
    declarations = (record.declaration for record in evidence.records if record.declaration)
    if candidate.pruning and any(declaration.has_nameless_source for declaration in declarations):
        reason = "a name for this playbook, without which it cannot be told from others"
        yield Blocker(reason, "Write the playbook in YAML: this ansible-core does not keep the name of one in JSON")


@blocker("damaged_notes")
def damaged_notes(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A note that cannot be read may have named a consumer of the key or, for pruning, a source that declares it."""
    files = [*(() if candidate.successions else evidence.notes.damaged_sources), *evidence.notes.damaged_locations]
    if files:
        command = shlex.join(["rm", *files])
        remedy = f"Run each playbook that has keys of {evidence.environment} once. Then, on the controller: {command}"
        yield Blocker("the controller's notes, which could not be read, to be made anew", remedy, needs_person=True)


@blocker("platform")
def platform(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The token is in a domain's profile."""
    if setting := evidence.platform.get(candidate.key.id):
        reason = f"Cloudonix itself, which has the token as {setting}"
        yield Blocker(reason, "Put another token into that domain's profile, and run again", needs_person=True)


def _hosts_whose_tasks_have_run(evidence: Evidence) -> set[str]:
    """The hosts whose tasks have had a new token, which they may have written to any file."""
    plans = (record.plan for record in evidence.records if record.plan)
    return {plan.host for plan in plans if plan.deliveries and plan.task_deliveries}


@blocker("copy", may_clear_on=_hosts_whose_tasks_have_run)
def copy(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A file that this run does not deliver to has the token.

    One that the search has found holds any removal. One that only a receipt knows of, and that nobody declares, holds
    a rotation. It holds pruning only while a service that it was made for still runs.
    """
    for found in _found(findings.COPY, candidate, evidence):
        yield found if candidate.successions else replace(found, remedy=_FOR_A_COPY_WITHOUT_SUCCESSOR)
    yield from _incomplete_searches(candidate, evidence)
    if not candidate.successions:
        yield from _found(findings.LEFT_RUNNING, candidate, evidence)
    for host, receipt in evidence.receipts_about(candidate):
        if candidate.key.fingerprint in receipt.hard_linked and receipt.fingerprint != candidate.key.fingerprint:
            reason = f"another hard link of {receipt.dest} had the old token when the file was replaced"
            remedy = "See that nothing reads that link. With unsafe_writes: true, later rotations change both"
            yield Blocker(reason, remedy, (host,), needs_person=True)
    for host, receipt in evidence.receipts_on(candidate.key.fingerprint):
        if receipt.fingerprint != candidate.key.fingerprint or host in evidence.missing:
            continue
        if receipt.sources:
            reason = f"{receipt.where}, from {' and '.join(receipt.sources)}, has the old token"
            remedy = "Run the playbook that delivers it" + (", or delete that copy" if receipt.dest else "")
            yield Blocker(reason, remedy, (host,), needs_person=True)
        elif not receipt.dest:
            if candidate.successions:
                reason = f"{receipt.where} have stored the old token, and no definition names them any more"
                yield Blocker(reason, "Declare the key for that host again", (host,), needs_person=True)
        elif candidate.successions or any(other.is_unsettled for other in evidence.receipts_of(host)):
            remedy = f"Once nothing reads it, remove it there: {removal_of(receipt)}"
            yield Blocker(f"{receipt.where} still holds the old token", remedy, (host,))


def _incomplete_searches(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A search has left out something in which a copy may be."""
    for connection, result in evidence.searches.items():
        for reason, (words, remedy) in _GAPS.items():
            if paths := [entry.path for entry in result.unsearched if entry.reason == reason]:
                yield Blocker(f"the search {words} {some(paths, 3)}", remedy, (connection.host,), needs_person=True)


@blocker("other_receipt")
def other_receipt(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A receipt under another name of a host is still on the key. One that nobody declares holds no pruning."""
    digest = candidate.key.fingerprint or ""
    for host, item in evidence.other_receipts.get(digest, ()):
        receipt = item.receipt
        if digest in may_be_on(receipt) and (receipt.sources or candidate.successions):
            source = f", from {' and '.join(receipt.sources)}," if receipt.sources else ""
            reason = f"{receipt.where}{source} is on the old token, by {item.store.rpartition('/')[2]}"
            remedy = "Run the playbook that delivers it, under any name of the host"
            if receipt.dest and receipt.place not in {own.place for own in evidence.receipts_of(host)}:
                remedy += f". If nothing reads it any more, remove it there: {removal_of(receipt)}"
            yield Blocker(reason, remedy, (host,), needs_person=True)


@blocker("unsearched", is_in_audit=False, warns_at_once=True)
def unsearched_hosts(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A host that must be searched has not been, for a reason that no other blocker gives."""
    for reason, hosts in evidence.unsearched_by_reason(candidate).items():
        if reason == LATER_BATCH:
            yield Blocker(reason, "The last batch finishes the job", hosts, clears_in_this_run=True)
        elif reason in (NOT_IN_PLAY, SKIPPED):
            remedy = "Run the role on all hosts of api_keys_search_hosts, with no --limit. It only searches those "
            yield Blocker(f"not searched: {reason}", f"{remedy}that have no environment", hosts)
        else:
            remedy = "Run again once it can be searched, or take it out of api_keys_search_hosts, as in 'all:!HOST'"
            yield Blocker(f"not searched: {reason}", remedy, hosts, needs_person=True)


def _unmoved_to_replacement(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A known consumer has been given another key in place of the absent one, and has not been restarted."""
    for host, receipt in evidence.receipts_on(candidate.key.fingerprint):
        if _has_other_token(receipt, candidate) and candidate.key.fingerprint in may_be_on(receipt):
            yield _unmoved(host, receipt)


@blocker("unmoved", check_for_absent=_unmoved_to_replacement)
def unmoved(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A known consumer has not been restarted on the new token."""
    for host, receipt in evidence.receipts_about(candidate):
        is_declared = bool(receipt.sources) and receipt.name in candidate.successor_names
        is_related = is_declared or candidate.key.fingerprint in may_be_on(receipt)
        if receipt.is_unsettled and is_related and host not in evidence.missing:
            yield _unmoved(host, receipt)


def _unmoved(host: str, receipt: Receipt) -> Blocker:
    """The blocker for a receipt with a consumer that is behind."""
    waiting = behind(receipt)
    reason = f"the consumer of {receipt.where} has not been restarted"
    if not (receipt.sources or receipt.dest):
        return Blocker(reason, "Declare the key for that host again", (host,), needs_person=True)
    if not receipt.sources:
        return Blocker(reason, f"Restart it, or remove its token: {removal_of(receipt)}", (host,), needs_person=True)
    if receipt.state == MOVING or not waiting:
        return Blocker(reason, "Run the playbook that delivers it", (host,), needs_person=True)
    what = " and ".join(f"{in_words(action)}, from {source}" for source, action in waiting)
    remedy = "Run the playbook that has that"
    if any(action.startswith(NOTIFY) for source, action in waiting):
        remedy += ". If include_role brings the handler in, include that role before this one, or use import_role"
    if any(action == UNKNOWN for source, action in waiting):
        remedy += ". For a consumer that rereads its file, write restart: []"
    return Blocker(f"{reason}: it waits for {what}", remedy, (host,), needs_person=True)


def _hosts_not_read(evidence: Evidence) -> set[str]:
    """The hosts of this run whose receipts it has not read, as they are given no token."""
    return {record.host for record in evidence.state.records if not evidence.receipts.get(record.host)}


@blocker("last_seen", may_clear_on=_hosts_not_read)
def last_seen(candidate: Candidate, evidence: Evidence) -> Blockers:
    """An earlier run saw the token in a place that this run has not read."""
    for host, location in evidence.noted_about(candidate.key):
        has_service = any(map(service_of, location.actions))
        if (location.sources or has_service or candidate.successions) and host not in evidence.missing:
            reason = f"{location.where} had the old token when a run last saw it"
            yield Blocker(reason, "Run the playbook that delivers it, on that host", (host,), needs_person=True)


@blocker("look_due", for_absent=_where_replaced, can_be_overridden=False, is_in_audit=False, is_pending_check=True)
def check_is_due(candidate: Candidate, evidence: Evidence) -> Blockers:
    """The check before removal has not been made."""
    if candidate.key.fingerprint not in evidence.checked_keys:
        yield Blocker("the check of the hosts before removal", "A run makes it once nothing else holds the key")


@blocker("last_look", for_absent=_where_replaced)
def check_has_failed(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A host that is given a token could not be read for the check before removal."""
    for problem, hosts in evidence.unchecked_by_problem.items():
        reason = f"the check before removal failed: {problem}"
        yield Blocker(reason, "Run again once it can be read", hosts, needs_person=True)


@blocker("file")
def file(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A file does not hold the new token."""
    yield from _found(findings.FILE, candidate, evidence)


@blocker("service_down")
def service_down(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A service is down, or its state cannot be told."""
    yield from _found(findings.SERVICE_DOWN, candidate, evidence)


@blocker("stale_service", for_absent=_where_replaced)
def stale_service(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A service has a process that is older than its token."""
    yield from _found(findings.STALE_SERVICE, candidate, evidence)


@blocker("process")
def process(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A process has the old token."""
    yield from _found(findings.PROCESS, candidate, evidence)


@blocker("verify")
def verify(candidate: Candidate, evidence: Evidence) -> Blockers:
    """A consumer's verify fails."""
    yield from _found(findings.VERIFY, candidate, evidence)


def _found(kind: str, candidate: Candidate, evidence: Evidence) -> Blockers:
    """The findings of one kind that are about the key, its successors, or the keys that have taken its place."""
    in_its_place = [receipt.name for host, receipt in evidence.receipts_on(candidate.key.fingerprint)]
    for subject in dict.fromkeys((candidate.key.fingerprint, *candidate.successor_names, *in_its_place)):
        for finding in evidence.findings.get(subject, ()):
            if finding.kind == kind:
                yield Blocker(finding.reason, finding.remedy, (finding.host,), needs_person=True)


@blocker("refusal", for_absent=lambda check: check, can_be_overridden=False)
def refusal(candidate: Candidate, evidence: Evidence) -> Blockers:
    """This call has tried to remove keys, and failed or has had to leave this one as it was."""
    for removal in evidence.removals:
        if removal.call == evidence.state.call and candidate.key in (step.key for step in removal.api_result.declined):
            yield Blocker("a run that can disable or delete the key", "See the warning above")
        if removal.call == evidence.state.call and removal.api_result.error:
            yield Blocker("a run in which the removal does not fail", "See the error above")
