# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""How a token file reaches a unit's processes: through systemd at their start, or by their reading it."""

from __future__ import annotations

import glob
import grp
import os
import pwd
import re
import shutil
from collections.abc import Collection
from contextlib import suppress

from .._files import disk
from .._files.attributes import may_read
from .._model.errors import CloudonixError
from .units import Unit, systemctl

_MOST_SCRIPT_BYTES = 2**16


def given_at_start(unit: Unit, path: str) -> str | None:
    """The setting by which systemd itself hands the file to the unit, which it does only at a start."""
    credentials = re.findall(r"^\s*LoadCredential\w*\s*=[^:\n]*:(.*)", _text_of(unit), re.MULTILINE)
    sources = {
        "EnvironmentFile=": unit.related("EnvironmentFiles"),
        "LoadCredential=": [_expanded(source.strip(), unit) for source in credentials],
        "a mount": [mount.lstrip("-").split(":")[0] for mount in unit.related("BindPaths", "BindReadOnlyPaths")],
    }
    for setting, paths in sources.items():
        places = _real_paths(paths)
        if path in places or (setting == "LoadCredential=" and os.path.dirname(path) in places):
            return setting
    return None


def mentions(unit: Unit, files: Collection[str], settings: str = r"\w+") -> bool:
    """Whether the unit, or a script that it runs, has the path of one of the files. `settings` limits the search."""
    if not files:
        return False
    text = _expanded(_text_of(unit), unit).replace("\\\n", " ")
    lines = re.findall(rf"^\s*((?:{settings})\s*=.*)", text, re.MULTILINE)
    paths = _paths_in("\n".join(lines))
    commands = " ".join(line.partition("=")[2] for line in lines if line.startswith("Exec"))
    for word in set(re.findall(r"[\w./][\w./@+-]*", commands)):
        for path in filter(None, {os.path.join(_working_directory(unit), word), shutil.which(word)}):
            script = _read(path, _MOST_SCRIPT_BYTES) if os.path.isfile(path) else None
            paths |= {os.path.realpath(path), *_paths_in(script.content.decode(errors="replace") if script else "")}
    return not paths.isdisjoint(files)


def has_condition(unit: Unit) -> bool:
    """Whether systemd may skip the unit, and call that a success."""
    return bool(re.search(r"^\s*(Exec)?Condition\w*\s*=\s*\S", _text_of(unit), re.MULTILINE))


def user_of(unit: Unit) -> str | None:
    """The user that its processes run as, unless that is root."""
    if unit["DynamicUser"] == "yes":
        return unit["User"] or "a dynamic user"
    return None if unit["User"] in ("", "root", "0") else unit["User"]


def can_read(unit: Unit, user: str | None, file: disk.State) -> bool:
    """Whether this user, with the unit's groups, may read a file of these permissions. None is root."""
    if user is None:
        return True
    uid: int | None
    try:
        account = pwd.getpwuid(int(user)) if user.isdigit() else pwd.getpwnam(user)
        uid, groups = account.pw_uid, set(os.getgrouplist(account.pw_name, account.pw_gid))
    except KeyError:
        uid, groups = int(user) if user.isdigit() else None, set()
    for name in unit.related("Group", "SupplementaryGroups"):
        try:
            groups.add(int(name) if name.isdigit() else grp.getgrnam(name).gr_gid)
        except KeyError:
            continue
    return may_read(file.mode, file.uid, file.gid, file.attributes or {}, uid, groups)


def beyond_reload(unit: Unit, path: str, is_copied: bool) -> str | None:
    """Why a reload cannot bring the unit a new token from this file. `is_copied` if another unit passes it on."""
    if setting := given_at_start(unit, path):
        return f"systemd gives it to {unit.id} through {setting}, and so only at its start"
    if mentions(unit, [path], "ExecStartPre") and not mentions(unit, [path], "ExecStart|ExecReload|Environment"):
        return f"{unit.id} reads it in ExecStartPre=, and so only at its start"
    if directory := _earlier_directory(unit, path):
        return f"{unit.id} still runs in {directory}, which has a copy of its own"
    user = user_of(unit) or _user_of_main_process(unit)
    file = None if is_copied or user is None else _read(path)
    if file and not can_read(unit, user, file):
        return f"{unit.id} runs as {user}, who may not read it"
    return None


def _user_of_main_process(unit: Unit) -> str | None:
    """The user that a daemon has become by itself, unless that is root."""
    with suppress(OSError), open(f"/proc/{unit['MainPID'] or 0}/status") as status:
        uid = next(int(line.split()[2]) for line in status if line.startswith("Uid:"))
        with suppress(KeyError):
            return pwd.getpwuid(uid).pw_name if uid else None
        return str(uid)
    return None


def _earlier_directory(unit: Unit, path: str) -> str | None:
    """The directory that the unit runs in, if a link has since led its WorkingDirectory= to this file's."""
    now = os.path.realpath(_working_directory(unit))
    with suppress(OSError):
        running_in = os.readlink(f"/proc/{unit['MainPID'] or 0}/cwd")
        copy = os.path.join(running_in, os.path.relpath(path, now))
        if path.startswith(f"{now}/") and not os.path.samefile(copy, path):
            return running_in
    return None


def _working_directory(unit: Unit) -> str:
    return unit["WorkingDirectory"].lstrip("!-") or "/"


def _text_of(unit: Unit) -> str:
    return systemctl("cat", unit.name)[0]


def _expanded(text: str, unit: Unit) -> str:
    """The text with the unit's specifiers filled in, as far as they are usual in a path."""
    name = unit.id.rpartition(".")[0]
    prefix, instance = name.partition("@")[::2]
    values = {
        "n": unit.id,
        "N": name,
        "p": prefix,
        "i": instance,
        "I": instance,
        "E": "/etc",
        "S": "/var/lib",
        "t": "/run",
    }
    return re.sub(r"%(.)", lambda specifier: values.get(specifier[1], specifier[0]), text)


def _paths_in(text: str) -> set[str]:
    return _real_paths(re.findall(r"/[\w./@+-]+(?:\*[\w.@+-]*)?", text))


def _real_paths(paths: Collection[str]) -> set[str]:
    """The files that the paths lead to. A path may have a wildcard, as in EnvironmentFile=."""
    return {os.path.realpath(found) for path in paths for found in (path, *glob.glob(path))}


def _read(path: str, limit: int = disk.MAX_FILE_BYTES) -> disk.State | None:
    try:
        return disk.read(path, limit)
    except (OSError, CloudonixError):
        return None
