# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Variables that look like the role's, but that it does not read."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from ....module_utils._model.errors import CloudonixError

PREFIXES = ("api_keys_", "api_key_")
DEFINITIONS = "definitions"
MODULES_LIST = "api_keys"  # what the module calls its list of keys
_RESULTS = ("audit", "result", "key")  # which the role sets
_TOO_COMMON = ("api", "audit", "dir", "file", "hosts", "keys", "limit", "log", "path", "user")  # to mean one of ours

_SHORT = {"env": "environment", "defs": "definitions"}


@dataclass(frozen=True)
class MisspeltVariable:
    """A variable that is set, with the name that was probably meant."""

    variable: str
    meant: str  # the role's variable less its prefix, or a definition's option
    is_option: bool

    @property
    def message(self) -> str:
        if self.is_option:
            return (
                f"The role does not read {self.variable}. {self.meant} is an option of a definition, and goes "
                f"beside its name: api_keys_definitions: [{{name: ..., {self.meant}: ...}}]."
            )
        return f"The role does not read {self.variable}. Did you mean api_keys_{self.meant}?"

    def is_grave(self, value: object, prunes: bool) -> bool:
        """Whether passing over it leaves a key wider than was meant, or alive, or has one pruned."""
        text = str(value).strip().lower() if isinstance(value, (str, int)) else ""
        if not self.is_option:
            is_definitions = isinstance(value, list) and any(
                isinstance(item, dict) and "name" in item for item in value
            )
            return prunes and (
                (self.meant == "domain" and bool(text)) or (self.meant.startswith(DEFINITIONS) and is_definitions)
            )
        if self.meant in ("application", "subscriber"):
            return bool(text) and not isinstance(value, bool)
        grave = {"scope": ("application", "subscriber"), "state": ("absent",), "active": ("false", "no", "off", "0")}
        return text in grave.get(self.meant, ())


def find_misspelt(variable: str, settings: Collection[str], options: Collection[str]) -> MisspeltVariable | None:
    prefix = next((prefix for prefix in PREFIXES if variable.startswith(prefix)), None)
    if prefix is None or _is_read(variable, settings):
        return None
    return _nearest(variable, variable.removeprefix(prefix), settings, options)


def is_modules_list(value: object, options: Collection[str]) -> bool:
    """Whether the value of a variable named like the module's option api_keys is a list of definitions."""
    if not (isinstance(value, list) and value):
        return False
    return all(isinstance(entry, Mapping) and "name" in entry and set(entry) <= set(options) for entry in value)


def check_parameters(given: Collection[str], settings: Collection[str], options: Collection[str]) -> None:
    """Fail on a role parameter that the role does not have.

    Unlike a variable, a parameter can be meant for nobody but the role.
    """
    for parameter in given:
        if _is_read(parameter, settings):
            continue
        misspelt = _nearest(parameter, parameter.removeprefix(PREFIXES[0]).removeprefix(PREFIXES[1]), settings, options)
        message = misspelt.message if misspelt else f"The role does not read {parameter}."
        raise CloudonixError(f"{message} Correct or remove that parameter; a variable of your own goes under vars.")


def _is_read(variable: str, settings: Collection[str]) -> bool:
    return variable.startswith(PREFIXES[0]) and _is_setting(variable.removeprefix(PREFIXES[0]), settings)


def _is_setting(name: str, settings: Collection[str]) -> bool:
    return name in settings or name.startswith(f"{DEFINITIONS}__")


def _nearest(variable: str, name: str, settings: Collection[str], options: Collection[str]) -> MisspeltVariable | None:
    """The known name that is nearest to this one, which has no prefix."""
    if name in _RESULTS:
        return None
    if name == MODULES_LIST:
        return MisspeltVariable(variable, DEFINITIONS, is_option=False)
    if _is_setting(name, settings):
        return MisspeltVariable(variable, name, is_option=False)
    if name in options:
        return MisspeltVariable(variable, name, is_option=True)
    if name.startswith(f"{DEFINITIONS}_"):
        return MisspeltVariable(variable, f"{DEFINITIONS}__{name.removeprefix(f'{DEFINITIONS}_')}", is_option=False)
    near = get_close_matches(name.lower(), [*settings, *options], n=1, cutoff=0.83) or _parts_of(name, settings)
    if near:
        return MisspeltVariable(variable, near[0], is_option=near[0] not in settings)
    return None


def _parts_of(name: str, settings: Collection[str]) -> list[str]:
    """The known names that begin or end with this one, as `grace_period` begins with `grace`."""
    if name in _TOO_COMMON:
        return []
    name = _SHORT.get(name, name)
    return sorted(
        (other for other in settings if f"{other}_".startswith(f"{name}_") or other.endswith(f"_{name}")), key=len
    )
