# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Operations on services. Without systemd, they go back to the controller, which has Ansible's modules."""

from __future__ import annotations

from .._model.deadline import Deadline
from .._model.operations import Inspect, Outcome, Restart, Settle
from .._systemd.operations import Systemd
from .._systemd.units import is_systemd
from .init_scripts import ask_init_script


class Services:
    """This machine's service manager."""

    def __init__(self, manager: str | None, deadline: Deadline, check_mode: bool) -> None:
        self._systemd = Systemd(deadline, check_mode) if is_systemd(manager) else None

    def execute(self, operation: Inspect | Restart | Settle) -> Outcome:
        if self._systemd is None:
            return Outcome(no_systemd=True) if isinstance(operation, Settle) else ask_init_script(operation.service)
        if isinstance(operation, Inspect):
            return self._systemd.inspect(operation)
        if isinstance(operation, Restart):
            return self._systemd.restart(operation)
        return self._systemd.settle(operation)
