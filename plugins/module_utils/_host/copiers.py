# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The oneshots that copy a token from its file to where a service reads it, as when one renders a configuration."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from .unit_files import mentions
from .units import Unit, read_unit


def copiers(unit: Unit, files: Sequence[str], seen: Collection[str] = ()) -> list[Unit]:
    """The oneshots through which one of the files reaches the unit, as when one renders a configuration. In order."""
    found = []
    for name in unit.related("Requires", "BindsTo", "Wants") if files else ():
        if name.endswith(".service") and name not in seen and (other := read_unit(name)).is_oneshot:
            earlier = copiers(other, files, {*seen, unit.id})
            found += [*earlier, other] if earlier or mentions(other, files) else []
    return found
