# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Recording each failed task of the role, so that the summary and the report agree with Ansible's exit status."""

from __future__ import annotations

from ansible.errors import AnsibleConnectionFailure

from ....module_utils._model.errors import CloudonixError
from ..._core.run.run_state import Failure
from ..internals.action import RoleAction
from ..storage.call_records import Call
from .reports import write_reports
from .summarize import end_call


def record_failure(action: RoleAction, error: Exception) -> None:
    call = Call.present()
    record = call.hosts.get(action.host)
    environment, host = action.failing_for or (record.environment if record else None, action.host)
    failure = Failure(call.number, action.check_mode, environment, host, _message_of(error))
    call.failures.put(repr(failure), (record.report_file if record else None, failure))
    if call.record.any_errors_fatal and not action.play.any_errors_fatal:  # the task has put that off
        call.note(fatal_failure=action.host)
    if call.set_first("has_failed"):  # Ansible may end the run before the role can sum up
        write_reports(action, (), finished=False)
    if isinstance(error, AnsibleConnectionFailure):
        _note_unreachable(action, call)


def _note_unreachable(action: RoleAction, call: Call) -> None:
    """Note that Ansible runs nothing more on this host. If it is the last, no other is left to sum up."""
    call.set_tasks(action.host, is_unreachable=True)
    is_last = all(call.tasks_of(host).is_unreachable for host in reversed(action.variables["ansible_play_batch"]))
    if is_last and not action.ignores_unreachable:
        for line in end_call(action):
            action.warn(line)


def _message_of(error: Exception) -> str:
    if isinstance(error, AnsibleConnectionFailure):
        return "The host could not be reached."
    # Ansible's own messages can quote a variable's value.
    return (
        str(error) if isinstance(error, CloudonixError) else "Ansible failed, as when a variable cannot be templated."
    )
