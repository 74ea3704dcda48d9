# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Telling a placeholder from a secret that is not ours. In doubt it is a secret, since that cannot be got back."""

from __future__ import annotations

import re

_MARKED = re.compile(r"<.*>|\$?\{.*\}|([%@]).*\1|\$[A-Z_]+")
# Words and punctuation, with perhaps a small number at the end.
_PLAIN = re.compile(r"([a-z_.~+/!?*#$-]*)[0-9]{0,3}!?")
_TELLING = re.compile("placeholder|changeme|changeit|changethis|replace|fillme|fillin|goeshere|tokenhere|keyhere")
_VOCABULARY = """
    access add an api auth be bearer bootstrap by change cloudonix default dummy empty enter example fake fill fixme
    generated goes here in initial insert invalid is it key later me missing my new nil no none not null old paste
    pending please provisioned put real sample secret set some stale tbd temp temporary test the this tmp to todo
    token undefined unknown unset value xi yet your
""".split()
_ANY_WORD = re.compile("|".join([*sorted(_VOCABULARY, key=len, reverse=True), "x"]))
_ASKING = re.compile(rf"{_TELLING.pattern}|todo|tbd|fixme|your|paste|\Axxx+\Z")
_SHORTEST_SECRET = 6  # of letters alone


def is_placeholder(word: str) -> bool:
    """Whether the value is such as changeme, YOUR_TOKEN_HERE, <token>, xxxx or nothing at all."""
    if _MARKED.fullmatch(word) or len(set(word) - {"-"}) <= 1:
        return True
    if word.isalpha() and len(word) < _SHORTEST_SECRET:
        return True
    plain = _PLAIN.fullmatch(word.lower())
    if not plain or not plain[1]:
        return False
    letters = re.sub("[^a-z]", "", plain[1])
    return bool(_TELLING.search(letters)) or not _ANY_WORD.sub("", letters)


def is_placeholder_phrase(text: str) -> bool:
    """Whether several words are one placeholder, such as `your token here` or `<your token>`."""
    return bool(re.fullmatch("<[^<>]*>", text)) or not _ANY_WORD.sub("", text.lower()).strip()


def asks_to_be_replaced(word: str) -> bool:
    """Whether it is a placeholder that cannot be a real setting, as `test`, `${OTHER}` or nothing at all can."""
    is_asking = word.startswith("<") or bool(_ASKING.search(re.sub("[^a-z]", "", word.lower())))
    return is_asking and is_placeholder(word) and not word.startswith("$")
