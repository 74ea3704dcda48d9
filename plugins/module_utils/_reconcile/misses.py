# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Warnings for a name that matched no key, where a key that nothing declares has a name like it. Pure."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .._model.key import Key
from .._model.near import NearKeys, did_you_mean, is_respelling, list_keys, split_environment
from .wanted import Wanted


def missed_removal(wanted: Wanted, in_scope: NearKeys, anywhere: NearKeys) -> str | None:
    """The warning for an absent key that is not there. For one generation, it is always given.

    Either the name or the owner may be wrong, but not both: in another scope, only the same name is near.
    """
    name = re.sub(r"~[0-9]+\Z", "", wanted.name or "")
    near = in_scope.near(name) or [key for key in anywhere.near(name) if is_respelling(name, key.name or "")]
    if near:
        return (
            f"There is no {wanted}, so nothing is revoked. {did_you_mean(near)} "
            "If so, give its exact name and owner. If not, your key is gone already, and you can drop this entry."
        )
    if wanted.generation is not None:
        return f"There is no {wanted}. It is revoked already, or belongs somewhere else."
    return None


def second_key(wanted: Wanted, in_scope: NearKeys, below: NearKeys) -> str | None:
    """The warning for a key that is about to be made, though one with a name like it is there.

    Owners can have keys of one name on purpose, so below the scope only the role's key of that name counts.
    """
    name = wanted.name or ""
    near = in_scope.near(name) or [key for key in below.near(name) if key.name != name and _is_role_name(key, name)]
    if near:
        return (
            f"There is no {wanted}, so this task makes a new key. {did_you_mean(near)} "
            "If so, give its exact name and owner, and revoke the new key with state: absent."
        )
    return None


def _is_role_name(key: Key, name: str) -> bool:
    return split_environment(key.name or "")[1] == name


def missed_replacement(wanted: Wanted, label: str, others: NearKeys, may_be_retired: bool) -> str | None:
    """The warning for an entry of `replaces` that fits no key.

    It offers no key of another environment. After the grace period, the key that was meant may be retired, so only a
    name that differs in case or punctuation counts as near.
    """
    if label.isdigit():
        return None
    start = f"replaces '{label}', of {wanted}, fits no key."
    if listed := _listed_in(label, others):
        return f"{start} If it means {list_keys(listed)}, write it as a list."
    near = [key for key in others.near(label) if not _is_of_other_environment(key, label, wanted)]
    if may_be_retired:
        near = [key for key in near if is_respelling(label, key.name or "")]
    if near:
        return (
            f"{start} {did_you_mean(near)} Give its exact name or its id. "
            "If not, this replaces has done its work and can go."
        )
    return None


def _listed_in(label: str, others: NearKeys) -> list[Key]:
    """The keys of a label that is several names or ids in one text."""
    parts = re.split(r"\s*[,;]\s*", label) if re.search("[,;]", label) else label.split()
    found = [list(_exactly(part, others.near(part))) for part in parts if part]
    return [key for keys in found for key in keys] if len(found) > 1 and all(found) else []


def _exactly(label: str, keys: Iterable[Key]) -> Iterable[Key]:
    return (key for key in keys if label in (key.name, str(key.id)))


def _is_of_other_environment(key: Key, label: str, wanted: Wanted) -> bool:
    """Whether the key belongs to another environment.

    Such a key has consumers of its own, so it is never offered as one to replace.
    """
    environment = split_environment(key.name or "")[0].casefold()
    return environment not in {"", *(split_environment(name)[0].casefold() for name in (label, wanted.name or ""))}
