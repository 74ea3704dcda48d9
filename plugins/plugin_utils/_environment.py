# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""An environment as a whole: the one call that serves all its hosts, and when keys may be removed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.scope import OWNER_OPTIONS
from ..module_utils._model.values import Warn
from ..module_utils._reconcile.report import to_lines
from ..module_utils._reconcile.wanted import Wanted
from ._declaration import Declaration, to_wanted
from ._fleet import Fleet, with_reasons


def merge(fleet: Fleet, environment: str) -> dict[str, Any]:
    """The options of the environment's call, which its first host, the leader, makes. An error stays its own."""
    declared = fleet.declared(environment)
    leader = fleet.active[environment][0]
    try:
        entries, places = _merge_entries(declared)
        shared = _merge_settings(declared)
    except CloudonixError as error:
        return {"leader": leader, "error": str(error)}
    options: dict[str, Any] = {"api_keys": entries, "defer_removal": True}
    # A host that has not declared its keys would have them pruned.
    if shared["prune"] and not fleet.absentees(environment):
        bound = {"domain": shared["domain"]} if shared["domain"] else {"scope": "customer"}
        options.update(bound, prune_prefix=f"{environment}:", prune_limit=shared["prune_limit"])
    return {"leader": leader, "options": options, "places": places}


def review(fleet: Fleet, environment: str, leader: str, warn: Warn) -> list[Mapping[str, Any]]:
    """The deferred removals that no host stands in the way of."""
    deferred = fleet.registered(leader, "call").get("deferred", [])
    declared = fleet.declared(environment)
    prune = declared[leader]["shared"]["prune"]
    if not deferred and not prune:
        return []
    doomed = {action["id"] for action in deferred}
    waiting = fleet.absentees(environment)
    for host, declaration in declared.items():
        confirmed = fleet.registered(host, "confirmed")
        if confirmed.get("stamp") != declaration["stamp"]:
            waiting[host] = "its delivery or a handler did not finish"
        elif doomed.intersection(confirmed["key_ids"]):
            waiting[host] = "holds a key that has been rotated since its batch"
    if not waiting:
        return list(deferred)
    # state: absent is the operator's own word, so it waits only for the hosts that this play is to serve.
    play_is_through = waiting.keys().isdisjoint(fleet.play_hosts)
    allowed = [action for action in deferred if action["action"] == "delete" and play_is_through]
    held = to_lines(action for action in deferred if action not in allowed and action["action"] != "prune")
    held += ["pruning"] if prune else []
    if held:
        warn(
            f"Environment {environment} is waiting for {with_reasons(waiting)}. "
            f"Held back until one play brings all its hosts through: {', '.join(held)}."
        )
    return allowed


def removal(action: Mapping[str, Any]) -> dict[str, Any]:
    """An entry that deletes exactly the key that was reviewed. The first call has already asked for force."""
    entry = {"id": action["id"], "state": "absent", "force": action["action"] == "delete"}
    # A key whose owner has no known name was found in the token's own listing, where it will be found again.
    if action.get(action["scope"]) and (action["domain"] or action["action"] != "prune"):
        entry.update({level: action[level] for level in OWNER_OPTIONS if action[level]}, scope=action["scope"])
    return entry


def _merge_entries(declared: Mapping[str, Declaration]) -> tuple[list[dict[str, Any]], dict[str, list[int | None]]]:
    """Each key once; and for each host's entries, where in the call's result their keys will be."""
    first: dict[object, tuple[str, Wanted]] = {}
    entries: dict[object, dict[str, Any]] = {}
    present: dict[object, int] = {}
    places: dict[str, list[int | None]] = {}
    for host, declaration in declared.items():
        delivered = {file["entry"] for file in declaration["files"]}
        places[host] = []
        for number, entry in enumerate(declaration["entries"]):
            wanted = to_wanted(entry)
            other_host, other = first.setdefault(wanted.identity, (host, wanted))
            if other.differences(wanted):
                who = f"Host {host} defines" if host == other_host else f"Hosts {other_host} and {host} define"
                raise CloudonixError(
                    f"{who} {wanted} in two ways ({', '.join(other.differences(wanted))}). "
                    "Make the definitions agree, or give them different names."
                )
            merged = entries.setdefault(wanted.identity, {**entry, "reveal_token": False})
            merged["reveal_token"] |= number in delivered
            places[host].append(present.setdefault(wanted.identity, len(present)) if wanted.present else None)
    return list(entries.values()), places


def _merge_settings(declared: Mapping[str, Declaration]) -> Mapping[str, Any]:
    (first_host, first), *others = ((host, declaration["shared"]) for host, declaration in declared.items())
    for host, shared in others:
        differing = [f"api_keys_{name}" for name in first if first[name] != shared[name]]
        if differing:
            raise CloudonixError(
                f"Hosts {first_host} and {host} differ in {', '.join(differing)}. Set one value for the environment."
            )
    return dict(first)
