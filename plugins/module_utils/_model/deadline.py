# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The time that Ansible's task timeout leaves for one request."""

from __future__ import annotations

import math
import time


class Deadline:
    """A moment by which something must end."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def cap(self, seconds: float | None) -> float:
        """These seconds, or as many as are left. None asks for no limit."""
        return max(0.0, min(math.inf if seconds is None else seconds, self._end - time.monotonic()))
