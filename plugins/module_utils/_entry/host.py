# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The requests that the role makes of a host. plugin_utils/_remote.py is the other end."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from .._files import host_files
from .._files.commands import run_command
from .._files.receipts import update_receipts
from .._files.records import record_path
from .._model.receipt import parse_receipts
from .._model.values import Warn


def serve(options: Mapping[str, Any], check_mode: bool) -> dict[str, Any]:
    """Warnings go back as notes, for the role to show with the host's name."""
    notes: list[str] = []
    return {**_serve(options, notes.append, check_mode), "notes": notes}


def _serve(options: Mapping[str, Any], warn: Warn, check_mode: bool) -> dict[str, Any]:
    step, files, details = options["step"], options["files"], json.loads(options["details"])
    if step == "write":
        host_files.write(files, check_mode, warn)
        return {}
    if step == "run":
        return {"problem": None if check_mode else run_command(**details)}
    path = record_path(details["state_dir"], "receipts", details["host"])
    if step == "look":
        found = host_files.look(files, options["pad"], check_mode, warn)
        declared = [{**state, "variable": file.get("variable")} for state, file in zip(found, files)]
        return {"found": found, "receipts": host_files.current_receipts(path, declared)}
    if not check_mode:
        kept, dropped = parse_receipts(details["kept"]), parse_receipts(details["dropped"])
        if (kept or dropped) and (problem := update_receipts(path, kept, dropped)):
            warn(f"{problem} Without receipts, late hosts and owed restarts go unnoticed. See api_keys_state_dir.")
        host_files.clear_marks(files)
    return {}
