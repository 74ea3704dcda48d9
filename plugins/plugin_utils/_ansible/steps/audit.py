# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps of the audit: `declare_for_audit` on each host, and then `audit` and `show_audit` once for all."""

from __future__ import annotations

import os
from dataclasses import replace
from datetime import timedelta

from ....module_utils._model.errors import CloudonixError
from ..._core.api_requests import ListRequest, ProvisionResult
from ..._core.output.audit import (
    FINDINGS,
    HOST_FINDINGS,
    Entry,
    cut_off_warnings,
    examine,
    note_older_keys,
    select,
    unmanaged,
)
from ..._core.output.metrics import FIRST_WORDS, to_metrics
from ..._core.output.table import to_table
from ..._core.removal.evidence import Evidence, delivered
from ..._core.removal.host_checks import CheckRequest
from ..._core.run.conflicts import declaring, merge
from ..._core.run.run_state import HostRecord, RoleCall, RunState
from ..._core.run.unfinished_hosts import absent_hosts
from ..._core.words import some, with_reasons
from ..api.calls import call_api
from ..host.checking import check_before
from ..host.hosts import with_files
from ..inputs.inventory import require_environment
from ..inputs.variables import read_names, read_pattern
from ..internals.action import Result, RoleAction
from ..internals.callbacks import is_default_callback
from ..internals.values import plain
from ..storage.call_records import Call
from ..storage.output_files import write_output
from .declare import record_host
from .loading import load_audit_state
from .tables import print_table


def declare_for_audit(action: RoleAction) -> Result:
    call = Call.enter(action.play.moment)
    call.note(is_audit=True, is_summarized=True)
    record = record_host(action, call, is_audit=True)
    if action.flag("audit_hosts") and _is_to_be_checked(action, record):
        call.hosts.put(action.host, _checked(action, record))
    return {"declared": bool(record.declaration), "ansible_facts": action.discovered}


def audit(action: RoleAction) -> Result:
    """Check all hosts' environments against the API, and return the audit's table, rows and failures."""
    fail_on, metrics_file = _fail_on(action), _metrics_file(action)
    state = load_audit_state(action)
    if not any(record.environment or record.early_failure for record in state.records):
        require_environment(action)
    environments = sorted(name for name in state.environments if declaring(state, name))
    state = replace(state, calls=[_list_keys(action, state, environment) for environment in environments])
    errors = [
        f"Environment {call.environment}: {call.api_result.error}" for call in state.calls if call.api_result.error
    ]
    entries = _entries(action, state)
    rows = [entry.row(state.now(entry.environment or environments[-1])) for entry in entries]
    # A partial audit writes no metrics, so that their age raises the alarm.
    failed = sorted({record.host for record in state.records if record.early_failure} | state.play.failed)
    if metrics_file and failed:
        action.warn(f"api_keys_metrics_file is left as it is, since {some(failed)} failed.")
    elif metrics_file and environments and not errors and not action.check_mode:
        text = to_metrics(entries, os.path.basename(metrics_file), state.clock)
        write_output("api_keys_metrics_file", metrics_file, FIRST_WORDS, text)
    if fatal := select(rows, fail_on):
        errors.append(f"The audit found {'; '.join(fatal)}.")
    return {"rows": rows, "table": to_table(rows), "errors": errors}


def show_audit(action: RoleAction) -> Result:
    """Show the table, and fail on the audit's errors and on the chosen findings."""
    table, errors = (plain(action.variables["_api_keys_audited"][part]) for part in ("table", "errors"))
    is_printed = is_default_callback()
    if is_printed:
        print_table(action, table)
    if errors:
        return {"failed": True, "msg": " ".join(errors), **({} if is_printed else {"table": table})}
    return {"msg": table, "_ansible_verbose_always": not is_printed}


def _is_to_be_checked(action: RoleAction, record: HostRecord) -> bool:
    """Whether the host is given a token, or is one that a removal would search."""
    has_paths = bool(record.environment and record.search and record.search.paths)
    if has_paths or any(item.is_delivered for item in record.definitions):
        return True
    pattern = read_pattern(action.setting("search_hosts"))
    return bool(pattern and action.host in action.play.hosts_matching(pattern))


def _checked(action: RoleAction, record: HostRecord) -> HostRecord:
    """The record with what the host's files hold, from the same check as before a removal. It runs no verify."""
    definitions = delivered([record])
    request = CheckRequest(str(record.environment), record.connection, definitions, {}, timedelta(), True, False)
    observation = check_before(action, replace(request, search=record.search)).observation
    if observation is None or record.declaration is None:
        return record
    others = [item for item in record.definitions if not (item.is_delivered and item.wanted.present)]
    definitions = with_files(definitions, observation.declared)
    return replace(record, declaration=replace(record.declaration, definitions=[*definitions, *others]))


def _list_keys(action: RoleAction, state: RunState, environment: str) -> RoleCall:
    """What the API says of one environment's keys."""
    declaration = declaring(state, environment)[0][1]
    result = call_api(declaration.credentials, lambda: ListRequest(merge(state, environment)), ProvisionResult)
    for warning in result.warnings:
        action.warn(warning)
    return RoleCall(state.call, environment, state.play, replace(declaration.settings, retire=()), result)


def _entries(action: RoleAction, state: RunState) -> list[Entry]:
    """The audit's entry for each key of these environments."""
    entries: list[Entry] = []
    calls = [call for call in state.calls if not call.api_result.error]
    for environment in (call.environment for call in calls):
        absent = absent_hosts(state, environment)
        absent.update(
            {record.host: record.early_failure for record in state.records_of(environment) if record.early_failure}
        )
        if absent:
            action.warn(f"No key of {environment} is called undeclared, for want of {with_reasons(absent)}.")
        entries += examine(Evidence(state, environment), is_whole=not absent)
    for check in state.checks_before:
        if check.problem:
            action.warn(f"The files of {check.connection.host} could not be read: {check.problem}")
    if action.flag("audit_unmanaged"):
        visible = {key.fingerprint: key for call in calls for key in call.api_result.visible}
        known = {*state.environments, *(state.inventory.environments.values() if state.inventory else ())}
        entries += unmanaged(visible.values(), entries, known, {n for call in calls for n in call.api_result.platform})
        note_older_keys(state, entries)
    for warning in cut_off_warnings(state, action.flag("audit_unmanaged")):
        action.warn(warning)
    return entries


def _fail_on(action: RoleAction) -> list[str]:
    findings = read_names("audit_fail_on", action.setting("audit_fail_on"))
    if unknown := [name for name in findings if name not in FINDINGS]:
        raise CloudonixError(f"api_keys_audit_fail_on has '{unknown[0]}'. The findings are {', '.join(FINDINGS)}.")
    for names, flag in ((HOST_FINDINGS, "audit_hosts"), (("unmanaged",), "audit_unmanaged")):
        if not action.flag(flag):
            for name in sorted(set(findings) & set(names)):
                found = "goes only by the controller's notes" if name == "stale_file" else "is never found"
                action.warn(f"api_keys_audit_fail_on has {name}, which {found} without api_keys_{flag}: true.")
    if set(findings) & set(HOST_FINDINGS):  # a host that could not be asked is never taken as fine
        findings.append("unreachable")
    return list(dict.fromkeys(findings))


def _metrics_file(action: RoleAction) -> str | None:
    given = action.setting("metrics_file")
    path = given and os.path.expanduser(str(given))
    if path and not os.path.isabs(path):
        raise CloudonixError(f"api_keys_metrics_file {path} is relative. Give a full path on the controller.")
    return path or None
