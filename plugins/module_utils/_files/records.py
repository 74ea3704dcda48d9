# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Small versioned JSON files in a state directory. A failure with one never fails a run."""

from __future__ import annotations

import hashlib
import json
import os
import re
from typing import Any, Callable

from .._model.errors import CloudonixError, Overtaken
from . import disk
from .locks import lock_directory

VERSION = 1


def record_path(state_dir: str | None, kind: str, name: str) -> str:
    """The path of a record. The name is made safe for a file, and a digest keeps names apart that this makes alike."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    directory = os.path.expanduser(os.path.expandvars(state_dir)) if state_dir else f"{home}/cpaas.cloudonix"
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return os.path.join(directory, f"{kind}-{re.sub(r'[^A-Za-z0-9._-]', '_', name)[:80]}-{digest}.json")


def read_record(path: str) -> dict[str, Any]:
    """The record's content. Empty if it is missing, damaged or of a later version."""
    record = _load(path)
    return record if record.get("version") == VERSION else {}


def is_unreadable(path: str) -> bool:
    """Whether the file is there, and is damaged, may not be read, or is of a later version."""
    return os.path.lexists(path) and not read_record(path)


def is_of_later_release(path: str) -> bool:
    version = _load(path).get("version")
    return isinstance(version, int) and version > VERSION


def update_record(path: str, change: Callable[[dict[str, Any]], dict[str, Any]]) -> str | None:
    """What went wrong, if anything."""
    try:
        os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
        with lock_directory(os.path.dirname(path)):
            if is_of_later_release(path):
                raise CloudonixError("a later release has written it")
            content = json.dumps({**change(read_record(path)), "version": VERSION}, indent=1, sort_keys=True)
            disk.replace_atomically(path, disk.State(f"{content}\n".encode()))
    except Overtaken:
        raise
    except (OSError, CloudonixError) as error:
        return f"Could not write {path}: {error.strerror if isinstance(error, OSError) else error}."
    return None


def _load(path: str) -> dict[str, Any]:
    try:
        record = json.loads(disk.read_start(path, 64 * disk.MAX_FILE_BYTES))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}
