# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit of all environments, once their hosts have declared."""

from __future__ import annotations

import os
from dataclasses import replace

from ansible.module_utils.common.validation import check_type_list

from ..module_utils._model.errors import CloudonixError
from ..plugin_utils._ansible.action import Result, RoleAction
from ..plugin_utils._ansible.api.calls import ask
from ..plugin_utils._ansible.inputs.inventory import require_environment
from ..plugin_utils._ansible.steps.auditing import audit_looks, audited
from ..plugin_utils._ansible.steps.records import clock, with_inventory, with_notes
from ..plugin_utils._ansible.storage.output_files import write_output
from ..plugin_utils._core.api_requests import ListRequest, ProvisionResult
from ..plugin_utils._core.output.audit import FINDINGS, HOST_FINDINGS, Entry, examine, select, unmanaged
from ..plugin_utils._core.output.metrics import FIRST_WORDS, to_metrics
from ..plugin_utils._core.output.table import to_table
from ..plugin_utils._core.removal.evidence import Evidence
from ..plugin_utils._core.run.conflicts import declaring, merge
from ..plugin_utils._core.run.run_state import RoleCall, RunState
from ..plugin_utils._core.run.unfinished_hosts import absent_hosts
from ..plugin_utils._core.words import some, with_reasons


class ActionModule(RoleAction):
    def take(self) -> Result:
        fail_on, metrics_file = self._fail_on(), self._metrics_file()
        state = self._state()
        if not any(record.environment or record.early_failure for record in state.records):
            require_environment(self)
        environments = sorted(name for name in state.environments if declaring(state, name))
        state = replace(state, calls=[self._survey(state, environment) for environment in environments])
        errors = [
            f"Environment {call.environment}: {call.api_result.error}" for call in state.calls if call.api_result.error
        ]
        entries = self._entries(state)
        rows = [entry.row(state.now(entry.environment or environments[-1])) for entry in entries]
        # A partial audit writes no metrics, so that their age raises the alarm.
        failed = sorted({record.host for record in state.records if record.early_failure} | state.play.failed)
        if metrics_file and failed:
            self.warn(f"api_keys_metrics_file is left as it is, since {some(failed)} failed.")
        elif metrics_file and environments and not errors and not self.check_mode:
            text = to_metrics(entries, os.path.basename(metrics_file), state.clock)
            write_output("api_keys_metrics_file", metrics_file, FIRST_WORDS, text)
        if fatal := select(rows, fail_on):
            errors.append(f"The audit found {'; '.join(fatal)}.")
        return {"rows": rows, "table": to_table(rows), "errors": errors}

    def _state(self) -> RunState:
        records = sorted(audited(self.play.id).values(), key=lambda record: record.host)
        play = self.play.facts({record.host for record in records}, None)
        state = RunState(0, False, play, clock(), records, checks_before=audit_looks(self.play.id).values())
        return with_inventory(self, with_notes(state))

    def _survey(self, state: RunState, environment: str) -> RoleCall:
        declaration = declaring(state, environment)[0][1]
        api_result = ask(declaration.credentials, lambda: ListRequest(merge(state, environment)), ProvisionResult)
        for warning in api_result.warnings:
            self.warn(warning)
        return RoleCall(0, environment, state.play, replace(declaration.settings, retire=()), api_result)

    def _entries(self, state: RunState) -> list[Entry]:
        entries: list[Entry] = []
        calls = [call for call in state.calls if not call.api_result.error]
        for environment in (call.environment for call in calls):
            absent = absent_hosts(state, environment)
            absent.update(
                {record.host: record.early_failure for record in state.records_of(environment) if record.early_failure}
            )
            if absent:
                self.warn(f"No key of {environment} is called undeclared, for want of {with_reasons(absent)}.")
            entries += examine(Evidence(state, environment), is_whole=not absent)
        for check_before in state.checks_before:
            if check_before.problem:
                self.warn(f"The files of {check_before.connection.host} could not be read: {check_before.problem}")
        if self.flag("audit_unmanaged"):
            visible = {key.fingerprint: key for call in calls for key in call.api_result.visible}
            known = {*state.environments, *(state.inventory.environments.values() if state.inventory else ())}
            entries += unmanaged(
                visible.values(), entries, known, {n for call in calls for n in call.api_result.platform}
            )
        return entries

    def _fail_on(self) -> list[str]:
        findings = [str(name).strip() for name in check_type_list(self.setting("audit_fail_on") or [])]
        for name in set(findings) - set(FINDINGS):
            raise CloudonixError(f"api_keys_audit_fail_on has '{name}'. The findings are {', '.join(FINDINGS)}.")
        for names, flag in ((HOST_FINDINGS, "audit_hosts"), (("unmanaged",), "audit_unmanaged")):
            for name in [] if self.flag(flag) else sorted(set(findings) & set(names)):
                self.warn(f"api_keys_audit_fail_on has {name}, which is never found without api_keys_{flag}: true.")
        if set(findings) & set(HOST_FINDINGS):  # a host that could not be asked is never taken as fine
            findings.append("unreachable")
        return list(dict.fromkeys(findings))

    def _metrics_file(self) -> str | None:
        given = self.setting("metrics_file")
        path = given and os.path.expanduser(str(given))
        if path and not os.path.isabs(path):
            raise CloudonixError(f"api_keys_metrics_file {path} is relative. Give a full path on the controller.")
        return path or None
