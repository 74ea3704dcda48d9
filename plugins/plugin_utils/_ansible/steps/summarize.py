# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The step `summarize`, once for all hosts: say where each environment stands, and write the notes and the report."""

from __future__ import annotations

from pathlib import Path

from ..._core.output.status import status
from ..._core.output.summary import summary, summary_warnings
from ..._core.removal.candidates import recovery_period_of
from ..._core.removal.evidence import Evidence
from ..._core.removal.noting import definition_warnings, first_seen_to_note, sources_to_note, waiting_to_note
from ..._core.removal.recovery import records_to_keep, recovery_warnings
from ..._core.run.token_locations import locations_after
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from ..storage.note_files import note_disabled_keys, note_locations, note_recovery_period, note_sources
from .loading import account_of, gather_evidence
from .reports import write_reports

_BLOCKERS_PAGE = str(Path(__file__).parents[4] / "docs/troubleshooting/old-keys.md")


def summarize(action: RoleAction) -> Result:
    lines = end_call(action)
    if not lines:
        return {}
    if host := Call.present().record.fatal_failure:
        return {"failed": True, "msg": " ".join([*lines, f"The play ends here, since {host} has failed."])}
    return {"msg": lines[0] if len(lines) == 1 else lines, "_ansible_verbose_always": True}


def end_call(action: RoleAction) -> list[str]:
    """Warn of what is held, write the notes and the reports, and return the summaries. Only one host does."""
    if not Call.present().set_first("is_summarized"):
        return []
    statuses = [(evidence, status(evidence)) for evidence in gather_evidence(action)]
    for evidence, latest in statuses:
        for warning in (
            *summary_warnings(latest, _BLOCKERS_PAGE),
            *definition_warnings(evidence),
            *recovery_warnings(evidence),
        ):
            action.warn(warning)
        take_notes(action, evidence)
        if not evidence.state.check_mode:
            note_disabled_keys(evidence.environment, records_to_keep(evidence), action.warn)
    write_reports(action, statuses, finished=True)
    return [summary(latest) for evidence, latest in statuses]


def take_notes(action: RoleAction, evidence: Evidence) -> None:
    """Bring the controller's notes of one environment up to date, unless this is check mode."""
    state, environment = evidence.state, evidence.environment
    account = account_of(state, environment)
    if account and not state.check_mode and any(not call.api_result.error for call in evidence.calls):
        declarations = (record.declaration for record in evidence.records if record.declaration)
        playbooks = {item.own_source: item.playbook for item in declarations if item.own_source and item.playbook}
        waiting = waiting_to_note(evidence)
        waited = {} if waiting is None else {state.play.name: waiting}
        sources, first_seen = sources_to_note(evidence), first_seen_to_note(evidence)
        note_sources(account, environment, sources, playbooks, waited, first_seen, action.warn)
        if (period := recovery_period_of(state, environment)) != evidence.notes.recovery_period:
            note_recovery_period(environment, period, action.warn)
        note_locations(account, locations_after(evidence.notes.locations, evidence.receipts, state), action.warn)
