# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The end of a role call: the controller's notes, each environment's closing line, and the report."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence

from ansible.errors import AnsibleConnectionFailure

from ....module_utils._model.errors import CloudonixError
from ....module_utils._reconcile.plan import Step
from ....module_utils._reconcile.report import to_action, to_diff, to_lines
from ..._core.output.report import KIND, to_report
from ..._core.output.status import Status, status
from ..._core.output.summary import summary, summary_warnings
from ..._core.removal.evidence import Evidence
from ..._core.removal.noting import rescoping_warnings, sources_to_note, waiting_to_note
from ..._core.run.run_state import Failure
from ..._core.run.token_locations import locations_after
from ..action import Result, RoleAction
from ..storage.note_files import note_locations, note_sources
from ..storage.output_files import check_output, write_output
from ..storage.store import Store
from .records import Call, account_of, clock, gather_evidence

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
    for evidence in gather_evidence(action):
        statuses.append((evidence, status(evidence)))
        lines.append(summary(statuses[-1][1]))
        for warning in (*summary_warnings(statuses[-1][1]), *rescoping_warnings(evidence)):
            action.warn(warning)
        take_notes(action, evidence)
    write_reports(action, statuses, finished=True)
    return lines


class CallAction(RoleAction):
    """A step of a role call. Each failure of one is recorded, so that the report has all that fail the run."""

    failing_for: tuple[str, str | None] | None = None  # the environment and the host, if those are not the task's own

    def note_failure(self, error: Exception) -> None:
        call = Call.present()
        record = call.records.get(self.host)
        environment, host = self.failing_for or (record.environment if record else None, self.host)
        failure = Failure(call.number, self.check_mode, environment, host, _message_of(error))
        call.failures.put(repr(failure), (record.report_file if record else None, failure))
        if call.flags.get("any_errors_fatal") and not self.play.any_errors_fatal:
            call.fatal_failure.put("", self.host)
        # Ansible may end the run before the role can close the call.
        with call.flags.lock("has failed"):
            if not call.flags.get("has failed"):
                call.flags.put("has failed", True)
                write_reports(self, (), finished=False)
        if isinstance(error, AnsibleConnectionFailure):
            self._note_unreachable(call)

    def _note_unreachable(self, call: Call) -> None:
        """Ansible runs nothing more on this host. If it is the last, nobody else is left to close the role call."""
        call.gone.put(self.host, self.host)
        is_last = all(map(call.gone.get, reversed(self.variables["ansible_play_batch"])))
        if is_last and not self._task.ignore_unreachable:
            for line in close(self):
                self.warn(line)


def _message_of(error: Exception) -> str:
    if isinstance(error, AnsibleConnectionFailure):
        return "The host could not be reached."
    # Ansible's own messages can quote a variable's value.
    return (
        str(error) if isinstance(error, CloudonixError) else "Ansible failed, as when a variable cannot be templated."
    )


def take_notes(action: RoleAction, evidence: Evidence) -> None:
    state, environment = evidence.state, evidence.environment
    account = account_of(state, environment)
    if account and not state.check_mode and any(not call.api_result.error for call in evidence.calls):
        declarations = (record.declaration for record in evidence.records if record.declaration)
        playbooks = {item.own_source: item.playbook for item in declarations if item.own_source and item.playbook}
        waiting = waiting_to_note(evidence)
        waited = {} if waiting is None else {state.play.name: waiting}
        note_sources(account, environment, sources_to_note(evidence), playbooks, waited, action.warn)
        note_locations(account, locations_after(evidence.notes.locations, evidence.receipts, state), action.warn)


def write_reports(action: RoleAction, statuses: Iterable[tuple[Evidence, Status]], finished: bool) -> None:
    """Each file has the latest status of every environment of the run that names it."""
    for evidence, latest in statuses:
        for path in {record.report_file for record in evidence.records if record.report_file}:
            Store[Status]("statuses", path).put(f"{latest.environment} {latest.check_mode}", latest)
    for path in Store[str]("report files").values():
        known = sorted(Store[Status]("statuses", path).values(), key=lambda item: (item.environment, item.check_mode))
        failures = [item for call in Call.so_far() for its_path, item in call.failures.values() if its_path == path]
        text = json.dumps(to_report(known, failures, finished, clock()), indent=1)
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
