# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Looking at a host's token files, receipts and units. No token is in what it returns: Ansible prints that at -vvv.

This is all that a host does in a run with nothing to change. Ansible sends the host every file that a module imports,
even inside a function, and the host compiles each one that it uses. So import as little as possible here.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

from .._files.destination import FileDestination, read_destination
from .._files.marks import read_mark
from .._files.receipts import read_receipts, read_removals
from .._files.token_file import NotThereYet, TokenFile, inspect
from .._model.errors import CloudonixError
from .._model.observation import FileState, Observation, encode_observation
from .._model.token import fingerprint, seal_text
from .._model.values import Warn
from .._systemd.units import is_systemd, resolve
from .machine import find_receipts, identify

Entry = Mapping[str, Any]  # the file options, with the key's `label` and whether it is `present`


class Subjects(NamedTuple):
    """What to look at, beside the receipts."""

    files: Sequence[Entry]
    services: Mapping[str, Sequence[str]]  # by dest, those that read it
    service_manager: str | None


class _NeedsHostModule(Exception):
    """A file is to get new permissions. Only the module `_host` has the code that checks them against its services."""


def answer(text: str, pad: str, check_mode: bool) -> dict[str, Any]:
    """The result of the module `_observe`. It has no reply if the module `_host` must be asked in its place."""

    def leave_to_host_module(file: TokenFile, services: Sequence[str]) -> None:
        raise _NeedsHostModule

    request, warnings = json.loads(text), list[str]()
    receipts = find_receipts(request["host"], request["state_dir"], request["machine"])
    subjects = Subjects(request["files"], request["services"], request["service_manager"])
    try:
        observation = observe(subjects, receipts, pad, check_mode, warnings.append, leave_to_host_module)
    except _NeedsHostModule:
        return {"reply": None}
    return {"reply": json.dumps([encode_observation(observation), warnings])}


def observe(
    subjects: Subjects,
    receipts: str,
    pad: str | None,
    check_mode: bool,
    warn: Warn,
    check_readers: Callable[[TokenFile, Sequence[str]], None],
) -> Observation:
    """The files, the receipts and the units. `check_readers` is given each file whose permissions will change."""
    names = {name for services in subjects.services.values() for name in services}
    has_units = bool(names) and is_systemd(subjects.service_manager)

    def check(entry: Entry, file: TokenFile) -> None:
        if has_units and file.new_permissions():
            check_readers(file, subjects.services.get(entry["dest"], ()))

    observation = observe_files(subjects.files, receipts, pad, check_mode, warn, check)
    on_record = {name for receipt in observation.receipts for name in receipt.services}
    owed_checks, disabled_keys = read_removals(receipts)
    return replace(
        observation,
        owed_checks=owed_checks,
        disabled_keys=disabled_keys,
        machine=identify(receipts),
        directory=identify(os.path.dirname(receipts)),
        units=resolve(sorted(names | on_record)) if has_units else {},
    )


def observe_files(
    entries: Sequence[Entry],
    receipts_path: str,
    pad: str | None,
    check_mode: bool,
    warn: Warn,
    check_readers: Callable[[Entry, TokenFile], None],
) -> Observation:
    """What the files and the receipts hold. Given a pad, the declared files' tokens come back hidden under it."""
    receipts = read_receipts(receipts_path)
    found: dict[int, FileState] = {}
    asked = {number: (entry["label"], destination_of(entry), entry["present"]) for number, entry in enumerate(entries)}
    if check_mode:
        for number in list(asked):
            try:
                TokenFile(*asked[number][1:])
            except NotThereYet as error:
                warn(f"{error} The real run fails on this, unless an earlier task sees to it.")
                found[number] = FileState(os.path.realpath(asked.pop(number)[1].path), not_there_yet=True)
    read = {}
    for number, file in zip(asked, inspect(list(asked.values()))):
        if file:
            read[file.destination.path, file.destination.variable] = file
            check_readers(entries[number], file)
            found[number] = _with_tokens(_examine(file), file, pad)
        else:
            found[number] = FileState(asked[number][1].path, taken=True)
    files = {}
    for receipt in receipts:
        with suppress(CloudonixError, ValueError):
            if receipt.dest:
                file = read.get((receipt.dest, receipt.variable))
                file = file or TokenFile(FileDestination(receipt.dest, receipt.variable), present=False)
                files[receipt.place] = _describe(file.as_absent())
    return Observation(receipts_path, receipts, files, [found[number] for number in sorted(found)])


def destination_of(entry: Entry) -> FileDestination:
    path = os.path.expanduser(os.path.expandvars(entry["dest"]))
    return cast(FileDestination, read_destination({**entry, "dest": path}))  # the role sends no entry without dest


def _whole_tokens(file: TokenFile) -> list[str]:
    return [token for token in file.tokens if file.present or token in file.values]


def _examine(file: TokenFile) -> FileState:
    """What the file holds, whether that is right as it is, and whether it could be changed."""
    token = next(filter(file.holds, file.tokens), None) if file.present else None
    obstacle = None
    try:
        if file.present or file.tokens:
            file.check_change()
    except CloudonixError as error:
        if file.present and not token:  # it will have to be written, whatever the service holds
            raise
        obstacle = str(error)
    given = os.path.abspath(file.destination.path)
    return replace(
        _describe(file),
        holds=token and fingerprint(token),
        obstacle=obstacle,
        options=file.options_as_found,
        link=None if given == file.path else given,
        has_hard_link=file.parts_hard_link,
    )


def _describe(file: TokenFile) -> FileState:
    return FileState(
        path=file.path,
        fingerprints=list(map(fingerprint, _whole_tokens(file))),
        has_other_content=bool(set(file.values) - set(_whole_tokens(file))),
        mark=read_mark(file.path),
        modified=modified(file.path),
        lines=file.lines,
    )


def _with_tokens(found: FileState, file: TokenFile, pad: str | None) -> FileState:
    if pad is None:
        return found
    return replace(found, padded=[seal_text(t, pad, fingerprint(t)) for t in _whole_tokens(file)])


def modified(path: str) -> float | None:
    with suppress(OSError):
        return os.stat(path).st_mtime
    return None
