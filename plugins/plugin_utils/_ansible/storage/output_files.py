# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The files that the role writes on the controller for other programs: the report and the metrics."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace

from ....module_utils._files import disk
from ....module_utils._model.errors import CloudonixError


def check_output(variable: str, path: str, signature: str) -> disk.State | None:
    """What the file holds. `signature` stands near the start of one that is ours."""
    target = os.path.realpath(path)
    try:
        old = disk.read(target, limit=None)
        if old and old.content.strip() and signature.encode() not in old.content[:200]:
            raise CloudonixError("it holds something else, which would be lost")
        if not os.access(os.path.dirname(target), os.W_OK):
            raise CloudonixError("its directory is missing, or may not be written to")
    except (OSError, CloudonixError) as error:
        raise _failure(variable, path, error) from None
    return old


def write_output(variable: str, path: str, signature: str, text: str) -> None:
    """Replace the file in one step. The draft's name ends otherwise, so a collector never reads half of it."""
    target, content = os.path.realpath(path), text.encode(errors="replace")
    old = check_output(variable, path, signature)
    new = replace(old, content=content) if old else disk.State(content, 0o644)
    try:
        with suppress(PermissionError):
            return disk.replace_atomically(target, new)
        disk.replace_atomically(target, replace(new, uid=-1))  # only root can keep another's file theirs
    except (OSError, CloudonixError) as error:
        raise _failure(variable, path, error) from None


def _failure(variable: str, path: str, error: Exception) -> CloudonixError:
    cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
    return CloudonixError(f"Cannot write {variable} {path}: {cause}.")
