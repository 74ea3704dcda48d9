# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Names that someone may have meant, when the one given matches nothing.

`Billing`, `biling` and `production:billing` are near `billing`. Names that differ on purpose are not near each other:
`web1` and `web2`, `old` and `old-2`, or `prod:old` and `stage:old`. difflib cannot tell these apart from typos: by its
measure, `phone-web1` is nearer to `phone-web2` than `bliling` is to `billing`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from .key import Key

_WORD = re.compile(r"[^\W\d_]+|\d+")
_SHORTEST_MISSPELT_WORD = 5  # below this, one letter makes another word
_MOST_NAMED = 5


class NearKeys:
    """Keys by what their names have in common with their near matches, so that a search compares few of them."""

    def __init__(self, keys: Iterable[Key]) -> None:
        self._by_trait: dict[object, list[Key]] = {}
        for key in keys:
            if key.name:
                for trait in _traits(key.name):
                    self._by_trait.setdefault(trait, []).append(key)
            self._by_trait.setdefault(("id", str(key.id)), []).append(key)

    def near(self, name: str) -> list[Key]:
        """The keys of this name or a near one, and the one whose id it is, in the order of their ids."""
        candidates = (key for trait in _traits(name) for key in self._by_trait.get(trait, ()))
        found = {key.id: key for key in candidates if is_near(name, key.name or "")}
        found.update((key.id, key) for key in self._by_trait.get(("id", name), ()))
        return sorted(found.values(), key=lambda key: key.id or 0)


def is_near(one: str, other: str) -> bool:
    if is_respelling(one, other) or _has_one_slip(_words(one), _words(other)):
        return True
    (one_environment, one_rest), (other_environment, other_rest) = split_environment(one), split_environment(other)
    if is_respelling(one_rest, other) or is_respelling(one, other_rest):
        return True
    return is_respelling(one_rest, other_rest) and _abbreviates(one_environment, other_environment)


def is_respelling(one: str, other: str) -> bool:
    """Whether two names differ in nothing but case and punctuation."""
    return _folded(one) == _folded(other)


def split_environment(name: str) -> tuple[str, str]:
    """The two parts of a name like the role's, ENVIRONMENT:NAME. Any other name has the environment ''."""
    parts = name.split(":", 1)
    return (parts[0], parts[1]) if len(parts) == 2 and all(parts) else ("", name)


def list_keys(keys: Sequence[Key]) -> str:
    """The first few, for a message."""
    listed = ", ".join(f"{key} in {key.place}" for key in keys[:_MOST_NAMED])
    return listed if len(keys) <= _MOST_NAMED else f"{listed} and {len(keys) - _MOST_NAMED} more"


def did_you_mean(keys: Sequence[Key]) -> str:
    return f"Did you mean {list_keys(keys)}?"


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(name.casefold()))


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    """The name without case and punctuation. Numbers stay apart, or 1-12 would be 11-2."""
    return "".join(f"{word}." if word.isdigit() else word for word in _words(name)) or name


def _traits(name: str) -> Iterator[object]:
    """The traits of a name. Near names share at least one."""
    yield _folded(name)
    yield _folded(split_environment(name)[1])
    words = _words(name)
    for position, word in enumerate(words):
        if not word.isdigit():
            # One typo leaves either the start of a word or its end as it was.
            yield words[:position], word[:2], None, words[position + 1 :]
            yield words[:position], None, word[-2:], words[position + 1 :]


def _has_one_slip(one: Sequence[str], other: Sequence[str]) -> bool:
    if len(one) != len(other):
        return False
    differing = [pair for pair in zip(one, other) if pair[0] != pair[1]]
    return len(differing) == 1 and _is_slip(*differing[0])


def _is_slip(one: str, other: str) -> bool:
    """Whether one letter is missing or wrong, or two have changed places."""
    short, long = sorted((one, other), key=len)
    if len(long) < _SHORTEST_MISSPELT_WORD or not (short + long).isalpha():
        return False
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    if len(short) != len(long):
        return short[at:] == long[at + 1 :]
    if at == len(long) - 1:
        return False  # a series, as in voicea and voiceb
    is_swap = short[at : at + 2] == long[at : at + 2][::-1]
    rest = at + 2 if is_swap else at + 1
    return short[rest:] == long[rest:]


def _abbreviates(one: str, other: str) -> bool:
    """Whether one word abbreviates the other, as prod does production, but not prod-eu or prod2."""
    short, long = sorted((one.casefold(), other.casefold()), key=len)
    added = long[len(short) :]
    return bool(short) and long.startswith(short) and added.isalpha() and len(added) > 2
