# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What would stop a file from being replaced, or make replacing it miss a reader. Found without writing."""

from __future__ import annotations

import fcntl
import glob
import os
import re
import stat
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress

_GET_FLAGS = 0x80006601 | struct.calcsize("l") << 16  # Linux's FS_IOC_GETFLAGS
_LINUX_LOCKED = 0x10 | 0x20  # immutable, append-only
_BSD_LOCKED = stat.UF_IMMUTABLE | stat.SF_IMMUTABLE | stat.UF_APPEND | stat.SF_APPEND


def is_locked(path: str) -> bool:
    """Whether it is immutable or append-only, which binds root too."""
    with suppress(OSError):
        if sys.platform != "linux":
            return bool(getattr(os.stat(path), "st_flags", 0) & _BSD_LOCKED)
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            return bool(struct.unpack_from("i", fcntl.ioctl(descriptor, _GET_FLAGS, bytes(8)))[0] & _LINUX_LOCKED)
        finally:
            os.close(descriptor)
    return False


def against_renaming(path: str, exists: bool) -> str | None:
    """Why no other file can be renamed to this path."""
    directory = os.path.dirname(path)
    if exists and any(target == path for dummy, target in _mounts("/proc/self/mountinfo")):
        return "it is itself a mount, which no file can replace"
    if is_locked(directory):
        return f"the directory {directory} is immutable or append-only"
    if os.statvfs(directory).f_flag & os.ST_RDONLY:
        return "its file system is read-only"
    if not os.access(directory, os.R_OK | os.W_OK | os.X_OK):
        return f"the directory {directory} is not writable. Use become, or another path"
    holder = os.stat(directory)
    if exists and holder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, holder.st_uid, os.stat(path).st_uid):
        return "it is another user's file in a sticky directory. Use become"
    return None


def other_name(path: str) -> str | None:
    """How else the file is reached, in a way that would go on showing the old one after a rename."""
    if os.stat(path).st_nlink > 1:
        return "has another hard link"
    return "is mounted elsewhere, as into a container" if mounting(path) else None


def mounting(path: str, replaced: bool = False) -> list[int]:
    """A process of each mount namespace in which the file is mounted; or a version of it that has been replaced."""
    mounted, seen, found = f"{path}//deleted" if replaced else path, set(), []
    for process in sorted(glob.glob("/proc/[0-9]*"), key=lambda name: (len(name), name)):
        namespace = process
        with suppress(OSError):
            namespace = os.readlink(f"{process}/ns/mnt")
        if namespace not in seen:
            seen.add(namespace)
            if any(mounted.endswith(source) for source, dummy in _mounts(f"{process}/mountinfo")):
                found.append(int(os.path.basename(process)))
    return found


def _mounts(table: str) -> Iterator[tuple[str, str]]:
    """Each mount's path within its file system, and where it is mounted."""
    with suppress(OSError), open(table, "rb") as lines:
        for line in lines:
            source, target = (
                os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), path))
                for path in line.split(b" ")[3:5]
            )
            yield source, target
