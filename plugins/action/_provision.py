# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Once for all hosts: call the service for each environment, and give each host its plan.

It runs as run_once, where a failure would stop every environment. So each host fails by itself, in its turn.
"""

from __future__ import annotations

import secrets
from dataclasses import replace
from functools import cache, partial

from ansible.plugins.loader import lookup_loader

from ..module_utils._model.errors import CloudonixError
from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.api.calls import ask
from ..plugin_utils._ansible.inputs.inventory import declared_keys, read_inventory, require_environment
from ..plugin_utils._ansible.internals.callbacks import require_masking
from ..plugin_utils._ansible.steps.closing import CallAction, take_notes, to_result, write_reports
from ..plugin_utils._ansible.steps.records import Call, load, with_inventory, with_notes
from ..plugin_utils._ansible.steps.task_files import to_agendas
from ..plugin_utils._ansible.storage.note_files import Account, read_sources
from ..plugin_utils._core.api_requests import DeclaredKeys, ProvisionRequest, ProvisionResult
from ..plugin_utils._core.output.status import distinct_steps, status
from ..plugin_utils._core.removal.evidence import Evidence
from ..plugin_utils._core.removal.removable import is_due
from ..plugin_utils._core.rollout.host_plan import HostPlan
from ..plugin_utils._core.run import role_call
from ..plugin_utils._core.run.conflicts import declaring
from ..plugin_utils._core.run.overrides import check_overrides
from ..plugin_utils._core.run.run_state import RoleCall, RunState

# The strategy loads this file before it forks. Otherwise each host's worker would load the lookup for the next tasks.
lookup_loader.get("cpaas.cloudonix._role", class_only=True)


class ActionModule(CallAction):
    def take(self) -> Result:
        call = Call.present()
        if call.flags.get("provisioned"):
            return {}
        call.flags.put("provisioned", True)
        self._declared = cache(self._declared_keys)
        plans: dict[str, list[HostPlan]] = {}
        steps, in_doubt = [], False
        for state in load(self):
            present = [record for record in state.records if record.call == call.number]
            call.flags.put("all recorded", {record.host for record in present} >= state.play.batch & state.play.failed)
            if self.variables.get("_api_keys_required") and not any(
                item.environment or item.early_failure for item in present
            ):
                require_environment(self)
            known = len(distinct_steps(step for earlier in state.calls for step in earlier.api_result.done))
            state = self._provision(state, plans)
            steps += distinct_steps(step for each in state.calls for step in each.api_result.done)[known:]
            if any(is_due(state, environment) for environment in state.environments):
                call.flags.put("is due", True)
            in_doubt |= any(each.api_result.in_doubt for each in state.calls if each.number == call.number)
        agendas = to_agendas(plans, has_timeout=self.timeout is not None)
        for host, agenda in agendas.items():
            call.agendas.put(host, agenda)
        call.flags.put("has turns", any(agenda.file != "idle" for agenda in agendas.values()))
        return to_result(steps, in_doubt)

    def _provision(self, state: RunState, plans: dict[str, list[HostPlan]]) -> RunState:
        # An environment whose hosts differ in their settings is refused, so its first host can speak for all.
        environments = {name: hosts[0][1] for name in state.environments if (hosts := declaring(state, name))}
        if any(declaration.settings.prune for declaration in environments.values()):
            state = with_inventory(self, state)
        self._accounts = {Account(declaration.settings.account) for declaration in environments.values()}
        refusal = self._check_overrides(state)
        for environment, declaration in environments.items():
            api_request = partial(self._api_request, state, environment)
            api_result = (
                ProvisionResult(error=refusal)
                if refusal
                else ask(declaration.credentials, api_request, ProvisionResult)
            )
            role = RoleCall(state.call, environment, state.play, declaration.settings, api_result)
            Call.present().role_calls.put(f"{environment} {state.check_mode}", (state.check_mode, role))
            state = replace(state, calls=[*state.calls, role])
            own = role_call.plan_hosts(state, environment, self._declared, secrets.token_hex(8))
            plans[f"{environment} {state.check_mode}"] = own
            state = self._hand_out(state, own)
            for warning in dict.fromkeys((*api_result.warnings, *(text for plan in own for text in plan.warnings))):
                self.warn(warning)
        # Noted now, since a run can be killed before its end.
        noted = with_notes(replace(state, inventory=None))  # now that it is known which account this is
        gather_evidence = [Evidence(noted, environment) for environment in environments]
        for evidence in gather_evidence:
            take_notes(self, evidence)
        write_reports(
            self,
            ((evidence, status(evidence)) for evidence in gather_evidence if evidence.records[-1].report_file),
            finished=False,
        )
        return state

    def _api_request(self, state: RunState, environment: str) -> ProvisionRequest:
        definitions = (
            item for record, declaration in declaring(state, environment) for item in declaration.definitions
        )
        if any(item.consumer.tasks and item.wanted.present for item in definitions):
            require_masking()
        return role_call.api_request(state, environment, self._declared)

    def _hand_out(self, state: RunState, plans: list[HostPlan]) -> RunState:
        store, by_host = Call.present().plans, {plan.host: plan for plan in plans}
        for plan in plans:
            store.put(plan.host, plan)
        records = [
            replace(record, plan=by_host[record.host])
            if record.call == state.call and record.host in by_host
            else record
            for record in state.records
        ]
        return replace(state, records=records)

    def _check_overrides(self, state: RunState) -> str | None:
        try:
            for warning in check_overrides(state, self._declared):
                self.warn_once(warning)
        except CloudonixError as error:
            return str(error)
        return None

    def _declared_keys(self) -> DeclaredKeys:
        """With those that other environments' plays have declared, as far as the controller has noted them."""
        declared = declared_keys(self)
        own = {record.environment for record in Call.present().records.values()}
        others = {name for name in read_inventory(self, {}).environments.values() if name} - own
        noted = (read_sources(account, environment) for account in self._accounts for environment in others)
        names = {name for sources in noted for keys in sources.values() for name, owner in keys}
        return replace(declared, names={*declared.names, *names})
