# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps of api_keys_restore, which come before any host is contacted: `declare_for_restore`, and then `restore`."""

from __future__ import annotations

from dataclasses import replace

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.key import Key
from ....module_utils._model.verdict import Verdict
from ....module_utils._reconcile.plan import Step
from ..._core.api_requests import ApiResult, ListRequest, ProvisionResult, RemovalRequest
from ..._core.removal.restoring import (
    definitions_of,
    needed_definitions,
    plan_restoration,
    restore_names,
    to_restored,
    unknown_name,
    which_are_disabled,
)
from ..._core.run.run_state import Removal, RunState
from ..._core.words import some
from ..api.calls import call_api, to_task_result
from ..inputs.variables import read_names
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from ..storage.note_files import note_disabled_keys
from ..storage.store import Store
from .declare import record_host
from .loading import latest_declaration, load_audit_state
from .reports import report_file

_KNOWN_NAMES: Store[str] = Store("names to restore")  # those that have fitted a key, in any batch or play
_NO_ENVIRONMENT = (
    "api_keys_restore has enabled nothing, since none of these hosts has an environment. "
    "Run it again without --limit, or with a host that declares the key."
)


def declare_for_restore(action: RoleAction) -> Result:
    call = Call.enter(action.play.moment)
    call.note(is_audit=True, is_summarized=True)
    call.hosts.put(action.host, replace(record_host(action, call, is_audit=True), report_file=report_file(action)))
    return {}


def restore(action: RoleAction) -> Result:
    """Enable the keys that api_keys_restore names, as far as the controller knows them."""
    state = replace(load_audit_state(action), check_mode=action.check_mode)
    keys, steps, errors, refusals = list[Key](), list[Step](), [], []
    listings = _listings(state)
    for environment, listing in listings.items():
        restoration = plan_restoration(state, environment, listings)
        removal = enable_keys(state, environment, restoration.steps)
        result = removal.api_result
        if not state.check_mode:  # no host may be left to come to the summary
            note_disabled_keys(environment, removal.disabled_keys, action.warn)
        for name in restoration.known_names:
            _KNOWN_NAMES.put(name, name)
        keys += listing.visible
        steps += result.done
        refusals += restoration.refusals
        errors += [f"Environment {environment}: {error}" for error in (listing.error, result.error) if error]
    task_result, names = to_task_result(steps, in_doubt=False), read_names("restore", action.setting("restore"))
    unknown = sorted(set(names) - set(_KNOWN_NAMES.values()))
    mistakes = [unknown_name(name, keys) if listings else _NO_ENVIRONMENT for name in unknown]
    if errors or (mistakes and _is_last_call(action)):
        return {**task_result, "failed": True, "msg": " ".join(errors or dict.fromkeys(mistakes))}
    if refusals:
        message = " ".join(refusals)
    elif unknown:
        message = f"api_keys_restore names {some(unknown)}, which fits no key so far. It is left to the hosts to come."
    elif not any(call.removals for call in Call.so_far()):
        message = f"None of the keys that api_keys_restore names is disabled. {which_are_disabled(keys)}"
    else:
        return task_result
    return {**task_result, "msg": message, "_ansible_verbose_always": True}


def _is_last_call(action: RoleAction) -> bool:
    """Whether no other batch, call of the role or play is to come."""
    met = {record.host for call in Call.so_far() for record in call.hosts.values() if record.play == action.play.id}
    play = action.play.facts(met, Call.present().number)
    return not play.later and play.calls_again is Verdict.NO and not play.later_plays.environments


def restore_by_receipts(action: RoleAction, state: RunState) -> RunState:
    """Enable the keys that api_keys_restore names, and that only the hosts know to have been disabled by the role."""
    listings = _listings(state)
    for environment in listings:
        restoration = plan_restoration(state, environment, listings)
        if restoration.steps:
            removal = enable_keys(state, environment, restoration.steps)
            if removal.api_result.error:
                raise CloudonixError(removal.api_result.error)
            state = replace(state, removals=[*state.removals, removal])
        for refusal in restoration.refusals:
            action.warn_once(refusal)
    return state


def enable_keys(state: RunState, environment: str, steps: list[Step]) -> Removal:
    """Enable disabled keys, and add that to the run's records."""
    declaration, result = latest_declaration(state, environment), ApiResult()
    if declaration and steps:
        result = call_api(declaration.credentials, lambda: RemovalRequest(steps, state.check_mode), ApiResult)
    removal = to_restored(state, environment, result)
    if steps:
        Call.present().note_removal(removal, state.check_mode)
    return removal


def _listings(state: RunState) -> dict[str, ProvisionResult]:
    return {name: _list_keys(state, name) for name in state.environments if restore_names(state, name)}


def _list_keys(state: RunState, environment: str) -> ProvisionResult:
    declaration = latest_declaration(state, environment)
    if declaration is None:
        return ProvisionResult()
    every, needed = definitions_of(state, environment), needed_definitions(state, environment)
    listing = call_api(declaration.credentials, lambda: ListRequest(every), ProvisionResult)
    if listing.error and needed != every:  # a mistake in another definition must not keep a key disabled
        return call_api(declaration.credentials, lambda: ListRequest(needed), ProvisionResult)
    return listing
