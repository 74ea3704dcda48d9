# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Answering one request of the role. plugin_utils/_ansible/host/hosts.py is the other end."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from .._files.records import record_path
from .._model.errors import CloudonixError
from .._model.observation import Observation
from .._model.values import Warn
from .machine import identify
from .messages import Reply, Request

if TYPE_CHECKING:
    from .._files.token_file import TokenFile
    from .files import Entry


def handle_request(request: Request, pad: str | None, check_mode: bool) -> Reply:
    """Answer one request.

    A host compiles each file that is imported, on every call. So each request imports only what it needs.
    """
    receipts = record_path(request.state_dir, "receipts", request.host)
    machine = identify(receipts)
    if request.machine not in (None, machine):
        raise CloudonixError(f"another machine or user answered than the one that this run has met as {request.host}")
    observation, outcomes, warnings = None, [], list[str]()
    if request.files is not None:
        observation = replace(_observe(request, receipts, pad, check_mode, warnings.append), machine=machine)
    if request.operations:
        from .operations import execute

        outcomes = execute(request, receipts, check_mode)
    if request.all_receipts:
        from .files import read_all_receipts

        return Reply(observation, outcomes, warnings, read_all_receipts(receipts))
    return Reply(observation, outcomes, warnings)


def _observe(request: Request, receipts: str, pad: str | None, check_mode: bool, warn: Warn) -> Observation:
    """The receipts, files, mounts and units that the request asks for."""
    from .._files.receipts import read_removals, receipt_files
    from .files import observe

    names = {name for services in request.services.values() for name in services}
    has_units = bool(names) and _is_systemd(request)

    def check_readers(entry: Entry, file: TokenFile) -> None:
        if has_units and file.new_permissions():
            from .._systemd.readers import check_readers as check

            check(file, request.services.get(entry["dest"], ()))

    observation = observe(request.files or (), receipts, pad, check_mode, warn, check_readers)
    (owed, disabled), directory = read_removals(receipts), identify(os.path.dirname(receipts))
    observation = replace(observation, owed_checks=owed, disabled_keys=disabled, directory=directory)
    if has_units:
        from .._systemd.shapes import resolve

        on_record = {name for receipt in observation.receipts for name in receipt.services}
        observation = replace(observation, units=resolve(sorted(names | on_record)))
    if request.is_check:
        from .stale_mounts import find_stale_mounts

        declared = [replace(found, mounted_by=find_stale_mounts(found.path)) for found in observation.declared]
        observation = replace(
            observation, declared=declared, has_other_receipts=bool({*receipt_files(receipts)} - {receipts})
        )
    return observation


def _is_systemd(request: Request) -> bool:
    from .._systemd.units import is_systemd

    return is_systemd(request.service_manager)
