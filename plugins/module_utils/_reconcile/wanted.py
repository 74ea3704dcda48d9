# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""From api_key's options to the keys that they ask for. All of it is checked before the API is called."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from typing import Any

from .._files.destination import FileDestination, read_destination
from .._model.errors import CloudonixError
from .._model.key import Key, split_name
from .._model.scope import OWNER_OPTIONS, Scope, inherit_scope, read_scope
from .._model.times import FOREVER, later, read_duration, read_time, warn_of_minutes
from .._model.token import TOKEN_SHAPE, fingerprint, unwrap
from .._model.values import Warn, read_fingerprint, read_id, read_text, read_token

MAX_WANTED_KEYS = 20_000
IDENTITY_OPTIONS = ("name", "id", "key_token", "fingerprint")
DEFAULT_GRACE_PERIOD = timedelta(hours=24)
MAX_EARLY = timedelta(hours=1)
# 30m is an ordinary grace period, while 1m is as likely to be meant as a month.
_DOUBTFUL_GRACE_PERIOD = timedelta(minutes=3)
_GENERATION_MARK = re.compile(r"~[0-9]+\Z")
NO_TOKEN = (
    "key_token is not a token, which is XI and 32 more characters, and no key has it. If it is the name of a file, "
    "give the file's content: key_token=\"{{ lookup('ansible.builtin.file', 'FILE') }}\""
)
_SEVERAL_IDS = re.compile(r"\[?\s*[1-9][0-9]*(?:\s*,\s*[1-9][0-9]*)+\s*,?\s*\]?")


@dataclass(frozen=True)
class Wanted:
    """A key by name within a scope, or an existing key picked by id or fingerprint, for which a scope is optional."""

    name: str | None = None
    scope: Scope | None = None
    id: int | None = None
    fingerprint: str | None = None
    present: bool = True
    active: bool | None = None
    force: bool = False
    max_age: timedelta | None = None
    issued_after: datetime | None = None
    grace_period: timedelta = DEFAULT_GRACE_PERIOD
    reveal_token: bool = False
    dest: FileDestination | None = None
    replaces: tuple[str, ...] = ()  # ids and full names
    generation: int | None = None  # of an absent key: only this one goes
    recovery_period: timedelta = timedelta()  # for which an old key is disabled before it is deleted
    pin: str | None = None  # only in the role: the name or id of the key to deliver in place of the newest
    has_odd_token: bool = field(default=False, compare=False)  # key_token is not shaped like a token

    @property
    def identity(self) -> tuple[object, ...]:
        return self.name, self.scope, self.id, self.fingerprint, self.generation

    def differences(self, other: Wanted) -> list[str]:
        """The options in which two declarations of one key disagree."""
        compared = (item.name for item in fields(self) if item.compare)
        names = [name for name in compared if name not in (*IDENTITY_OPTIONS, "scope", "generation")]
        return [name.replace("present", "state") for name in names if getattr(self, name) != getattr(other, name)]

    def is_due(self, key: Key, now: datetime) -> bool:
        """Whether the key is known to be too old."""
        due = self.due_by_age(key)
        return self.is_distrusted(key) or (due is not None and due <= now)

    def due_by_age(self, key: Key) -> datetime | None:
        """When the key is due for rotation.

        A little early, or a daily run that starts a minute sooner than yesterday's would skip a day.
        """
        if not self.max_age or not key.issued:
            return None
        return later(key.issued, self.max_age - min(self.max_age / 20, MAX_EARLY))

    def is_distrusted(self, key: Key) -> bool:
        return bool(self.issued_after and key.issued and key.issued < self.issued_after)

    def __str__(self) -> str:
        if self.generation is not None and self.generation > 1:
            return f"key '{self.name}~{self.generation}' in {self.scope}"
        if self.name is not None:
            return f"key '{self.name}' in {self.scope}"
        return f"the key with id {self.id}" if self.id is not None else f"the key with fingerprint {self.fingerprint}"


@dataclass(frozen=True)
class Pruning:
    """Which undeclared keys to delete, and how many at most."""

    prefix: str
    scope: Scope
    limit: int
    recovery_period: timedelta = timedelta()


