# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Writing api_keys_report_file."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable

from ....module_utils._model.errors import CloudonixError
from ..._core.output.report import KIND, to_report
from ..._core.output.status import Status
from ..._core.removal.evidence import Evidence
from ..clock import clock
from ..internals.action import RoleAction
from ..storage.call_records import Call
from ..storage.output_files import check_output, write_output
from ..storage.store import Store

REPORT_VARIABLE = "api_keys_report_file"
_PATHS: Store[str] = Store("report files")


def report_path(action: RoleAction) -> str | None:
    given = action.setting("report_file")
    return os.path.abspath(os.path.expanduser(str(given))) if given else None


def report_file(action: RoleAction) -> str | None:
    """The full path of the host's report, if it has one. It fails if that could not be written."""
    path = report_path(action)
    if not path:
        return None

    def checked() -> str:
        check_output(REPORT_VARIABLE, path, KIND)
        return path

    return _PATHS.remember(path, checked)


def write_reports(action: RoleAction, statuses: Iterable[tuple[Evidence, Status]], finished: bool) -> None:
    """Write each report, with the latest status of every environment that names it."""
    for evidence, latest in statuses:
        for path in {record.report_file for record in evidence.records if record.report_file}:
            Store[Status]("statuses", path).put(f"{latest.environment} {latest.check_mode}", latest)
    for path in _PATHS.values():
        with _PATHS.lock(path):
            _write(action, path, finished)


def _write(action: RoleAction, path: str, finished: bool) -> None:
    known = sorted(Store[Status]("statuses", path).values(), key=lambda item: (item.environment, item.check_mode))
    failures = [item for call in Call.so_far() for its_path, item in call.failures.values() if its_path == path]
    text = json.dumps(to_report(known, failures, finished, clock()), indent=1)
    try:
        write_output(REPORT_VARIABLE, path, KIND, f"{text}\n")
    except CloudonixError as error:
        action.warn(str(error))
