# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A file's bytes as text, in a way that gives back the very same bytes."""

from __future__ import annotations

import codecs

from .._model.errors import CloudonixError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "latin-1"),
    (b"", "latin-1"),  # keeps each byte, so it serves UTF-8 and every code page that extends ASCII
)


def decode(content: bytes) -> tuple[bytes, str, str]:
    """The byte-order mark, the encoding and the text."""
    mark, encoding = next(pair for pair in _MARKS if content.startswith(pair[0]))
    try:
        text = content[len(mark) :].decode(encoding)
    except UnicodeDecodeError:
        raise CloudonixError(f"it is marked as {encoding.upper()} but is not. Save it as UTF-8") from None
    if "\0" in text:
        raise CloudonixError("it holds NUL bytes, as UTF-16 without a byte-order mark does. Save it as UTF-8")
    return mark, encoding, text
