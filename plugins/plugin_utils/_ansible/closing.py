# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The end of a role call: the controller's notes, each environment's closing line, and the report."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence

from ...module_utils._model.errors import CloudonixError
from ...module_utils._reconcile.plan import Step
from ...module_utils._reconcile.report import to_action, to_diff, to_lines
from .._core.blockers import Case
from .._core.closing import closing_line, closing_warnings
from .._core.holdings import holdings_after
from .._core.removal import rescoped, sources_to_note
from .._core.report import KIND, to_report
from .._core.status import Status, status
from .action import Result, RoleAction
from .note_files import note_holdings, note_sources
from .output_files import check_output, write_output
from .state_file import Call, cases, clock, latest_declaration
from .store import Store

_REPORT = "api_keys_report_file"


def report_file(action: RoleAction) -> str | None:
    given = action.setting("report_file")
    if not given:
        return None
    path = os.path.abspath(os.path.expanduser(str(given)))
    checked: Store[str] = Store("report files")

    def check() -> str:
        check_output(_REPORT, path, KIND)
        return path

    return checked.remember(path, check)


def close(action: RoleAction) -> list[str]:
    """The closing lines, for the first host that asks."""
    call = Call.present()
    with call.flags.lock("closed"):
        if call.flags.get("closed"):
            return []
        call.flags.put("closed", True)
    lines, statuses = [], []
    for case in cases(action):
        statuses.append((case, status(case)))
        lines.append(closing_line(statuses[-1][1]))
        for warning in (*closing_warnings(statuses[-1][1]), *rescoped(case)):
            action.warn(warning)
        take_notes(action, case)
    write_reports(action, statuses, finished=True)
    return lines


def note_unreachable(action: RoleAction) -> None:
    """Ansible runs nothing more on this host. If it is the last, nobody else is left to close the role call."""
    gone = Call.present().gone
    gone.put(action.host, action.host)
    if not action._task.ignore_unreachable and all(map(gone.get, reversed(action.variables["ansible_play_batch"]))):
        for line in close(action):
            action.warn(line)


def take_notes(action: RoleAction, case: Case) -> None:
    state, environment = case.state, case.environment
    declaration, before = latest_declaration(state, environment), state.notes_of(environment)
    if declaration and not state.check_mode and any(not call.answer.error for call in case.calls):
        account = declaration.settings.account
        declarations = (record.declaration for record in case.records if record.declaration)
        playbooks = {item.own_source: item.playbook for item in declarations if item.own_source and item.playbook}
        note_sources(account, environment, before.sources, sources_to_note(case), playbooks, action.warn)
        note_holdings(account, before.holdings, holdings_after(before.holdings, case.receipts, state), action.warn)


def write_reports(action: RoleAction, statuses: Iterable[tuple[Case, Status]], finished: bool) -> None:
    """Each file has the latest status of every environment of the run that names it."""
    errors: dict[str, dict[str, str]] = {}
    for record in Call.present().records.values() if len(Store[str]("report files")) else ():
        if record.report_file:
            errors.setdefault(record.report_file, {})
            if record.error and record.environment is None:
                errors[record.report_file][record.host] = record.error
    for case, latest in statuses:
        for path in {record.report_file for record in case.records if record.report_file}:
            Store[Status]("statuses", path).put(f"{latest.environment} {latest.check_mode}", latest)
            errors.setdefault(path, {})
    for path, others in errors.items():
        known = sorted(Store[Status]("statuses", path).values(), key=lambda item: (item.environment, item.check_mode))
        text = json.dumps(to_report(known, others, finished, clock()), indent=1)
        try:
            write_output(_REPORT, path, KIND, f"{text}\n")
        except CloudonixError as error:
            action.warn(str(error))


def to_result(steps: Sequence[Step], in_doubt: bool) -> Result:
    """For a task that has called the service."""
    if not steps:
        return {"changed": in_doubt}
    return {
        "changed": True,
        "actions": to_lines(map(to_action, steps)),
        "diff": to_diff(steps),
        "_ansible_verbose_always": True,
    }
