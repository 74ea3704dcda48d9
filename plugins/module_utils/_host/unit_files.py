# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""How a token file reaches a unit's processes: through systemd at their start, or by their reading it."""

from __future__ import annotations

import grp
import os
import pwd
import re
from collections.abc import Collection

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
        places = set(map(os.path.realpath, paths))
        if path in places or (setting == "LoadCredential=" and os.path.dirname(path) in places):
            return setting
    return None


def mentions(unit: Unit, files: Collection[str]) -> bool:
    """Whether the unit, or a script that it names, has the path of one of the files."""
    if not files:
        return False
    paths = _paths_in(_expanded(_text_of(unit), unit))
    for script in [path for path in paths if os.access(path, os.X_OK)]:
        text = _read(script, _MOST_SCRIPT_BYTES)
        paths |= _paths_in(text.content.decode(errors="replace")) if text else set()
    return not paths.isdisjoint(files)


def user_of(unit: Unit) -> str | None:
    """The user that its processes run as, unless that is root."""
    if unit["DynamicUser"] == "yes":
        return unit["User"] or "a dynamic user"
    return None if unit["User"] in ("", "root", "0") else unit["User"]


def can_read(unit: Unit, file: disk.State) -> bool:
    """Whether the unit's user may read a file of these permissions."""
    user = user_of(unit)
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
    file = None if is_copied or user_of(unit) is None else _read(path)
    if file and not can_read(unit, file):
        return f"{unit.id} runs as {user_of(unit)}, who may not read it"
    return None


def _text_of(unit: Unit) -> str:
    return systemctl("cat", unit.name)[0]


def _expanded(text: str, unit: Unit) -> str:
    """With the specifiers that are usual in a path."""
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
    return set(map(os.path.realpath, re.findall(r"/[\w./@+-]+", text)))


def _read(path: str, limit: int = disk.MAX_FILE_BYTES) -> disk.State | None:
    try:
        return disk.read(path, limit)
    except (OSError, CloudonixError):
        return None
