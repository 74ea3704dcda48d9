# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The processes in a unit's control group, and when each started."""

from __future__ import annotations

import os
import time

from .._files.disk import read_start_or_none

_RESOLUTION = 0.05  # seconds; the kernel rounds a start down to a tick, and a file's time to another


def processes_in(control_group: str) -> dict[int, float] | None:
    """By PID, when each started, by the host's clock. None if this user may not see other users' processes."""
    if not control_group:  # systemd removes the group with its last process
        return {}
    if read_start_or_none("/proc/1/stat") is None:
        return None
    boot = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
    found = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        listed = (read_start_or_none(f"/proc/{pid}/cgroup") or b"").decode(errors="replace")
        groups = [line.split(":", 2)[-1] for line in listed.splitlines()]
        is_member = any(f"{group}/".startswith(f"{control_group}/") for group in groups)
        if is_member and (status := read_start_or_none(f"/proc/{pid}/stat")):
            fields = status.rpartition(b")")[2].split()
            state, ticks = fields[0], int(fields[19])
            if state != b"Z":
                found[int(pid)] = boot + ticks / os.sysconf("SC_CLK_TCK") + _RESOLUTION
    return found
