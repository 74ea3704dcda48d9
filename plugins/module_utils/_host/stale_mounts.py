# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The processes that have a token file mounted which has since been replaced, and so keeps its token."""

from __future__ import annotations

from .._files.disk import read_start_or_none
from .._files.obstacles import mounting
from .._model.token import redact

_MOST_NAMED = 5


def find_stale_mounts(path: str) -> list[str]:
    return [f"PID {pid} ({_program_of(pid)})" for pid in mounting(path, replaced=True)][:_MOST_NAMED]


def _program_of(pid: int) -> str:
    name = read_start_or_none(f"/proc/{pid}/comm")
    return "ended" if name is None else redact(ascii(name.decode(errors="replace").strip())[1:-1])
