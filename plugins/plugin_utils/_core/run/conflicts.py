# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the hosts of one role call declare together. They must not contradict each other, or an earlier call."""

from __future__ import annotations

from dataclasses import asdict

from ....module_utils._model.errors import CloudonixError
from ....module_utils._reconcile.wanted import Wanted
from ..config.definitions import Declaration
from .run_state import HostRecord, RunState

Declaring = list[tuple[HostRecord, Declaration]]


def declaring(state: RunState, environment: str) -> Declaring:
    """The hosts of the present role call that have a valid declaration."""
    present = (record for record in state.records_of(environment) if record.call == state.call)
    return [(record, record.declaration) for record in present if record.declaration and not record.early_failure]


def merge(state: RunState, environment: str) -> list[Wanted]:
    """Each key once. Hosts must agree, and so must the batches of a play."""
    hosts = declaring(state, environment)
    _check_settings(hosts)
    earlier = {
        (item.source, item.wanted.identity): (record.host, item.wanted)
        for record in state.records_of(environment)
        if record.play == state.play.id and record.host not in state.play.batch
        for item in record.definitions
    }
    merged: dict[object, tuple[str, Wanted]] = {}
    for record, declaration in hosts:
        for item in declaration.definitions:
            host, wanted = record.host, item.wanted
            first = merged.setdefault(wanted.identity, (host, wanted))
            for other_host, other in (first, earlier.get((item.source, wanted.identity), first)):
                if other != wanted:
                    who = f"Host {host} defines" if host == other_host else f"Hosts {other_host} and {host} define"
                    raise CloudonixError(
                        f"{who} {wanted} in two ways ({', '.join(other.differences(wanted))}). "
                        "Make the definitions agree, or give them different names."
                    )
    return [wanted for host, wanted in merged.values()]


def _check_settings(hosts: Declaring) -> None:
    first, settings = hosts[0][0].host, hosts[0][1].settings
    for record, declaration in hosts:
        if declaration.settings != settings:
            ours, theirs = asdict(settings), asdict(declaration.settings)
            differing = ", ".join(f"api_keys_{name}" for name in ours if ours[name] != theirs[name])
            raise CloudonixError(
                f"Hosts {first} and {record.host} differ in {differing}. Set one value for the environment."
            )


def check_delegation(state: RunState, environment: str) -> None:
    """Fail if two hosts are delegated to one machine.

    Under delegate_to, two hosts would both prove their move by one machine's file.
    """
    served: dict[object, HostRecord] = {}
    for record in state.records_of(environment):
        target = record.connection.target or record.host
        if record.play != state.play.id:
            continue
        for item in record.definitions:
            other = served.setdefault((target, item.place), record) if item.file_state else record
            if other.host != record.host:
                raise CloudonixError(
                    f"delegate_to sends both {other.host} and {record.host} to {item.blank_receipt('').where} on "
                    f"{target}, so one of them would never get its token. Remove delegate_to from the role, or run "
                    f"it in a play of {target} alone."
                )


def check_places(state: RunState, hosts: Declaring) -> None:
    """Fail if an earlier role call has sent another key to one of these places.

    Two role calls that send different keys to one place would undo each other on every run.
    """
    earlier = {
        (record.host, record.connection.target, item.place): item.wanted
        for record in state.records
        if record.call < state.call and not record.failure
        for item in record.definitions
        if item.file_state and item.wanted.present
    }
    for record, declaration in hosts:
        absent = {item.wanted.identity for item in declaration.definitions if not item.wanted.present}
        for item in (item for item in declaration.definitions if item.wanted.present and not item.wanted.replaces):
            other = earlier.get((record.host, record.connection.target, item.place))
            if other and other.identity not in (item.wanted.identity, *absent):
                raise CloudonixError(
                    f"{other} and {item.wanted} are both sent to {item.blank_receipt('').where} on {record.host}, by "
                    "two calls of the role. Give each its own file, or its own variable with format: env."
                )
