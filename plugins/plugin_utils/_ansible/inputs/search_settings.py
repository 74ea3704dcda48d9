# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The variables that say where one host is searched, checked."""

from __future__ import annotations

import re

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.search import DEFAULT_IGNORE, escaped
from ....module_utils._model.times import read_seconds
from ....module_utils._model.token import TOKEN_SHAPE
from ..._core.config.search import SearchSettings
from ..internals.action import RoleAction
from .variables import read_names

DEFAULT = "DEFAULT"  # in api_keys_search_ignore, it stands for the default list


def read_search_settings(action: RoleAction, default_paths: tuple[str, ...] | None = None) -> SearchSettings:
    """The search settings of the task's host. A variable that is null has its default."""
    paths, ignore, timeout = (action.setting(f"search_{name}") for name in ("paths", "ignore", "timeout"))
    return SearchSettings(
        paths=default_paths if paths is None else _read_paths(paths),
        ignore=DEFAULT_IGNORE if ignore is None else _read_ignore(ignore),
        timeout=SearchSettings.timeout if timeout is None else read_seconds("api_keys_search_timeout", timeout),
    )


def _read_paths(value: object) -> tuple[str, ...]:
    paths = _read_globs("search_paths", value)
    for path in paths:
        if not path.startswith(("/", "~")):
            raise CloudonixError(
                f"api_keys_search_paths has '{escaped(path):.100}', which is not a full path. Start it with / or ~."
            )
    return paths


def _read_ignore(value: object) -> tuple[str, ...]:
    globs = _read_globs("search_ignore", value)
    return tuple(glob for given in globs for glob in (DEFAULT_IGNORE if given == DEFAULT else [given]))


def _read_globs(name: str, value: object) -> tuple[str, ...]:
    """The globs in a list, or in one text with commas. One that can match nothing would pass for a clean search."""
    variable = f"api_keys_{name}"
    if not isinstance(value, (str, list, tuple)):
        raise CloudonixError(f"{variable} must be a list of paths, such as [/etc, /opt].")
    if not isinstance(value, str):
        for number, entry in enumerate(value, 1):
            if entry is None:
                raise CloudonixError(
                    f"Entry {number} of {variable} is empty. For the home directory, write '~' in quotes."
                )
            if not isinstance(entry, str):
                raise CloudonixError(f"Entry {number} of {variable} must be a path. Put it in quotes.")
    globs = tuple(dict.fromkeys(read_names(name, value)))
    for glob in globs:
        if TOKEN_SHAPE.search(glob):
            raise CloudonixError(f"{variable} holds what looks like a token. Write * in its place.")
        if "\0" in glob:
            raise CloudonixError(f"{variable} holds a NUL character, which no path has. Remove it.")
        if re.search(r"\{[^{}]*,|\{[^{}]*$|/\$[{A-Za-z]|^\$", glob):
            raise CloudonixError(
                f"{variable} has '{escaped(glob):.100}', but no shell expands it. List each path, or use *, ? and ~."
            )
        if isinstance(value, str) and re.search(r"[\s:][/~]", glob):
            raise CloudonixError(f"{variable} has '{escaped(glob):.100}' as one path. Put commas between paths.")
    return globs
