# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The globs of a request, as they apply on this host."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterator, Sequence
from fnmatch import fnmatchcase, translate
from typing import Callable

from .._model.search import is_ignored

OnError = Callable[[str, OSError], None]

_WILDCARD = re.compile(r"[*?[]")


def expand(glob: str, mount_points: Container[str], on_error: OnError) -> Iterator[str]:
    """The paths that a glob may stand for; some may not exist.

    Python's own glob passes over hidden names, and takes a directory that it may not list for an empty one.
    """

    def listing(directory: str) -> Iterator[os.DirEntry[str]]:
        try:
            with os.scandir(directory) as entries:
                yield from entries
        except OSError as error:
            on_error(directory, error)

    def with_all_below(top: str) -> Iterator[str]:
        pending = [top]
        while pending:
            directory = pending.pop()
            yield directory
            real = os.path.realpath(directory)
            for entry in listing(directory):
                if os.path.join(real, entry.name) not in mount_points and entry.is_dir(follow_symlinks=False):
                    pending.append(entry.path)

    def step(paths: Iterator[str], name: str) -> Iterator[str]:
        for path in paths:
            if name == "**":
                yield from with_all_below(path)
            elif _WILDCARD.search(name):
                yield from (item.path for item in listing(path) if item.name == name or fnmatchcase(item.name, name))
            else:
                yield os.path.join(path, name)

    glob = os.path.expanduser(glob)
    names = [name for name in glob.split("/") if name not in ("", ".")]
    while names and names[-1] == "**":  # a directory is searched to any depth anyway
        names.pop()
    paths = iter(["/"] if glob.startswith("/") else [])  # ~ stays as it is for a user whom this host does not have
    for name in names:
        paths = step(paths, name)
    return paths


class Ignored:
    """What the search does not read."""

    def __init__(self, globs: Sequence[str]) -> None:
        self._globs = [os.path.expanduser(glob) for glob in globs]
        self._real_globs = [*self._globs, *(_resolved(glob) for glob in self._globs if glob.startswith("/"))]
        last_names = {glob.rstrip("/").rpartition("/")[2] for glob in self._globs}
        self._last_name = re.compile(
            "|".join(rf"{re.escape(name)}\Z|{translate(name)}" for name in last_names) or "(?!)"
        )

    def has(self, path: str, real_path: str) -> bool:
        """Whether both names of a file or directory are ignored.

        One is not enough: a service may read `token`, a link to `token.old`, and `token.old` may be a link to `token`.
        """
        return is_ignored(path, self._globs) and is_ignored(real_path, self._real_globs)

    def has_entry(self, path: str, real_path: str, name: str) -> bool:
        """The same, but quicker, for an entry that is no link, in a directory that is not ignored."""
        if path == real_path and not self._last_name.match(name):
            return False
        return self.has(path, real_path)


def _resolved(glob: str) -> str:
    """The glob with the links resolved in its part before the first wildcard."""
    wildcard = _WILDCARD.search(glob)
    end = glob.rindex("/", 0, wildcard.start()) if wildcard else len(glob)
    return os.path.realpath(glob[:end] or "/") + glob[end:]
