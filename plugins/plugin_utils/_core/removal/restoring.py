# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""api_keys_restore: which keys its names stand for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from ....module_utils._model.key import Key
from ....module_utils._model.near import list_keys
from ....module_utils._reconcile.periods import RESTORED
from ....module_utils._reconcile.plan import ENABLE, Step
from ....module_utils._reconcile.wanted import Wanted
from ..api_requests import RESTORE, ApiResult, ProvisionResult
from ..config.definitions import is_named
from ..pins import key_spellings
from ..run.conflicts import declaring
from ..run.run_state import Removal, RunState
from ..state.disabled_keys import ORDER, OTHER, ROLE, DisabledKey
from ..state.host_receipts import digest_of


@dataclass
class Restoration:
    """What api_keys_restore does in one environment."""

    steps: list[Step] = field(default_factory=list)
    known_names: set[str] = field(default_factory=set)  # those that fit a definition or a key
    refusals: list[str] = field(default_factory=list)


def restore_names(state: RunState, environment: str) -> tuple[str, ...]:
    hosts = declaring(state, environment)
    return hosts[0][1].settings.restore if hosts else ()


def definitions_of(state: RunState, environment: str) -> list[Wanted]:
    """Each key that the environment's hosts declare, once. Hosts that disagree must not stop a restoration."""
    wanted = (item.wanted for record, declaration in declaring(state, environment) for item in declaration.definitions)
    return list({item.identity: item for item in wanted}.values())


def needed_definitions(state: RunState, environment: str) -> list[Wanted]:
    """Those of them that api_keys_restore names, and those that can tell of a leak."""
    names = restore_names(state, environment)
    return [
        item for item in definitions_of(state, environment) if item.issued_after or is_named(item, environment, names)
    ]


def plan_restoration(state: RunState, environment: str, listings: Mapping[str, ProvisionResult]) -> Restoration:
    """The keys to enable. A key's id or its own name is the operator's word; a definition's name goes by the records.

    A controller that has no notes at all cannot wait for the hosts to tell, so it takes each old key for the role's.
    """
    records, restoration, listing = state.disabled_keys(), Restoration(), listings[environment]
    keys = _keys_left_to(environment, listings)
    has_notes = bool(state.notes_of(environment).sources)
    restored = state.restored_ids()  # check mode still lists these as disabled
    owners = {key.id: wanted for wanted in listing.matches.families for key in _keys_of(wanted, listing)}
    for name in restore_names(state, environment):
        of_definition = [key for key in keys if _is_of(name, key, owners, records.get(digest_of(key)), environment)]
        by_itself = [key for key in keys if name in key_spellings(key, environment)]
        if of_definition or by_itself:
            restoration.known_names.add(name)
        for key in (key for key in of_definition or by_itself if not key.active and key.id not in restored):
            record, wanted = records.get(digest_of(key)), owners.get(key.id)
            is_old = wanted is None or key != listing.plan.keys.get(wanted)
            is_ours = record.by in (ROLE, ORDER) and record.state != RESTORED if record else is_old and not has_notes
            if refusal := _refusal(key, wanted, is_ours or not of_definition):
                restoration.refusals.append(refusal)
            else:
                restoration.steps.append(Step(RESTORE, ENABLE, key, wanted))
    restoration.steps = list(dict.fromkeys(restoration.steps))
    return restoration


def to_restored(state: RunState, environment: str, api_result: ApiResult) -> Removal:
    """The record of the keys that a request has enabled again, for the run's state."""
    known, now, records = state.disabled_keys(), state.now(environment).replace(microsecond=0), {}
    for step in api_result.done:
        name = (step.wanted.name if step.wanted else step.key.name) or ""
        record = known.get(digest_of(step.key)) or DisabledKey(RESTORED, now, now, OTHER, (name,))
        records[digest_of(step.key)] = replace(record, state=RESTORED)
    return Removal(state.call, environment, api_result, disabled_keys=records)


def unknown_name(name: str, keys: Iterable[Key]) -> str:
    return f"api_keys_restore names '{name:.100}', which fits no definition and no key. {which_are_disabled(keys)}"


def which_are_disabled(keys: Iterable[Key]) -> str:
    disabled = list({key.id: key for key in keys if not key.active}.values())
    return f"These keys are disabled: {list_keys(disabled)}." if disabled else "No key is disabled."


def _keys_left_to(environment: str, listings: Mapping[str, ProvisionResult]) -> list[Key]:
    """The environment's keys and, of those that belong to none, each that no environment before it sees."""

    def owner(key: Key) -> str:
        seeing = [name for name in listings if key.id in visible[name]]
        by_definition = (name for name in seeing if key.id in managed[name])
        by_name = (name for name in seeing if (key.name or "").startswith(f"{name}:"))
        return next(chain(by_definition, by_name, seeing))

    visible = {name: {key.id for key in listing.visible} for name, listing in listings.items()}
    managed = {name: listing.matches.managed for name, listing in listings.items()}
    own = listings[environment].visible
    return [key for key in own if key.id in managed[environment] or owner(key) == environment]


def _keys_of(wanted: Wanted, listing: ProvisionResult) -> Sequence[Key]:
    return *listing.matches.families[wanted], *listing.matches.replaced[wanted]


def _is_of(name: str, key: Key, owners: dict[int | None, Wanted], record: DisabledKey | None, environment: str) -> bool:
    """Whether the name is that of the key's definition, today or when the key was disabled."""
    wanted = owners.get(key.id)
    names = [wanted.name if wanted else None, *(record.names if record else ())]
    names += [key.name] if (key.name or "").startswith(f"{environment}:") else []
    return any(is_named(Wanted(other), environment, (name,)) for other in names if other)


def _refusal(key: Key, wanted: Wanted | None, is_meant: bool) -> str | None:
    """Why a disabled key is not enabled."""
    if wanted and wanted.is_distrusted(key):
        return f"{key} stays disabled: it is from before issued_after, so it may have leaked."
    if wanted and (wanted.active is False or not wanted.present):
        return f"{key} stays disabled: its definition has {'active: false' if wanted.present else 'state: absent'}."
    if not is_meant:
        return (
            f"{key} stays disabled: no record says that the role has disabled it. To enable it all the same, run with "
            f"-e api_keys_restore={key.id}"
        )
    return None
