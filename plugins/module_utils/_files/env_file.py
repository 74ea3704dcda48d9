# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Setting one variable in an env file, and leaving every other byte as it is."""

from __future__ import annotations

import codecs
import re

from .._model.errors import CloudonixError

VARIABLE_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "latin-1"),
    (b"", "latin-1"),  # keeps each byte, so it serves UTF-8 and every code page that extends ASCII
)
# Every assignment is matched, so that a line inside another variable's quoted value is not taken for ours.
_ASSIGNMENT = re.compile(
    r"""(?<![^\r\n])
    (?P<head> [ \t\xa0]* (?:export[ \t]+)? (?P<name>[\w.-]+) [ \t]* = (?:[ \t]+(?=[^\s#]))? )
    (?P<value> "(?:[^"\\]|\\.)*" | '[^']*' | (?:[ \t]*[^ \t\r\n\#]|(?<![ \t])\#)* )
    (?P<tail> [ \t]* (?:\#[^\r\n]*)? (?:\r\n|\r|\n|\Z) )""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)


def set_variable(content: bytes, variable: str, value: str | None) -> bytes:
    """The content with each assignment to the variable changed, or one added. A value of None removes them."""
    mark, encoding, text = _decode(content)
    found = False

    def rewrite(match: re.Match[str]) -> str:
        nonlocal found
        if match["name"] != variable:
            return match[0]
        found = True
        if value is None:
            return ""
        old = match["value"]
        quote = old[0] if len(old) > 1 and old[0] == old[-1] and old[0] in "'\"" else ""
        return f"{match['head']}{quote}{value}{quote}{match['tail']}"

    text = _ASSIGNMENT.sub(rewrite, text)
    if not found and value is not None:
        line_end = re.search(r"\r\n|\r|\n", text)
        newline = line_end[0] if line_end else "\n"
        if text and not text.endswith(("\r", "\n")):
            text += newline
        text += f"{variable}={value}{newline}"
    return mark + text.encode(encoding)


def has_variables(content: bytes) -> bool:
    try:
        text = _decode(content)[2]
    except CloudonixError:
        return False
    # A token may end in = signs.
    return any(match["value"].strip("=") for match in _ASSIGNMENT.finditer(text))


def _decode(content: bytes) -> tuple[bytes, str, str]:
    mark, encoding = next(pair for pair in _MARKS if content.startswith(pair[0]))
    try:
        text = content[len(mark) :].decode(encoding)
    except UnicodeDecodeError:
        raise CloudonixError(f"it is marked as {encoding.upper()} but is not. Save it as UTF-8") from None
    if "\0" in text:
        raise CloudonixError("it holds NUL bytes, as UTF-16 without a byte-order mark does. Save it as UTF-8")
    return mark, encoding, text
