# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Finding the regular files below the paths of a request. It opens none of them."""

from __future__ import annotations

import hashlib
import os
import stat
from collections import deque
from collections.abc import Iterator, Mapping

from .globs import Ignored, OnError, expand
from .mounts import Mount

Names = tuple[str, str]  # the path by which something was reached, and its real path


class Walk:
    """One walk over a host. It enters each directory once, however many paths and links lead there."""

    def __init__(self, ignored: Ignored, mounts: Mapping[str, Mount], on_error: OnError) -> None:
        self._ignored, self._mounts, self._on_error = ignored, mounts, on_error
        self._kernel_devices = {mount.device for mount in mounts.values() if mount.is_of_the_kernel}
        self._entered: set[bytes] = set()
        self._elsewhere: dict[str, str] = {}

    def file(self, path: str) -> Iterator[Names]:
        """The file at a literal path, if it is a regular one, whether it is ignored or not."""
        status = self._status(path)
        if status and stat.S_ISREG(status.st_mode):
            yield path, os.path.realpath(path)

    def below(self, glob: str) -> Iterator[Names]:
        """The regular files that a glob names, and those below the directories that it names."""
        for path in expand(glob, self._mounts, self._on_error):
            real = os.path.realpath(path)
            status = None if self._ignored.has(path, real) else self._status(path)
            if status and stat.S_ISREG(status.st_mode):
                yield path, real
            elif status and stat.S_ISDIR(status.st_mode):
                yield from self._tree((path, real), status.st_dev)

    def other_file_systems(self) -> list[str]:
        """The directories that were left out for being on another file system, and that no later path has led into."""
        return [path for real, path in self._elsewhere.items() if _digest(real) not in self._entered]

    def _tree(self, top: Names, device: int) -> Iterator[Names]:
        pending = deque([top])
        while pending:
            path, real = names = pending.pop()
            if _digest(real) in self._entered or not (names is top or self._is_on(device, path, real)):
                continue
            self._entered.add(_digest(real))
            try:
                yield from self._directory(path, real, pending)
            except OSError as error:
                self._on_error(path, error)

    def _directory(self, directory: str, real_directory: str, pending: deque[Names]) -> Iterator[Names]:
        """The files in one directory. Its directories are added to `pending`."""
        prefix = real_directory.rstrip("/") + "/"
        with os.scandir(directory) as entries:
            for entry in entries:
                path, real = entry.path, prefix + entry.name
                if entry.is_symlink():
                    yield from self._link(path, pending)
                elif self._ignored.has_entry(path, real, entry.name):
                    continue
                elif entry.is_dir(follow_symlinks=False):
                    pending.append((path, real))
                elif real in self._mounts:  # the listing tells of what lies under the mount, which may be a device
                    yield from self.file(path)
                elif entry.is_file(follow_symlinks=False):
                    yield path, real

    def _link(self, path: str, pending: deque[Names]) -> Iterator[Names]:
        real = os.path.realpath(path)
        status = None if self._ignored.has(path, real) else self._status(path)
        if status and stat.S_ISREG(status.st_mode):
            yield path, real
        elif status and stat.S_ISDIR(status.st_mode):
            pending.appendleft((path, real))  # last, so that a directory of this tree goes by its own name

    def _is_on(self, device: int, path: str, real: str) -> bool:
        """Whether a directory is on this device. One that is not is noted."""
        mount = self._mounts.get(real)
        if mount and mount.is_of_the_kernel:
            return False
        if mount:
            found = mount.device
        elif status := self._status(path):
            found = status.st_dev
        else:
            return False
        if found != device:
            self._elsewhere.setdefault(real, path)
        return found == device

    def _status(self, path: str) -> os.stat_result | None:
        """The status of what a path leads to. None if that cannot be had, or belongs to the kernel."""
        try:
            status = os.stat(path)
        except OSError as error:
            self._on_error(path, error)
            return None
        return None if status.st_dev in self._kernel_devices else status


def _digest(path: str) -> bytes:
    """What stands for a directory that was entered, in a fraction of the memory."""
    return hashlib.sha256(os.fsencode(path)).digest()[:12]
