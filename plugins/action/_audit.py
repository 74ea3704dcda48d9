# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit of all environments, once their hosts have declared."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import timedelta

from ansible.module_utils.common.validation import check_type_list

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.key import Key
from ..plugin_utils._ansible.action import Result, Step
from ..plugin_utils._ansible.inventory import Fleet, with_reasons
from ..plugin_utils._ansible.service import Surveyed, Surveying, ask, service_time
from ..plugin_utils._ansible.variables import Declaration, with_variable_names
from ..plugin_utils._audit import FINDINGS, Entry, examine, in_order, select, to_table
from ..plugin_utils._environment import merge
from ..plugin_utils._ledger import audited
from ..plugin_utils._metrics import to_metrics, write_metrics


class ActionModule(Step):
    def take(self) -> Result:
        fail_on, metrics_file = self._fail_on(), self._metrics_file()
        fleet = Fleet(self.context, self.variables)
        environments: dict[str, list[Declaration]] = {}
        for declaration in sorted(audited(self.context.play).values(), key=lambda item: (item.environment, item.host)):
            environments.setdefault(declaration.environment, []).append(declaration)
        entries: list[Entry] = []
        visible: dict[str | None, Key] = {}
        errors, offset = [], timedelta()
        for environment, declarations in environments.items():
            try:
                survey = ask(declarations[0].access, Surveying(merge(declarations, {})), Surveyed)
            except CloudonixError as error:
                survey = Surveyed(error=str(error))
            if survey.error:
                errors.append(f"Environment {environment}: {with_variable_names(survey.error)}")
                continue
            offset = survey.clock_offset
            entries += self._examine(fleet, declarations, survey)
            visible.update((key.fingerprint, key) for key in survey.keys)
        if self.flag("audit_unmanaged"):
            entries += self._unmanaged(fleet, set(environments), entries, list(visible.values()))

        now = service_time(offset)
        rows = [entry.row(now) for entry in entries]
        # A partial audit writes no metrics, so that their age raises the alarm.
        if metrics_file and not errors and not self.check_mode:
            write_metrics(metrics_file, to_metrics(entries, now))
        if fatal := select(rows, fail_on):
            errors.append(f"The audit found {'; '.join(fatal)}.")
        return {"rows": rows, "table": to_table(rows), "errors": errors}

    def _examine(self, fleet: Fleet, declarations: Sequence[Declaration], survey: Surveyed) -> list[Entry]:
        first, hosts = declarations[0], {item.host for item in declarations}
        tells = all(item.in_inventory for item in declarations)
        absentees = fleet.absentees(first.environment, hosts, first.shared.environment_hosts, tells)
        if absentees:
            self.warn(f"No key of {first.environment} is called undeclared, for want of {with_reasons(absentees)}.")
        for warning in (*survey.warnings, *survey.matches.warnings):
            self.warn(warning)
        for declaration in declarations:
            if declaration.unread:
                self.warn(f"The files of {declaration.host} could not be read: {declaration.unread}")
        return examine(declarations, survey.keys, survey.matches, service_time(survey.clock_offset), not absentees)

    def _unmanaged(self, fleet: Fleet, environments: set[str], entries: list[Entry], keys: list[Key]) -> list[Entry]:
        known = {*environments, *map(fleet.inventory_environment, self.variables["groups"]["all"])}
        owned = {entry.key.fingerprint for entry in entries}
        strays = [key for key in keys if key.fingerprint not in owned]
        strays = [key for key in strays if ":" not in (key.name or "") or (key.name or "").split(":")[0] not in known]
        return in_order(Entry(None, key, ["unmanaged"]) for key in strays)

    def _fail_on(self) -> list[str]:
        findings = [str(name).strip() for name in check_type_list(self.setting("audit_fail_on") or [])]
        for name in set(findings) - set(FINDINGS):
            raise CloudonixError(f"api_keys_audit_fail_on has '{name}'. The findings are {', '.join(FINDINGS)}.")
        # A host that could not be asked is never taken as fine.
        return list(dict.fromkeys([*findings, *["unreachable"] * ("stale_file" in findings)]))

    def _metrics_file(self) -> str | None:
        given = self.setting("metrics_file")
        path = given and os.path.expanduser(str(given))
        if path and not os.path.isabs(path):
            raise CloudonixError(f"api_keys_metrics_file {path} is relative. Give a full path on the controller.")
        return path or None
