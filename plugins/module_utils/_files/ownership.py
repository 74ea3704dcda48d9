# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What in a file the collection may replace or remove: only its own tokens, and placeholders.

A raw file may be replaced if it is empty, or holds one token or a one-word placeholder. A file or a variable may be
removed if it holds a token of the key that is going, or one that no longer works.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Callable

from .._model.errors import CloudonixError
from .._model.token import TOKEN_SHAPE, unwrap
from .encoding import decode
from .placeholders import is_placeholder

# A word, perhaps marked as in <word>, ${word}, {{ word }} or %word%. `NAME=` is a template, not a padded token.
_WORD = r"[\w.~+/!?*\x80-\xff-]{1,512}"
_PLACEHOLDER = re.compile(
    rf"|[$#]?{_WORD}|<[\w -]+>|\$?\{{+ ?{_WORD} ?\}}+|([%@])+{_WORD}\1+|(?=.*[a-z])[0-9A-Za-z+/]{{20,512}}=+", re.ASCII
)


def sole_word(content: bytes) -> str | None:
    """What a raw file holds, if that is nothing, a token or a placeholder."""
    try:
        text = unwrap(decode(content)[2])
    except CloudonixError:
        return None
    return text if len(text) < 600 and _PLACEHOLDER.fullmatch(text) else None


def check_replaceable(content: bytes) -> None:
    if sole_word(content) is not None:
        return
    from .env_file import EnvFile
    from .env_layout import USE_A_TEMPLATE

    try:
        EnvFile(content, "ANY_VARIABLE").with_value("token")
        advice = f"To set one variable in it, use format: env and variable; for another kind of file, {USE_A_TEMPLATE}"
    except CloudonixError:
        advice = f"To keep the rest, {USE_A_TEMPLATE}"
    raise CloudonixError(
        f"it holds something other than a token, which would be lost. {advice}; or to replace it, set overwrite: true"
    )


def check_no_other_secret(content: bytes, own: Collection[str]) -> None:
    """Fail if the value may be another secret.

    One word is replaceable by its form, but it may be a password, or another service's key.
    """
    word = sole_word(content) or ""
    if not (TOKEN_SHAPE.fullmatch(word) or word in own or is_placeholder(word)):
        raise CloudonixError(
            "it holds a word that is neither a Cloudonix token nor a placeholder such as changeme. That may be "
            "another secret, which would be lost. Check the path or, to replace it, set overwrite: true"
        )


def removable(found: Iterable[str], own: Collection[str], is_dead: Callable[[str], bool]) -> set[str]:
    """Those of the tokens, or of their fingerprints, that may be taken out of a file."""
    return {token for token in found if token in own or is_dead(token)}


def left_alone(place: object, key: object) -> str:
    return (
        f"{place} is left as it is: it holds something other than just a token of {key}, or one that no longer works. "
        "For a line in an env file, give format: env and variable."
    )