def read_wanted(options: Mapping[str, Any], warn: Warn) -> list[Wanted]:
    """The task's keys, in the order given and each once."""
    given = [option for option in (*IDENTITY_OPTIONS, "api_keys") if options.get(option) is not None]
    if len(given) != 1:
        raise CloudonixError(_exactly_one((*IDENTITY_OPTIONS, "api_keys"), given))
    if given != ["api_keys"]:
        return [read_entry(options, {}, warn, by_generation=True)]
    if len(options["api_keys"]) > MAX_WANTED_KEYS:
        raise CloudonixError(f"api_keys has {len(options['api_keys'])} entries; the limit is {MAX_WANTED_KEYS}.")
    unique: dict[object, Wanted] = {}
    for number, entry in enumerate(options["api_keys"], 1):
        try:
            wanted = read_entry(entry, options, warn, by_generation=True)
        except CloudonixError as error:
            raise CloudonixError(f"Entry {number} of api_keys{name_of(entry)}: {error}") from None
        check_agreement(unique.setdefault(wanted.identity, wanted), wanted)
    return list(unique.values())


def name_of(entry: Mapping[str, Any]) -> str:
    """An entry's name in brackets, for a message."""
    return f" ({entry['name']!r:.60})" if entry.get("name") else ""


def check_agreement(one: Wanted, other: Wanted) -> None:
    if one.differences(other):
        raise CloudonixError(
            f"Listed twice with different settings ({', '.join(one.differences(other))}): {other}. List it once."
        )


def read_entry(
    entry: Mapping[str, Any], defaults: Mapping[str, Any], warn: Warn, by_generation: bool = False
) -> Wanted:
    """The key that one entry asks for.

    With `by_generation`, an absent key's name may be NAME~2, which means that generation alone.
    """
    options = {**defaults, **entry}
    if options.get("recovery_period") is None:  # a value that was left blank must not make a removal final
        options["recovery_period"] = defaults.get("recovery_period")
    for option in ("name", "id", *OWNER_OPTIONS):
        if isinstance(options.get(option), list):
            raise CloudonixError(
                f"{option} takes one value, but is a list. For several keys, give each an entry of its own in api_keys "
                f"(in the role, in api_keys_definitions), as in [{{{option}: ...}}, {{{option}: ...}}]."
            )
    common: dict[str, Any] = {
        "scope": read_scope(inherit_scope(defaults, entry), warn),
        "present": options.get("state") != "absent",
        "active": options.get("active"),
        "force": bool(options.get("force")),
        "reveal_token": bool(options.get("reveal_token")),
        "dest": read_destination(options),
    }
    given = [option for option in IDENTITY_OPTIONS if entry.get(option) is not None]
    if len(given) != 1:
        raise CloudonixError(_exactly_one(IDENTITY_OPTIONS, given))
    if given != ["name"]:
        if entry.get("max_age") is not None or entry.get("issued_after") is not None:
            raise CloudonixError(f"max_age and issued_after rotate a key by its name. Give name instead of {given[0]}.")
        if entry.get("replaces") is not None:
            raise CloudonixError(f"replaces belongs to a key that has a name. Give name instead of {given[0]}.")
        return Wanted(**read_pick(entry), has_odd_token=has_odd_token(entry), **common)
    if common["scope"] is None:
        raise CloudonixError(
            f"No scope was given. Set {', '.join(OWNER_OPTIONS[:-1])} or {OWNER_OPTIONS[-1]}; "
            "or scope: customer for a key that reaches the whole account."
        )
    replaces = read_replaces(options.get("replaces"), warn)
    if by_generation and not common["present"]:
        name, generation = _read_name_to_revoke(entry["name"], warn)
    else:
        name, generation = read_name(entry["name"], warn), None
    return Wanted(name=name, generation=generation, replaces=replaces, **_read_rotation(options, warn), **common)


def read_name(value: object, warn: Warn) -> str:
    name = read_text("name", value, warn)
    if _GENERATION_MARK.search(name):
        raise CloudonixError(f"name '{name}' ends in ~ and digits, which marks a generation. Give the plain name.")
    return name


