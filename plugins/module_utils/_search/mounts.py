# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The host's mounts, as Linux lists them. The list spares the walk a touch of a mount that hangs."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

# These hold nobody's files, and reading one of theirs can have an effect.
_OF_THE_KERNEL = frozenset(
    "binfmt_misc bpf cgroup cgroup2 configfs debugfs devpts devtmpfs efivarfs fusectl hugetlbfs mqueue nfsd nsfs proc "
    "pstore rpc_pipefs securityfs selinuxfs sysfs tracefs".split()
)
_LINE = re.compile(rb"^\d+ \d+ (\d+):(\d+) \S+ (\S+) .*? - (\S+) (.*)$", re.MULTILINE)


class Mount(NamedTuple):
    """A mounted file system."""

    device: int
    kind: str
    options: str

    @property
    def is_of_the_kernel(self) -> bool:
        return self.kind in _OF_THE_KERNEL


def read_mounts() -> dict[str, Mount]:
    """The uppermost mount at each mount point. Empty on a host that does not list them."""
    try:
        with open("/proc/self/mountinfo", "rb") as file:
            lines = _LINE.findall(file.read())
    except OSError:
        return {}
    return {
        _unquoted(point): Mount(os.makedev(int(major), int(minor)), os.fsdecode(kind), os.fsdecode(options))
        for major, minor, point, kind, options in lines
    }


def _unquoted(point: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-3][0-7]{2})", lambda code: bytes([int(code[1], 8)]), point))
