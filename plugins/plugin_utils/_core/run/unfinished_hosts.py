# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which hosts belong to an environment, and which of them have not finished. In doubt, a host belongs."""

from __future__ import annotations

from collections.abc import Sequence

from ..config.play import UNDETERMINED
from ..rollout.progress import UNREACHABLE
from .run_state import FAILED, HostRecord, RunState

LATER_BATCH = "in another batch"
NOT_IN_PLAY = "not in this play"
SKIPPED = "skipped the role"
MAY_BELONG = "may belong to it; set api_keys_environment in the inventory, or api_keys_environment_hosts"
UNREADABLE = (
    "its variables cannot be read, so it may belong to it; give its vault password, or set api_keys_environment_hosts"
)
NO_ENVIRONMENT = "has definitions but no api_keys_environment"


def unfinished_hosts_of(state: RunState, environment: str) -> dict[str, str]:
    """Each host that has not finished, with the reason."""
    missing = absent_hosts(state, environment)
    for record in open_failures(state, environment):
        missing[record.host] = UNREACHABLE if record.host in state.play.unreachable else str(record.failure)
    return dict(sorted(missing.items()))


def open_failures(state: RunState, environment: str) -> list[HostRecord]:
    """The hosts' failures that no second try, as in a rescue, has made good."""
    by_host: dict[str, list[HostRecord]] = {}
    for record in state.records_of(environment):
        by_host.setdefault(record.host, []).append(record)
    return [
        record
        for records in by_host.values()
        for number, record in enumerate(records)
        if record.failure and not _is_tried_again(record, records[number + 1 :])
    ]


def absent_hosts(state: RunState, environment: str) -> dict[str, str]:
    """The environment's hosts whose definitions this run has not seen.

    Without the inventory, only those that it has met.
    """
    play = state.play
    last = {record.host: record for record in state.records_of(environment)}
    in_play = set(play.hosts)
    # A host that came in an earlier play has yet to come in this one, if it is in this one.
    came = {host for host, record in last.items() if record.play == play.id or host not in in_play}
    absent = why_absent(state, [host for host in (*last, *_members(state, environment)) if host not in came])
    return {**_doubtful(state, environment, came | absent.keys()), **absent, **_dropped_out(state, last)}


def why_absent(state: RunState, hosts: Sequence[str]) -> dict[str, str]:
    """For each of these hosts, why it has not come to the role."""
    play, in_play = state.play, set(state.play.hosts)
    failures = {record.host: record.early_failure for record in state.records if record.play == play.id}

    def reason(host: str) -> str:
        if host in play.unreachable:
            return UNREACHABLE
        if host not in in_play:
            return NOT_IN_PLAY
        if host in play.later:
            return LATER_BATCH
        return failures.get(host) or (FAILED if host in play.failed else SKIPPED)

    return {host: reason(host) for host in hosts}


def _members(state: RunState, environment: str) -> list[str]:
    if (named := _named(state, environment)) is not None:
        return list(named)
    environments = state.inventory.environments if state.inventory else {}
    return [host for host, theirs in environments.items() if theirs == environment]


def _named(state: RunState, environment: str) -> tuple[str, ...] | None:
    declarations = [record.declaration for record in state.records_of(environment) if record.declaration]
    return declarations[-1].settings.environment_hosts if declarations else None


def _doubtful(state: RunState, environment: str, settled: set[str]) -> dict[str, str]:
    """The hosts that the inventory does not rule out, and that have not shown their environment in this play."""
    inventory = state.inventory
    if inventory is None or _named(state, environment) is not None:
        return {}
    declarations = [record.declaration for record in state.records_of(environment) if record.declaration]
    inventory_tells = all(declaration.in_inventory for declaration in declarations)
    shown = {
        record.host
        for record in state.records
        if record.play == state.play.id and (record.environment or not record.early_failure)
    }
    doubtful = {f"any hosts of {path}": fault for path, fault in inventory.faults.items()}
    for host, theirs in inventory.environments.items():
        if host in settled or host in shown:
            continue
        if host in inventory.unreadable:
            doubtful[host] = UNREADABLE
        elif theirs == UNDETERMINED or (theirs is None and not inventory_tells):
            doubtful[host] = LATER_BATCH if host in state.play.later else MAY_BELONG
        elif theirs is None and host in inventory.has_definitions:
            doubtful[host] = NO_ENVIRONMENT
    return doubtful


def _dropped_out(state: RunState, last: dict[str, HostRecord]) -> dict[str, str]:
    """The hosts that failed between two role calls of a play, so that nobody knows what else they would declare."""
    latest = {(record.host, record.play): record for record in state.records}
    dropped = {}
    for number, play in (*((call.number, call.play) for call in state.calls), (state.call, state.play)):
        for host in (play.failed | play.unreachable) & play.batch & last.keys():
            record = latest.get((host, play.id))
            if record and record.call < number and not record.failure:
                dropped[host] = UNREACHABLE if host in play.unreachable else FAILED
    for record in latest.values():
        if record.host in last and record.early_failure and record.environment is None:
            dropped[record.host] = record.early_failure
    return dropped


def _is_tried_again(record: HostRecord, later: Sequence[HostRecord]) -> bool:
    return record.declaration is not None and any(_work(record) <= _work(other) for other in later if other.declaration)


def _work(record: HostRecord) -> set[object]:
    return {
        (item.wanted.identity, (item.file or {}).get("dest"), item.consumer.services, item.consumer.command)
        for item in record.definitions
    }
