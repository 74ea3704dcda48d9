# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Finding tokens in bytes: in plain text, in UTF-16, and in Base64 at any alignment.

Each encoding of a token has one of four capitals at a fixed place: the X itself, or the W, J or Y that Base64 makes of
XI at its three alignments. With all four turned into X, one pass of a regular expression finds the few places that are
worth a closer look. A pass for each encoding takes three times as long.
"""

from __future__ import annotations

import binascii
import re
from collections.abc import Iterator
from typing import NamedTuple

from .._model.token import TOKEN_SHAPE

REACH = 1024  # a token lies within this many bytes of its position, even in Base64 that is wrapped and indented

_LENGTH = 34
_PLAIN = re.compile(TOKEN_SHAPE.pattern.encode())
_UTF16 = re.compile(rb"X\0I(?:\0[0-9A-Za-z]){32}")  # of either byte order
_CAPITALS = re.compile(rb"XI(?=[A-Z2-7]{0,31}[0189])[0-9A-Z]{32}")  # with a digit that Base32 does not have
_WORD = re.compile(rb"[0-9A-Za-z+/]")

_BREAK = rb"(?:(?:[\r\n]|\\[rn])[ \t]*)"  # of a line of Base64, also within a JSON string
_BREAKS = re.compile(_BREAK)
_BASE64_START = re.compile(rb"[0-9A-Za-z+/]*")
_BASE64_END = re.compile(rb"[0-9A-Za-z+/]{0,7}\Z")
_FROM_URL_SAFE = bytes.maketrans(b"-_", b"+/")
# By capital: its place among eight characters of Base64, and the place of the token among the bytes that they make.
_ALIGNMENTS = {ord("W"): (4, 3), ord("J"): (7, 4), ord("Y"): (3, 2)}
# What XI puts beside each capital. It spares decoding most of what only looks like a token once they are all X.
_BESIDE = re.compile(rb"W" + _BREAK + rb"*E|Y" + _BREAK + rb"*S|(?<=[h\snr])J")

# Four characters of Base64 that stand for three letters or digits, once W, J and Y have become X.
_GROUP = (rb"[M-OQ-XZa-e]", rb"[D-HT-Xj-nz0-3]", rb"[ABEFIMNQRUVXZcdghklopstwx014589]", rb"[0-9A-Za-z]")
_AFTER_CAPITAL = ((b"E", b"[kl]", _GROUP[3], *_GROUP * 3), _GROUP * 4)
_IN_BASE64 = b"|".join(b"".join(_BREAK + b"{0,4}" + part for part in parts) for parts in _AFTER_CAPITAL)
_CANDIDATE = re.compile(
    rb"X(?=[IE\0M-OQ-XZa-e\r\n\\][\0\t\n\r 0-9A-Za-z\\]{32})(?=I[0-9A-Za-z]{32}|\0I\0|" + _IN_BASE64 + b")"
)


class Match(NamedTuple):
    """Something with a token's shape."""

    position: int
    token: str
    is_likely: bool  # unlike what any long run of letters and digits, such as a certificate, has now and then


def find_tokens(data: bytes, start: int, end: int) -> Iterator[Match]:
    """The tokens whose position is from `start` to before `end`, in order. They may overlap."""
    folded = data.replace(b"W", b"X").replace(b"J", b"X").replace(b"Y", b"X")
    for candidate in _CANDIDATE.finditer(folded, start):
        position = candidate.start()
        if position >= end:
            return
        text, offset = _decoded(data, position)
        if found := _PLAIN.match(text, offset):
            yield Match(position, found[0].decode(), _is_likely(text, offset))


def _decoded(data: bytes, position: int) -> tuple[bytes, int]:
    """The plain text around a candidate, and where in it the token would begin."""
    if _BESIDE.match(data, position):
        return _from_base64(data, position)
    if found := _UTF16.match(data, position):
        return found[0][::2], 0
    return data, position


def _from_base64(data: bytes, position: int) -> tuple[bytes, int]:
    place, offset = _ALIGNMENTS[data[position]]
    before = _unwrapped(data[max(0, position - REACH) : position])[-place:]
    after = _unwrapped(data[position : position + REACH])[:60]
    text = _BASE64_END.findall(before)[0].rjust(place, b"A") + _BASE64_START.findall(after)[0]
    whole_bytes = len(text) * 6 // 8
    return binascii.a2b_base64(text + b"A" * (-len(text) % 4))[:whole_bytes], offset


def _unwrapped(text: bytes) -> bytes:
    return _BREAKS.sub(b"", text).translate(_FROM_URL_SAFE)


def _is_likely(text: bytes, offset: int) -> bool:
    """Whether the token is in capitals and digits, as Cloudonix's own examples are, or is a word with a digit."""
    if _CAPITALS.match(text, offset):
        return True
    is_in_word = (offset > 0 and _WORD.match(text, offset - 1)) or _WORD.match(text, offset + _LENGTH)
    return not is_in_word and not text[offset : offset + _LENGTH].isalpha()
