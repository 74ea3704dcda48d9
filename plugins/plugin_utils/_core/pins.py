# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A definition's `pin`: which key it names, and what it forbids."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.key import Key
from ...module_utils._model.times import format_time
from ...module_utils._model.token import TOKEN_SHAPE
from ...module_utils._model.values import Warn, read_text
from ...module_utils._reconcile.matching import Matches
from ...module_utils._reconcile.plan import Plan
from ...module_utils._reconcile.wanted import Wanted
from .words import some

HOW_TO_UNPIN = (
    "Remove the pin there, and run that playbook. If that definition is gone, give this one a pin for one run"
)


@dataclass(frozen=True)
class OtherPin:
    """A pin that a receipt or an earlier role call shows."""

    name: str  # of its definition, in full
    fingerprint: str
    source: str


@dataclass(frozen=True)
class Pin:
    """The pin that holds a definition's keys."""

    key: Key
    source: str | None = None  # None if the definition itself has it


def read_pin(value: object, wanted: Wanted, warn: Warn) -> str | None:
    if value is None:
        return None
    if TOKEN_SHAPE.search(str(value)):
        raise CloudonixError("pin holds what looks like a token. Give the key's name or id, from the audit.")
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise CloudonixError("pin must be the name or the id of one key, such as billing~2. The audit lists them.")
    if wanted.name is None:
        raise CloudonixError("pin chooses among the keys of a name. Give name, or remove pin.")
    if _revokes(wanted):
        raise CloudonixError("pin delivers a key, so it excludes state: absent and active: false. Remove one of them.")
    return read_text("pin", str(value), warn)


def keys_of(wanted: Wanted, matches: Matches) -> list[Key]:
    """A definition's generations, newest first, and then the keys that it replaces."""
    return [*sorted(matches.families[wanted], key=lambda key: -key.generation), *matches.replaced[wanted]]


def pinned_key(wanted: Wanted, matches: Matches) -> Key:
    """The key that the definition's own pin names. It fails unless that is exactly one."""
    keys = keys_of(wanted, matches)
    fits = [key for key in keys if wanted.pin in key_spellings(key, str(wanted.name).partition(":")[0])]
    if len(fits) == 1:
        return fits[0]
    subject = f"pin '{wanted.pin:.100}', of {wanted},"
    if fits:
        raise CloudonixError(f"{subject} fits {len(fits)} keys: {_choices(fits)}. Give the id instead.")
    advice = f"The choices are {_choices(keys)}." if keys else "It has no key yet, so remove pin."
    raise CloudonixError(
        f"{subject} fits none of its generations and no key in its replaces. A deleted key cannot be pinned. {advice}"
    )


def find_pins(matches: Matches, others: Sequence[OtherPin]) -> dict[Wanted, Pin]:
    """The pin of each definition that has one, or shares its key with one that has. It fails if one cannot hold."""
    pins = {}
    for wanted in matches.families:
        if wanted.pin:
            pins[wanted] = Pin(pinned_key(wanted, matches))
        elif others and (pin := _other_pin(wanted, matches, others)):
            pins[wanted] = pin
    for wanted, pin in pins.items():
        _check(wanted, pin)
    return pins


def narrowed(matches: Matches, pins: Mapping[Wanted, Pin]) -> Matches:
    """The matches to plan by: a definition with a pin of its own has only that key."""
    own = {wanted: [pin.key] for wanted, pin in pins.items() if wanted.pin}
    replaced = {wanted: [] if wanted in own else keys for wanted, keys in matches.replaced.items()}
    return replace(matches, families={**matches.families, **own}, replaced=replaced)


def with_pins(plan: Plan, matches: Matches, pins: Mapping[Wanted, Pin]) -> Plan:
    """The plan with nothing of a pinned definition retired or pruned. Hosts may come from any of its other keys."""
    held = {key.id for wanted in pins for key in keys_of(wanted, matches)}
    others = {
        wanted: [key for key in keys_of(wanted, matches) if key.active and key != pin.key]
        for wanted, pin in pins.items()
        if wanted.pin
    }
    steps = [step for step in plan.steps if not (step.action in ("retire", "prune") and step.key.id in held)]
    return replace(plan, steps=steps, predecessors={**plan.predecessors, **others})


def pin_warnings(
    matches: Matches, pins: Mapping[Wanted, Pin], rotate: Collection[Wanted], retire: Collection[Wanted]
) -> Iterator[str]:
    """Warnings of what was asked for, and is not done because of a pin."""
    for wanted, pin in pins.items():
        remedy = HOW_TO_UNPIN if pin.source else "Remove the pin first"
        for variable, named in (("api_keys_rotate", rotate), ("api_keys_retire", retire)):
            if wanted in named:
                yield f"{variable} passes over {wanted}, which {_is_pinned(pin)}. {remedy}."
        for key in keys_of(wanted, matches):
            if key.active and wanted.is_distrusted(key):
                yield (
                    f"The token of {key} is from before issued_after, and works for as long as {wanted} is pinned. To "
                    f"revoke it now: ansible localhost -m cpaas.cloudonix.api_key -a 'id={key.id} state=absent'"
                )


def _other_pin(wanted: Wanted, matches: Matches, others: Sequence[OtherPin]) -> Pin | None:
    keys = {key.fingerprint: key for key in keys_of(wanted, matches)}
    for other in others:
        key = keys.get(other.fingerprint)
        if key and key.active and (other.name == wanted.name or (_revokes(wanted) and key in matches.families[wanted])):
            return Pin(key, other.source)
    return None


def _check(wanted: Wanted, pin: Pin) -> None:
    remedy = HOW_TO_UNPIN if pin.source else "Remove the pin, or pin a later key"
    if _revokes(wanted):
        verb = "disable" if wanted.present else "delete"
        raise CloudonixError(f"Refusing to {verb} {wanted}, which {_is_pinned(pin)}. {remedy}.")
    if wanted.issued_after and wanted.is_distrusted(pin.key):
        raise CloudonixError(
            f"Refusing the pin of {wanted}, which {_is_pinned(pin)}: that key was made before issued_after "
            f"({format_time(wanted.issued_after)}), so its token may have leaked. {remedy}."
        )
    if not pin.key.active:
        raise CloudonixError(
            f"The pin of {wanted} names {pin.key}, which is disabled. To restore it, run: "
            f"ansible-playbook cpaas.cloudonix.provision -e api_keys_restore={pin.key.id}"
        )


def _revokes(wanted: Wanted) -> bool:
    return not wanted.present or wanted.active is False


def _is_pinned(pin: Pin) -> str:
    return f"is pinned to {pin.key}" + (f" by {pin.source}" if pin.source else "")


def key_spellings(key: Key, environment: str) -> set[str]:
    """The id and the name, with or without the environment. The first generation is NAME, or NAME~1."""
    names = (str(key.stored_name), f"{key.name}~{key.generation}") if key.name else ()
    return {str(key.id), *names, *(name.removeprefix(f"{environment}:") for name in names)}


def _choices(keys: Sequence[Key]) -> str:
    return some([str(key).removeprefix("key ") for key in keys], 10)
