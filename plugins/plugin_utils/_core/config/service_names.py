# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The services in a host's definitions, by the systemd units that their names stand for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ....module_utils._model.observation import Observation, UnitName
from .consumer import Consumer
from .definitions import Definition


def with_one_name_each(
    definitions: Sequence[Definition], observation: Observation, first_name: Callable[[str, str], str]
) -> tuple[list[Definition], dict[str, UnitName]]:
    """The definitions with one name for each unit, and the units by those names.

    That name is the one in the host's receipts, or else the first that is used. `first_name` takes a unit and a name,
    and gives the first name that it was ever given for that unit.
    """
    units = observation.units
    used = [
        *(name for receipt in observation.receipts for name in receipt.services),
        *(name for item in definitions for name in item.consumer.services),
    ]
    chosen = {name: first_name(units[name].id, name) for name in used if name in units}

    def renamed(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(chosen.get(name, name) for name in names))

    consumers = [
        replace(item.consumer, restart=renamed(item.consumer.restart), reload=renamed(item.consumer.reload))
        for item in definitions
    ]
    own = [replace(item, consumer=consumer) for item, consumer in zip(definitions, consumers)]
    return own, {chosen[name]: units[name] for name in chosen}


def in_start_order(names: Iterable[str], units: Mapping[str, UnitName]) -> list[str]:
    """The names in their given order, unless systemd orders their units otherwise."""
    rest, ordered = list(dict.fromkeys(names)), []
    while rest:
        waiting = {units[name].id for name in rest if name in units}
        ready = (name for name in rest if name not in units or waiting.isdisjoint(units[name].after))
        ordered.append(next(ready, rest[0]))
        rest.remove(ordered[-1])
    return ordered


def listed_after(name: str, consumers: Iterable[Consumer]) -> list[str]:
    """The services that follow this one in any of the definitions."""
    lists = (consumer.services for consumer in consumers if name in consumer.services)
    return list(dict.fromkeys(other for names in lists for other in names[names.index(name) + 1 :] if other != name))
