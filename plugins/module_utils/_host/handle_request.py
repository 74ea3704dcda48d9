# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Answering one request of the role. plugin_utils/_ansible/host/hosts.py is the other end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .._model.observation import Observation
from .._model.values import Warn
from .machine import find_receipts
from .messages import HostReply, Request

if TYPE_CHECKING:
    from .._files.token_file import TokenFile


def handle_request(request: Request, pad: str | None, check_mode: bool) -> HostReply:
    """Answer one request.

    A host compiles each file that is imported, on every call. So each request imports only what it needs.
    """
    receipts = find_receipts(request.host, request.state_dir, request.machine)
    observation, outcomes, warnings = None, [], list[str]()
    if request.files is not None:
        observation = _observe(request, receipts, pad, check_mode, warnings.append)
    if request.operations:
        from .operations import execute

        outcomes = execute(request, receipts, check_mode)
    if request.all_receipts:
        from .files import read_all_receipts

        return HostReply(observation, outcomes, warnings, read_all_receipts(receipts))
    return HostReply(observation, outcomes, warnings)


def _observe(request: Request, receipts: str, pad: str | None, check_mode: bool, warn: Warn) -> Observation:
    """The receipts, files, mounts and units that the request asks for."""
    from .._files.receipts import receipt_files
    from .observing import Subjects, observe

    subjects = Subjects(request.files or (), request.services, request.service_manager)
    observation = observe(subjects, receipts, pad, check_mode, warn, _check_readers)
    if request.is_check:
        from .stale_mounts import find_stale_mounts

        declared = [replace(found, mounted_by=find_stale_mounts(found.path)) for found in observation.declared]
        observation = replace(
            observation, declared=declared, has_other_receipts=bool({*receipt_files(receipts)} - {receipts})
        )
    return observation


def _check_readers(file: TokenFile, services: Sequence[str]) -> None:
    from .._systemd.readers import check_readers

    check_readers(file, services)
