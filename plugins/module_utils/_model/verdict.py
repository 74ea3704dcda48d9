# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The answer to a question about the world, which may be that it cannot be told."""

from __future__ import annotations

from enum import Enum


class Verdict(Enum):
    """No, unknown or yes. It has no truth value, so that no `if` can take unknown for one of the other two."""

    NO = 0
    UNKNOWN = 1
    YES = 2

    def __bool__(self) -> bool:
        raise TypeError("Compare a verdict with YES, NO or UNKNOWN.")

    @classmethod
    def of(cls, is_so: bool) -> Verdict:
        return cls.YES if is_so else cls.NO

    def __and__(self, other: Verdict) -> Verdict:
        return Verdict(min(self.value, other.value))

    def __or__(self, other: Verdict) -> Verdict:
        return Verdict(max(self.value, other.value))
