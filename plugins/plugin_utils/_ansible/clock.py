# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The controller's clock. The core is given the time, and never reads it."""

from __future__ import annotations

from datetime import datetime, timezone


def clock() -> datetime:
    return datetime.now(timezone.utc)
