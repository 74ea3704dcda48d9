# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where and how a token is to be delivered: the file options, checked without touching a disk."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._model.errors import CloudonixError

VARIABLE_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_SYMBOLIC_MODE = re.compile(r"[ugo]+=[rwx]*(,[ugo]+=[rwx]*)*")


@dataclass(frozen=True)
class FileDestination:
    """A token's file, with its format, mode and owner."""

    path: str
    variable: str | None = None  # None for a file that holds the token alone
    mode: int | None = None
    owner: str | None = None
    group: str | None = None
    overwrite: bool = False
    unsafe_writes: bool = False
    newline: bool = True  # after a raw token

    def __str__(self) -> str:
        return f"{self.variable} in {self.path}" if self.variable else self.path


def read_destination(options: Mapping[str, Any]) -> FileDestination | None:
    """The destination that the options describe. None if they have no dest."""
    path = options.get("dest")
    if path is None:
        return None
    if not path.strip() or path.endswith("/") or "\0" in path:
        raise CloudonixError(f"dest {path!r} is not the path of a file.")
    variable = options.get("variable")
    if (options.get("format") == "env") != (variable is not None):
        raise CloudonixError("format: env and variable go together. Set both to edit an env file, or neither.")
    if variable is not None and not VARIABLE_NAME.fullmatch(variable):
        raise CloudonixError(f"variable {variable!r} is not a variable's name, such as CLOUDONIX_API_TOKEN.")
    mode = options.get("mode")
    return FileDestination(
        path,
        variable,
        None if mode is None else _read_mode(mode),
        options.get("owner"),
        options.get("group"),
        bool(options.get("overwrite")),
        bool(options.get("unsafe_writes")),
        options.get("newline") is not False,
    )


def _read_mode(value: object) -> int:
    """The mode as a number, checked."""
    if isinstance(value, str) and re.fullmatch(r"(0o?)?[0-7]{3}", value):
        return int(value, 8)
    if isinstance(value, str) and _SYMBOLIC_MODE.fullmatch(value):
        digits = dict.fromkeys("ugo", 0)
        for classes, rights in (clause.split("=") for clause in value.split(",")):
            digits.update(dict.fromkeys(classes, 4 * ("r" in rights) + 2 * ("w" in rights) + ("x" in rights)))
        return digits["u"] << 6 | digits["g"] << 3 | digits["o"]
    # YAML reads an unquoted 0640 as octal, but 640 as decimal, which lets a class write or run what it cannot read.
    if isinstance(value, int) and 0o400 <= value <= 0o777 and not (value << 1 | value << 2) & ~value & 0o444:
        if not (value << 3) & ~value & 0o770:
            return value
    raise CloudonixError(f"mode {value!r} is not a file mode. Write it in quotes, such as '0640' or 'u=rw,g=r'.")
