# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Checks on single option values, as YAML, INI and the command line deliver them."""

from __future__ import annotations

import re
from typing import Callable

from .errors import CloudonixError
from .token import BEARER_SYNTAX, TOKEN_SHAPE, unwrap

Warn = Callable[[str], None]

MAX_NAME_LENGTH = 255


def read_text(option: str, value: object, warn: Warn) -> str:
    """A name of a key or an owner, without the white space around it."""
    if isinstance(value, int) and not isinstance(value, bool):
        warn(
            f"{option} was given as the number {value}, and is used as '{value}'. "
            "Quote it: unquoted, a leading + is lost and 0101 is read as 65."
        )
        value = str(value)
    if not isinstance(value, str):
        raise CloudonixError(f"{option} must be text, but was read as {_describe_type(value)}. Put it in quotes.")
    text = value.strip()
    if not text:
        raise CloudonixError(f"{option} is empty. Check the variable that it comes from.")
    if len(text) > MAX_NAME_LENGTH:
        raise CloudonixError(f"{option} has {len(text)} characters; the limit is {MAX_NAME_LENGTH}.")
    if TOKEN_SHAPE.search(text):
        raise CloudonixError(f"{option} holds what looks like a token. To pick a key by its token, use key_token.")
    if re.search("[\ud800-\udfff\ufffd]", text):
        raise CloudonixError(f"{option} {text!a} is not valid UTF-8. Save the file that it comes from as UTF-8.")
    if re.search("[\x00-\x1f\x7f-\x9f\ufeff]", text):
        raise CloudonixError(f"{option} {text!a} holds a line break or another control character. Remove it.")
    return text


def read_token(option: str, value: str) -> str:
    token = unwrap(value)
    if not token:
        raise CloudonixError(f"{option} is empty. Check the variable or file that it comes from.")
    if "\0" in token:
        raise CloudonixError(f"{option} holds NUL characters, as a file saved as UTF-16 does. Save it as UTF-8.")
    if re.search(r"\s", token):
        raise CloudonixError(f"{option} has a line break or a space inside. Give the token alone, on one line.")
    if not BEARER_SYNTAX.fullmatch(token):
        raise CloudonixError(f"{option} holds characters that no token has. Give the token alone, as plain text.")
    return token


def read_id(value: object) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", str(value)):
        raise CloudonixError("id must be the key's number, such as 1042. To pick a key by its token, use key_token.")
    return int(str(value))


def read_fingerprint(value: object) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"[0-9a-fA-F]{16}", value)):
        raise CloudonixError("fingerprint must be 16 hex digits in quotes, as api_key_info returns it.")
    return value.lower()


def _describe_type(value: object) -> str:
    return "true or false" if isinstance(value, bool) else f"a {type(value).__name__}"
