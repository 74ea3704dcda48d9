# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Each host's first step: check its definitions, and look at its files and receipts."""

from __future__ import annotations

from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure

from ..plugin_utils._ansible.action import Result
from ..plugin_utils._ansible.host.hosts import Host
from ..plugin_utils._ansible.inputs.declaration import declare, host_environment
from ..plugin_utils._ansible.inputs.sources import number_call
from ..plugin_utils._ansible.internals.callbacks import try_masking
from ..plugin_utils._ansible.steps.auditing import audited, look_for_audit
from ..plugin_utils._ansible.steps.closing import CallAction, report_file
from ..plugin_utils._ansible.steps.records import Call
from ..plugin_utils._core.config.definitions import Connection
from ..plugin_utils._core.rollout.progress import UNREACHABLE
from ..plugin_utils._core.run.run_state import FAILED, HostRecord


class ActionModule(CallAction):
    _VALID_ARGS = frozenset(("audit", "probe"))

    def take(self) -> Result:
        audit = bool(self._task.args.get("audit"))
        call = Call(0) if audit else Call.enter(self)
        records = audited(self.play.id) if audit else call.records
        self._record = HostRecord(call.number, self.play.id, Connection(self.host), self.check_mode)
        if self.play.any_errors_fatal and not audit:
            call.flags.put("any_errors_fatal", True)
        try:
            self._fill_in(audit)
        except AnsibleConnectionFailure:
            records.put(self.host, number_call(self.play, replace(self._record, early_failure=UNREACHABLE)))
            raise
        except Exception:  # Ansible's own too, as for a variable that is not defined
            records.put(self.host, number_call(self.play, replace(self._record, early_failure=FAILED)))
            raise
        records.put(self.host, number_call(self.play, self._record))
        return {"declared": bool(self._record.declaration), "ansible_facts": self.discovered}

    def note_failure(self, error: Exception) -> None:
        if not self._task.args.get("audit"):
            super().note_failure(error)

    def _fill_in(self, audit: bool) -> None:
        """Step by step, so that the record of a host that fails has all that was known by then."""
        self._record = replace(self._record, report_file=None if audit else report_file(self))
        self._record = replace(self._record, environment=host_environment(self), connection=self.connection())
        declaration = declare(self, self._record.environment, audit)
        self._record = replace(self._record, declaration=declaration)
        if declaration and audit:
            self._record = look_for_audit(self, self._record, declaration)
        elif declaration and any(item.is_delivered for item in declaration.definitions):
            declaration, observation = Host(self, self._record.connection).observe(declaration)
            self._record = replace(self._record, declaration=declaration, observation=observation)
            if self.discovered:
                self._record = replace(self._record, connection=self.connection())
            if any(item.consumer.tasks for item in declaration.definitions):
                try_masking(str(self._task.args["probe"]))
