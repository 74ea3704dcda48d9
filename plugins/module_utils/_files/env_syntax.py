# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where a variable is assigned in an env file: as a shell reads it, as dotenv readers do, and as INI readers do.

Each scan goes through the text once. No pattern repeats a group, which would take memory for each repetition.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple, cast


class Site(NamedTuple):
    """An assignment to the variable."""

    start: int  # of the value, with its quotes
    end: int
    declared: bool = False  # by a word such as export or readonly
    temporary: bool = False  # it holds for one command only


@dataclass
class Reading:
    """What one kind of reader makes of the file."""

    sites: dict[int, Site] = field(default_factory=dict)  # by the position of the name
    spans: list[tuple[int, int]] = field(default_factory=list)  # the values that run over several lines
    exported: int = 0  # how many assignments have `export`, of any variable
    unexported: int = 0

    def span_at(self, position: int) -> tuple[int, int] | None:
        index = bisect_right(self.spans, (position, -1)) - 1
        return self.spans[index] if index >= 0 and position < self.spans[index][1] else None


LINE_END = re.compile(r"\r\n|\r|\n|\Z")
DOTENV_HEAD = re.compile(
    r"""[ \t\xa0]*(?P<export>export[ \t]+)?(?P<quote>['"]?)(?P<name>[\w.-]+)(?P=quote)[ \t]*(?:=|:(?=\s|\Z))""",
    re.ASCII,
)
_BLANKS = re.compile(r"[ \t]*")
_AFTER_QUOTE = re.compile(r"[ \t]*(?:[#\r\n]|\Z)")
_COMMENT = re.compile(r"[ \t]#")
_INI_COMMENT = re.compile(r"(?<![ \t])[ \t]+;")
_QUOTED = re.compile(r"""(['"]).*\1""")
_IN_QUOTES = {quote: re.compile(rf"\\.|{quote}", re.DOTALL) for quote in "'\""}

_DECLARING = ("export", "readonly", "declare", "typeset")
_RESERVED = ("then", "else", "do", "{", "!")
_SHELL_NAME = re.compile(r"""(['"]?)([A-Za-z_][A-Za-z0-9_]*)\+?=""")
_BETWEEN_WORDS = re.compile(
    r"(?P<blank>[ \t]+|\\\r?\n)|(?P<comment>#[^\r\n]*)"
    r"|(?P<heredoc><<-?[ \t]*['\"\\]?(\w+)['\"]?)|(?P<stop>[\r\n;&|)])|[<>]"
)
# For each thing that can be open in a shell word: what closes it, and what matters inside it.
_NESTING = {
    opener: (closer, re.compile(special))
    for opener, closer, special in (
        ("", "", r"""[ \t\r\n;&|<>()\\'"`]|\$[{']"""),
        ("'", "'", r"'"),
        ("$'", "'", r"['\\]"),
        ('"', '"', r"""["\\`]|\$[({]"""),
        ("`", "`", r"[`\\]"),
        ("(", ")", r"""[()\\'"`]"""),
        ("$(", ")", r"""[()\\'"`]"""),
        ("${", "}", r"""[}\\'"`]|\$[({]"""),
    )
}


def line_end(text: str, position: int) -> re.Match[str]:
    return cast("re.Match[str]", LINE_END.search(text, position))  # the end of the text is one


def read_as_dotenv(text: str, variable: str) -> Reading:
    """The file as python-dotenv, Compose and systemd read it: line by line. Only a quote that begins a value is one."""
    reading, position = Reading(), 0
    while position < len(text):
        head = DOTENV_HEAD.match(text, position)
        if head:
            start, end = _dotenv_value(text, head.end(), reading)
            if head["name"] == variable:
                reading.sites[head.start("name")] = Site(start, end)
            reading.exported += bool(head["export"])
            reading.unexported += not head["export"]
            position = end
        position = line_end(text, position).end()
    return reading


