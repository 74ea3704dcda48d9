# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The empty file that stands beside a token file while its consumer may be on an earlier token."""

from __future__ import annotations

import os
from contextlib import suppress

from .._model.errors import CloudonixError
from .._model.receipt import MARKS
from . import disk, obstacles


def read_mark(path: str) -> str | None:
    return next((mark for mark in MARKS if os.path.lexists(disk.beside(path, mark))), None)


def set_mark(path: str, wanted: str | None) -> None:
    """Where no file can be made, as beside one that is written in place, the receipt alone must do."""
    try:
        with suppress(FileExistsError, FileNotFoundError):
            if wanted and not obstacles.against_renaming(disk.beside(path, wanted), exists=False):
                os.close(os.open(disk.beside(path, wanted), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
        for mark in MARKS:
            if mark != wanted and os.path.lexists(disk.beside(path, mark)):
                with suppress(FileNotFoundError, PermissionError):  # a mark that stays only costs a restart
                    os.unlink(disk.beside(path, mark))
    except OSError as error:
        raise CloudonixError(f"Cannot write dest {path}: {error.strerror}.") from None
