# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Tokens as text: cleaning them on the way in, and keeping them out of what is printed."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby

try:
    from ansible.module_utils.secrets import register_secret
except ImportError:  # ansible-core before 2.22
    register_secret = None

TOKEN_VARIABLE = "CLOUDONIX_API_TOKEN"  # of the environment, with the provisioning token
URL_VARIABLE = "CLOUDONIX_API_URL"
TOKEN_SHAPE = re.compile(r"XI[0-9A-Za-z]{32}")
# For values that must stay as they are unless they hold a token. Long Base64 often has the shape by chance.
TOKEN_WORD = re.compile(rf"{TOKEN_SHAPE.pattern}(?![0-9A-Za-z])")
# What RFC 6750 allows in a bearer token. None of it needs quoting in a header or an env file.
BEARER_SYNTAX = re.compile(r"[0-9A-Za-z._~+/-]+=*")

# The byte-order mark, and the same mark misread as Windows-1252.
_BYTE_ORDER_MARKS = re.compile("\ufeff|\xef\xbb\xbf")
SHORTEST_PIECE = 8  # characters that are worth hiding


def unwrap(text: str) -> str:
    """Drop what editors, shells and copying leave around a token."""
    text = _BYTE_ORDER_MARKS.sub("", text).strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1].strip()
    return re.sub(r"(?i)^bearer\s+", "", text)


def fingerprint(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()[:16]


def seal_text(text: str, pad: str, label: str) -> str:
    """The text in hex, hidden under a secret that is used once for each label."""
    return _padded(text.encode(errors="replace"), pad, label).hex()


def unseal_text(sealed: str, pad: str, label: str) -> str:
    return _padded(bytes.fromhex(sealed), pad, label).decode()


def _padded(data: bytes, pad: str, label: str) -> bytes:
    stream = hashlib.shake_256(f"{pad} {label}".encode()).digest(len(data))
    return bytes(byte ^ mask for byte, mask in zip(data, stream))


def redact(text: str, *known: str) -> str:
    """Replace the known secrets, and anything shaped like a token."""
    for secret in filter(None, known):
        text = text.replace(secret, "<token>")
    return TOKEN_SHAPE.sub("<token>", text)


def redact_output(text: str) -> str:
    """A program's output without its tokens, also where one is wrapped over two lines or stands in Base64."""
    text = re.sub(
        r"(?:[A-Za-z0-9+/]\n?){40,}", lambda run: "<token>" if _encodes_token(run[0]) else run[0], redact(text)
    )
    return re.sub(r"X\n?I(?:\n?[0-9A-Za-z]){32}", "<token>", text)


def _encodes_token(run: str) -> bool:
    """Whether a run of Base64 characters has a token in it. The encoded text may begin anywhere in the run."""
    parts = (run.replace("\n", "")[start:] for start in range(4))
    decoded = (base64.b64decode(part + "A" * (-len(part) % 4)).decode("latin-1") for part in parts)
    return any(map(TOKEN_SHAPE.search, decoded))


def redact_pieces(text: str, tokens: Iterable[str]) -> str:
    """The text without any piece of these tokens that has 8 characters or more, also in hex or in Base64."""
    searched = text.encode("ascii", errors="replace").decode().lower()  # with each character in its place
    hidden: set[int] = set()
    for piece in _all_pieces(frozenset(tokens)):
        start = searched.find(piece)
        while start >= 0:
            hidden.update(range(start, start + len(piece)))
            start = searched.find(piece, start + 1)
    if not hidden:
        return text
    runs = groupby(range(len(text)), lambda at: at in hidden)
    return "".join("<token>" if is_hidden else "".join(text[at] for at in run) for is_hidden, run in runs)


@lru_cache(maxsize=1)
def _all_pieces(tokens: frozenset[str]) -> set[str]:
    return {piece.lower() for token in tokens for piece in _pieces(token)}


def _pieces(token: str) -> Iterator[str]:
    """Each shortest piece of the token, in the forms that traces and dumps give it."""
    data = token.encode(errors="replace")
    for start in range(len(data) - SHORTEST_PIECE + 1):
        piece = data[start : start + SHORTEST_PIECE]
        yield from (piece.decode(errors="replace"), piece.hex(), piece.hex(" "), piece.hex(" ", 2))
        # Base64 encodes three bytes at a time, and a group may begin at any of the piece's first three.
        yield from (base64.b64encode(piece[skip : skip + 6]).decode() for skip in range(3))


def may_hold_password(url: object) -> bool:
    """Whether an address has a user, a query or a fragment. Parsers disagree on where those end, so all is secret."""
    return isinstance(url, str) and any(character in url for character in "@?#")


def is_secret_variable(name: str, value: str) -> bool:
    """Whether a variable of the environment has a token, or a password for the API."""
    return (
        name == TOKEN_VARIABLE or bool(TOKEN_WORD.search(value)) or (name == URL_VARIABLE and may_hold_password(value))
    )


def mask_on_screen(token: str) -> str:
    """Have ansible-core hide this token in its output, where it can. Variables keep the value."""
    if register_secret:
        register_secret(token)
    return token