def read_as_ini(text: str, variable: str) -> Reading:
    """The file as INI readers read it. No quote or backslash hides the next line."""
    reading, position = Reading(), 0
    while position < len(text):
        stop = line_end(text, position)
        line = text[position : stop.start()]
        if (head := DOTENV_HEAD.match(line)) and head["name"] == variable:
            start, end = _dotenv_value(line, head.end(), Reading())
            if not _QUOTED.fullmatch(line, start, end) and (comment := _INI_COMMENT.search(line, head.end(), end)):
                start, end = min(start, comment.start()), comment.start()
            reading.sites[position + head.start("name")] = Site(position + start, position + end)
        position = stop.end()
    return reading


def read_as_shell(text: str, variable: str) -> Reading:
    """The file as a shell reads it."""
    reading, position = Reading(), 0
    words, declared, command, heredocs = 0, False, False, []
    found: list[int] = []
    while position < len(text):
        if between := _BETWEEN_WORDS.match(text, position):
            position = between.end()
            if between["heredoc"]:
                heredocs.append(between[4])
            if between["stop"]:
                words, declared, command, found = 0, False, False, []
                if heredocs and between[0] == "\n":
                    position = _skip_heredocs(text, position, heredocs, reading)
            continue
        end = _word_end(text, position)
        if end is None:  # no shell can read this file, so its quotes hide nothing
            reading.spans.clear()
            break
        if line_end_within(text, position, end):
            reading.spans.append((position, end))
        name = None if command else _SHELL_NAME.match(text, position, end)
        if name and (not name[1] or (declared and text[end - 1] == name[1])):
            if name[2] == variable:
                reading.sites[name.start(2)] = Site(name.end(), end - len(name[1]), declared)
                found.append(name.start(2))
        elif not words and text[position:end] in _RESERVED:
            words -= 1
        elif not (declared or command) and text[position:end] in _DECLARING:
            declared = True
        elif not declared:
            command = True
            while found:
                at = found.pop()
                reading.sites[at] = reading.sites[at]._replace(temporary=True)
        words, position = words + 1, end
    return reading


def line_end_within(text: str, start: int, end: int) -> bool:
    return text.find("\n", start, end) >= 0 or text.find("\r", start, end) >= 0


def _dotenv_value(text: str, after_sign: int, reading: Reading) -> tuple[int, int]:
    """Where a dotenv reader's value begins and ends."""
    blanks = _BLANKS.match(text, after_sign)
    start = blanks.end() if blanks else after_sign
    quote = text[start : start + 1]
    if quote in _IN_QUOTES:
        end = next((found.end() for found in _IN_QUOTES[quote].finditer(text, start + 1) if found[0] == quote), None)
        if end and line_end_within(text, start, end):
            reading.spans.append((start, end))
        if end and _AFTER_QUOTE.match(text, end):
            return start, end
    stop = line_end(text, start).start()
    comment = _COMMENT.search(text, after_sign, stop)
    value = text[start : max(start, comment.start()) if comment else stop].rstrip(" \t")
    return (start, start + len(value)) if value else (after_sign, after_sign)


def _word_end(text: str, position: int) -> int | None:
    """Where the shell word ends. None if a quote or a bracket is never closed."""
    opened = [""]
    while special := _NESTING[opened[-1]][1].search(text, position):
        position = special.end()
        if special[0] == "\\":
            position += 2 if text.startswith("\r\n", position) else 1
        elif special[0] == _NESTING[opened[-1]][0]:
            opened.pop()
        elif special[0] in _NESTING:
            opened.append(special[0])
        else:
            return special.start()
    return None if opened[-1] else len(text)


def _skip_heredocs(text: str, start: int, markers: list[str], reading: Reading) -> int:
    position = start
    for marker in markers:
        last = re.compile(rf"^\t*{marker}\r?$", re.MULTILINE).search(text, position)
        position = last.end() if last else len(text)
    markers.clear()
    reading.spans.append((start - 1, position))
    return position
