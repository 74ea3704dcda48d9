# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Answering one request of the role. plugin_utils/_ansible/hosts.py is the other end."""

from __future__ import annotations

from dataclasses import replace

from .._files.records import record_path
from .wire import Reply, Request


def serve(request: Request, pad: str | None, check_mode: bool) -> Reply:
    """A host compiles each file that is imported, on every call. So each request imports only what it needs."""
    receipts = record_path(request.state_dir, "receipts", request.host)
    observation, outcomes, warnings = None, [], list[str]()
    if request.files is not None:
        from .files import look

        observation = look(request.files, receipts, pad, check_mode, warnings.append)
    if observation and request.processes:
        from .processes import find_processes

        observation = replace(observation, processes=find_processes())
    if request.operations:
        from .carrying_out import carry_out

        outcomes = carry_out(request, receipts, check_mode)
    return Reply(observation, outcomes, warnings)