def _read_name_to_revoke(value: object, warn: Warn) -> tuple[str | None, int | None]:
    name = read_text("name", value, warn)
    return split_name(name) if _GENERATION_MARK.search(name) else (name, None)


def read_pick(options: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a key that id, key_token or fingerprint ask for."""
    pick: dict[str, Any] = {}
    if options.get("id") is not None:
        pick["id"] = read_id(options["id"])
    if options.get("fingerprint") is not None:
        pick["fingerprint"] = read_fingerprint(options["fingerprint"])
    if options.get("key_token") is not None:
        pick["fingerprint"] = fingerprint(read_token("key_token", options["key_token"]))
    return pick


def has_odd_token(options: Mapping[str, Any]) -> bool:
    """Whether key_token is given, and is not shaped like a token. Such a one counts only if a key has it."""
    return options.get("key_token") is not None and not TOKEN_SHAPE.fullmatch(unwrap(options["key_token"]))


def read_pruning(options: Mapping[str, Any], warn: Warn) -> Pruning | None:
    prefix = options.get("prune_prefix")
    if prefix is None:
        return None
    if not prefix.strip():
        raise CloudonixError("prune_prefix is empty, which would match every key. Give a prefix, or leave it out.")
    if options["prune_limit"] < 0:
        raise CloudonixError("prune_limit must be 0 or more.")
    scope = read_scope(options, warn)
    if scope is None:
        raise CloudonixError("prune_prefix needs a scope on the task: set domain, or scope: customer for the account.")
    return Pruning(prefix, scope, options["prune_limit"], read_recovery_period(options, warn))


def read_recovery_period(options: Mapping[str, Any], warn: Warn) -> timedelta:
    value = options.get("recovery_period")
    if value is None:
        return timedelta()
    period = read_duration("recovery_period", value, also="; or 0")
    warn_of_minutes("recovery_period", value, warn)
    return period


def _read_rotation(options: Mapping[str, Any], warn: Warn) -> dict[str, Any]:
    """The entry's options for rotation, checked."""
    rotation: dict[str, Any] = {"recovery_period": read_recovery_period(options, warn)}
    if options.get("max_age") is not None:
        rotation["max_age"] = read_duration("max_age", options["max_age"])
        if not rotation["max_age"]:
            raise CloudonixError("max_age 0 would rotate on every run. Give an age such as 90d, or use issued_after.")
        warn_of_minutes("max_age", options["max_age"], warn)
    if options.get("issued_after") is not None:
        rotation["issued_after"] = read_time("issued_after", options["issued_after"])
    grace = options.get("grace_period")
    if str(grace).strip().lower() == "forever":
        rotation["grace_period"] = FOREVER
    elif grace is not None:
        rotation["grace_period"] = read_duration("grace_period", grace, also="; or 0, or forever")
        if rotation["grace_period"] <= _DOUBTFUL_GRACE_PERIOD:
            warn_of_minutes("grace_period", grace, warn)
    return rotation


def read_replaces(value: object, warn: Warn) -> tuple[str, ...]:
    """The names and ids in `replaces`."""
    given = [] if value is None else value if isinstance(value, list) else [value]
    if any(TOKEN_SHAPE.search(str(item)) for item in given):
        raise CloudonixError("replaces holds what looks like a token. Give the key's id or name, from api_key_info.")
    texts = (str(item) if isinstance(item, int) and not isinstance(item, bool) else item for item in given)
    labels = set()
    for text in texts:
        # Only ids are split. A name can hold a comma, and its parts could be the names of other keys.
        if isinstance(text, str) and _SEVERAL_IDS.fullmatch(text.strip()):
            labels.update(re.findall("[0-9]+", text))
        else:
            labels.add(read_text("replaces", text, warn))
    return tuple(sorted(labels))


def read_rotate_limit(options: Mapping[str, Any]) -> int | None:
    limit: int | None = options.get("rotate_limit")
    if limit is not None and limit < 0:
        raise CloudonixError("rotate_limit must be 0 or more.")
    return limit


def _exactly_one(options: tuple[str, ...], given: list[str]) -> str:
    found = f"{' and '.join(given)} exclude each other" if given else "No key is named"
    return f"{found}. Give one of {', '.join(options)}."
