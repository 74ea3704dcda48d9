# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a search of a host is asked, and what it answers. Neither holds a token, or a line of a file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import translate
from functools import cache

from .token import redact_output

# Each home is named by itself, so that one on another file system is entered.
LOCATE_PATHS = ("/etc", "/opt", "/srv", "/usr/local", "/var/spool/cron", "/var/www", "/root", "/home/*", "~")
DEFAULT_IGNORE = (
    "/var/log", "*.log", "*.log.[0-9]*", "*.log-[0-9]*",
    "/var/backups", "*~", "*.bak", "*.old", "*.orig", ".*.swp", "*.dpkg-old", "*.ucf-old", "*.rpmsave",
    ".*_history", ".history", "fish_history", ".viminfo",
    ".git",
    ".ansible/tmp", "ansible-tmp-*", "ansible-local-*",
)  # fmt: skip

MAX_FILE_BYTES = 64 * 2**20

# Where a process has a token.
ENVIRONMENT = "environment"
ARGUMENTS = "arguments"
CREDENTIALS = "credentials"

# Why something was not searched.
DENIED = "denied"
TOO_LARGE = "too_large"
TIMED_OUT = "timed_out"
UNREADABLE = "unreadable"  # as on an I/O error
OTHER_FILE_SYSTEM = "other_file_system"  # a directory that no path names
HIDDEN_PROCESSES = "hidden_processes"  # those of other users, or all on a host without /proc
TOO_MANY = "too_many_copies"  # it was read, but not all are listed; each token that was asked for by fingerprint is

PROCESSES = "/proc"  # the path by which the processes are named as unsearched


@dataclass(frozen=True)
class SearchRequest:
    """What to search on one host."""

    paths: list[str]  # globs, which may start with ~
    files: list[str]  # literal paths, which are read first and are never ignored
    ignore: list[str]  # globs of what is not read
    timeout: float
    processes: bool = True
    fingerprints: list[str] | None = None  # only these tokens are reported
    machine: str | None = None  # if another one answers, that is an error
    state_dir: str | None = None  # part of what `machine` stands for
    other_tokens: bool = False  # beside `fingerprints`, report what is unlikely to have a token's shape by chance
    shows_ignored: bool = False  # read what `ignore` names too, and mark its copies
    receipts_of: str | None = None  # an inventory name: read the files of its receipts too, and mark their copies


@dataclass(frozen=True)
class TokenCopy:
    """A token on one line of a file, or in a process. The names in it have been through `escaped`."""

    fingerprint: str
    path: str | None = None  # by which the search came to the file
    real_path: str | None = None  # the same without symbolic links
    line: int | None = None
    pid: int | None = None  # the lowest of that program
    program: str | None = None  # the name of its unit, if it has one
    is_public: bool = False  # every user of the host can read it
    where: str | None = None  # ENVIRONMENT, ARGUMENTS or CREDENTIALS
    is_ignored: bool = False  # only with `shows_ignored`
    is_delivered: bool = False  # only with `receipts_of`


@dataclass(frozen=True)
class Unsearched:
    """A file or directory, or one of the request's paths, in which a copy may have been missed."""

    path: str
    reason: str
    detail: str = ""


@dataclass(frozen=True)
class SearchResult:
    """What the search of one host has found, what it has left out, and how much it has read."""

    copies: list[TokenCopy] = field(default_factory=list)
    unsearched: list[Unsearched] = field(default_factory=list)
    files: int = 0
    bytes: int = 0
    seconds: float = 0.0


def is_ignored(path: str, globs: Iterable[str]) -> bool:
    """Whether one of the globs matches the path, or a directory above it.

    A glob that starts with a slash is matched from the root, and any other at any depth. `*` stays within one name,
    and `**` stands for any number of directories.
    """
    names = path.strip("/").split("/")
    return any(_matches(names, _parts_of(glob)) for glob in globs)


def escaped(name: str) -> str:
    """The name of a file or program as it may be shown: on one line, in UTF-8, with no token and no Jinja."""
    name = redact_output(re.sub(r"XI[0-9A-Za-z]{32,}", "<token>", name))
    name = "".join(character if character.isprintable() else _escape(character) for character in name)
    return re.sub(r"\{(?=[{%#])", r"\\x7b", name)


def with_braces(name: str) -> str:
    """An escaped name with its braces back, for text that nobody is told to paste into a playbook."""
    return re.sub(r"\\x7b(?=(?:\\x7b)*[{%#])", "{", name)


def _escape(character: str) -> str:
    is_stray_byte = "\udc80" <= character <= "\udcff"
    return f"\\x{ord(character) & 0xFF:02x}" if is_stray_byte else character.encode("unicode_escape").decode()


@cache
def _parts_of(glob: str) -> tuple[re.Pattern[str] | None, ...]:
    """A pattern for each name in the glob, and None for `**`. A name also matches itself, brackets and all."""
    names = [name for name in glob.split("/") if name]
    if not glob.startswith("/"):
        names.insert(0, "**")
    return tuple(None if name == "**" else re.compile(rf"{re.escape(name)}\Z|{translate(name)}") for name in names)


def _matches(names: list[str], parts: tuple[re.Pattern[str] | None, ...]) -> bool:
    """Whether the names begin with what the parts stand for."""
    ends = [0]
    for part in parts:
        if part is None:
            ends = list(range(ends[0], len(names) + 1))
        else:
            ends = [end + 1 for end in ends if end < len(names) and part.match(names[end])]
        if not ends:
            return False
    return True
