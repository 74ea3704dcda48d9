# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which machine this is, so that a check made for one host cannot pass on another."""

from __future__ import annotations

import hashlib
import os

from .._files.disk import read_start_or_none
from .._files.records import record_path
from .._model.errors import CloudonixError

# Clones of one image can share the first, so the others count too. One that cannot be read is the same each time.
_IDS = ("/etc/machine-id", "/sys/class/dmi/id/product_uuid", "/etc/hostid")


def identify(receipts: str) -> str:
    """A digest of the machine, of the user on it, and of the path of the receipts."""
    root = os.stat("/")
    ids = [read_start_or_none(path, 256) for path in _IDS]
    parts = (*ids, os.uname().nodename, root.st_dev, root.st_ino, os.geteuid(), receipts)
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def find_receipts(host: str, state_dir: str | None, machine: str | None) -> str:
    """The path of the host's receipts. It fails if this is not the given machine."""
    receipts = record_path(state_dir, "receipts", host)
    if machine and machine != identify(receipts):
        raise CloudonixError(f"another machine or user answered than the one that this run has met as {host}")
    return receipts
