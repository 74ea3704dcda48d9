# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""How a token file reaches a unit's processes: through systemd at their start, or by their reading it."""

from __future__ import annotations

import glob
import grp
import os
import pwd
import re
import shlex
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress

from .._files import disk
from .._files.attributes import may_read
from .._model.errors import CloudonixError
from .units import Unit, systemctl

_MOST_SCRIPT_BYTES = 2**16
_CREDENTIAL_STORES = ("/etc/credstore*", "/run/credstore*", "/usr/lib/credstore*", "/usr/local/lib/credstore*")
_PLAIN_PATH = re.compile(r"/[^%\\\n]*")
# The settings by which a process learns where to read the file, and those that do not read it at all.
_NAMES_THE_FILE = "ExecStart|ExecReload|Environment"
_READS_NOTHING = r"Description|Documentation|Condition\w+|Assert\w+|\w+MountsFor|\w+Paths|ExecStop\w*"


def given_at_start(unit: Unit, path: str) -> str | None:
    """The setting by which systemd itself hands the file to the unit, which it does only at a start."""
    return next((f"{name}=" for name, source in _sources(unit, _text_of(unit)) if _leads_to(name, source, path)), None)


def _sources(unit: Unit, text: str) -> Iterator[tuple[str, str]]:
    """The files that systemd reads for the unit, each after its setting. Only a plain path among them is understood."""
    for line in f"{unit['EnvironmentFiles']}\n{unit['EnvironmentFile']}".strip().splitlines():  # or its older label
        yield "EnvironmentFile", line.rpartition(" (ignore_errors=")[0]
    for name, value in _settings(text, r"(?:Load|Import)Credential\w*"):
        label, source = value.strip().partition(":")[::2]
        source = label if name == "ImportCredential" else source or label
        yield from ((name, os.path.join(store, source)) for store in _CREDENTIAL_STORES)  # a full path stays as it is
    for name, value in _settings(text, r"Bind\w*Paths"):
        try:
            yield from ((name, mount.lstrip("-").partition(":")[0]) for mount in shlex.split(value.replace("\\", "%")))
        except ValueError:
            yield name, ""


def _leads_to(setting: str, source: str, path: str) -> bool:
    """Whether a source is the file, or a directory of credentials that has it."""
    places = _real_paths([source, f"{source}/*"] if "Credential" in setting else [source])
    return path in places or ("Credential" in setting and path.startswith(tuple(f"{place}/" for place in places)))


def mentions(unit: Unit, files: Collection[str], settings: str = r"\w+") -> bool:
    """Whether the unit, or a script that it runs, has the path of one of the files. `settings` limits the search."""
    if not files:
        return False
    text = _text_of(unit)
    sources = [(name, source) for name, source in _sources(unit, text) if re.fullmatch(settings, name)]
    texts, paths = [value for name, value in _settings(text, settings)], set()
    commands = " ".join(value for name, value in _settings(text, settings) if name.startswith("Exec"))
    for word in set(re.findall(r"[\w./][\w./@+-]*", commands)):
        for path in filter(None, {os.path.join(_working_directory(unit), word), shutil.which(word)}):
            script = _read(path, _MOST_SCRIPT_BYTES) if os.path.isfile(path) else None
            paths.add(os.path.realpath(path))
            texts.append(script.content.decode(errors="replace") if script else "")
    paths |= _paths_in("\n".join(texts))
    return any(file in paths or any(_leads_to(*source, file) for source in sources) for file in files)


def has_condition(unit: Unit) -> bool:
    """Whether systemd may skip the unit, and call that a success."""
    return bool(_settings(_text_of(unit), r"(?:Exec)?Condition\w*"))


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
    text = _text_of(unit)
    if unit["LoadState"] == "loaded" and not unit.is_imitation and systemctl("cat", unit.name)[1]:
        return f"the files of {unit.id} cannot be read, and systemd may give it to the unit only at its start"
    if unread := [name for name, source in _sources(unit, text) if not _PLAIN_PATH.fullmatch(source)]:
        return f"the role cannot tell which file {unread[0]}= gives to {unit.id} at its start"
    others = {name for name, value in _settings(text, r"\w+") if not re.fullmatch(_READS_NOTHING, name)}
    if mentions(unit, [path], "|".join(others)) and not mentions(unit, [path], _NAMES_THE_FILE):
        name = next((name for name in sorted(others) if mentions(unit, [path], name)), "a setting")
        return f"{unit.id} reads it in {name}=, and so only at its start"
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
    """The unit's files, with the specifiers that are usual in a path filled in."""
    name = unit.id.rpartition(".")[0]
    prefix, instance = name.partition("@")[::2]
    values = {"n": unit.id, "N": name, "p": prefix, "i": instance, "E": "/etc", "S": "/var/lib", "t": "/run"}
    values["I"] = re.sub(r"\\x([0-7][0-9a-f])", lambda code: chr(int(code[1], 16)), instance.replace("-", "/"))
    text = re.sub(r"^[ \t]*[#;].*\n", "", systemctl("cat", unit.name)[0], flags=re.MULTILINE).replace("\\\n", " ")
    return re.sub(r"%(.)", lambda specifier: values.get(specifier[1], specifier[0]), text)


def _settings(text: str, names: str) -> list[tuple[str, str]]:
    """The name and value of each setting whose name fits the pattern."""
    return re.findall(rf"^[ \t]*({names})[ \t]*=[ \t]*(\S.*)", text, re.MULTILINE)


def _paths_in(text: str) -> set[str]:
    """The files that the text names. A path with a blank stands in quotes, or ends its line."""
    patterns = (r"/[\w./@+-]+(?:\*[\w.@+-]*)?", r"""(?m)(/[\w./@+-]+ [\w./@+ -]+)(?:["']|$)""")
    return _real_paths([path for pattern in patterns for path in re.findall(pattern, text)])


def _real_paths(paths: Collection[str]) -> set[str]:
    """The files that the paths lead to. A path may have a wildcard, as in EnvironmentFile=."""
    return {os.path.realpath(found) for path in paths for found in (path, *glob.glob(path))}


def _read(path: str, limit: int = disk.MAX_FILE_BYTES) -> disk.State | None:
    try:
        return disk.read(path, limit)
    except (OSError, CloudonixError):
        return None
