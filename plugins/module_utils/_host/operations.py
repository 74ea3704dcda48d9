# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Carrying out the operations of one request. Like handle_request.py, it imports only what they need."""

from __future__ import annotations

import math
import time
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from .._model.deadline import Deadline
from .._model.errors import CloudonixError, Overtaken
from .._model.operations import Inspect, Operation, Outcome, Record, RecordRemoval, Restart, Run, Settle, Write
from .messages import Request

if TYPE_CHECKING:
    from .services import Services


def execute(request: Request, receipts: str, check_mode: bool) -> list[Outcome]:
    """Carry out the operations in order, up to the first whose outcome is not the usual one."""
    host, outcomes = _Host(request, receipts, check_mode), []
    for operation in request.operations:
        try:
            outcomes.append(host.execute(operation))
        except CloudonixError as error:
            outcomes.append(Outcome(str(error), overtaken=isinstance(error, Overtaken)))
        if not outcomes[-1].is_usual:
            break
    return outcomes


class _Host:
    """This machine, with what the operations of one request have in common."""

    def __init__(self, request: Request, receipts: str, check_mode: bool) -> None:
        self._receipts = receipts
        self._manager = request.service_manager
        self._check_mode = check_mode
        self._start = time.monotonic()
        self._deadline = Deadline(request.seconds)

    def execute(self, operation: Operation) -> Outcome:
        if isinstance(operation, (Record, RecordRemoval, Run)) and self._check_mode:
            return Outcome()
        if isinstance(operation, Run):
            from .commands import run_command

            return Outcome(run_command(operation, self._deadline))
        if isinstance(operation, Write):
            from .files import write

            return write(operation, self._receipts, self._check_mode)
        if isinstance(operation, Record):
            from .files import record

            return record(operation, self._receipts, timedelta(seconds=math.floor(time.monotonic() - self._start)))
        if isinstance(operation, RecordRemoval):
            from .._files.receipts import update_removals

            update_removals(self._receipts, operation.applied_to)  # each update warns of an unwritable file
            return Outcome()
        if isinstance(operation, (Inspect, Restart, Settle)):
            return self._services.execute(operation)
        raise TypeError(f"No host can carry out a {type(operation).__name__}.")

    @cached_property
    def _services(self) -> Services:
        from .services import Services

        return Services(self._manager, self._deadline, self._check_mode)
