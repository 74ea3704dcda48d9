# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The states of a service. Only a positive answer is STOPPED."""

from __future__ import annotations

RUNNING, STOPPED, FAILED, PASSING, MISSING, UNKNOWN = "running", "stopped", "failed", "in passing", "missing", "unknown"
IDLE = "between its runs"  # systemd starts it again, and it reads its token then
DISUSED = "failed, and not meant to run"
