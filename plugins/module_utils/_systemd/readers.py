# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check that new permissions of a token file lock none of its services out."""

from __future__ import annotations

from collections.abc import Sequence

from .._files.token_file import TokenFile
from .._model.errors import CloudonixError
from .copiers import required_copiers
from .shapes import Shape, readers, shape_of
from .unit_files import can_read, given_at_start, user_of
from .units import read_unit


def check_readers(file: TokenFile, services: Sequence[str]) -> None:
    """Fail if one of the services can read the file as it is, and could not once it is written."""
    change = file.new_permissions()
    if change is None:
        return
    old, new = change
    named = list(map(read_unit, services))
    # Where a oneshot passes the token on, that is the one which reads the file.
    units = [unit for unit in named if shape_of(unit, named) is Shape.PREPARATION]
    if not units:
        for unit in named:
            for service in readers(unit, [file.path]):
                units += required_copiers(service, [file.path]) or [service]
    for unit in units:
        user = user_of(unit)
        if can_read(unit, user, old) and not can_read(unit, user, new) and not given_at_start(unit, file.path):
            advice = f"Set owner: {user} in the definition, or that user's group with mode: '0640'"
            if unit["DynamicUser"] == "yes":
                advice = (
                    "Hand it over with LoadCredential=, or set a group of its SupplementaryGroups= and mode: '0640'"
                )
            raise CloudonixError(
                f"{file.destination.path} is left as it is: {unit.id} runs as {user}, who could no longer read it with "
                f"the permissions that it would get (mode {new.mode:04o}). {advice}."
            )
