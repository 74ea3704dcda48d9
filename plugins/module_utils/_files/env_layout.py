# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which kind of file `format: env` has been given. Lines such as NAME=value occur in other kinds too."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .._model.errors import CloudonixError
from .env_syntax import DOTENV_HEAD

ENV, INI, TOML, UNIT = "an env file", "an INI file", "TOML", "a systemd unit"
YAML, JSON, MARKUP = "YAML", "JSON", "XML or PHP"
COLONS = "lines of NAME: value"  # which both YAML and some dotenv readers accept
USE_A_TEMPLATE = 'use the role\'s tasks with a template, as the guide "Deliver a token to a template" shows'

STATEMENT = re.compile(r"(?<![^\r\n])(?P<indent>[ \t]*)(?P<text>[^\s#;][^\r\n]*)", re.ASCII)
_SECTION = re.compile(r"\[\[?(?:[^\s\[\]][^\[\]]*| [\w.-]+ )\]\]?[ \t]*(?:[#;].*)?")
_UNIT_SECTION = re.compile(r"\[(?:Unit|Service|Socket|Timer|Install|Container)\]")
_JSON = re.compile(r"""\{\s*(?:["'}]|/[/*]|[\w-]+:\s)|\[\s*(?:[{\]]|\[\s*["\d{\]]|["\d].*(?:,|\]\s*\Z))|\[\s*[\r\n]""")
_JSON_COMMENTS = re.compile(r"(?:\s*//[^\r\n]*|\s*/\*.*?\*/){0,200}\s*", re.DOTALL)
_MARKUP = re.compile(r"<[?!A-Za-z]")
_YAML = re.compile(r"---|%YAML|-(?:\s|\Z)|(?!\w+ ['\"])[^=:]+(?::[^=:\s]+)*:(?:\s|\Z)")
_NESTED_ON_ONE_LINE = re.compile(r"[ \t]*[\[{].*[:=]")
_DECLARATION = re.compile(r"(?:export|readonly|declare|typeset)[ \t]+[^\s=:]")
_ASSIGNMENT = re.compile(r"(?:(?:export|readonly|declare|typeset)[ \t]+(?:-\w+[ \t]+)?)?['\"]?[\w.-]+['\"]?[ \t]*=")
_TOML_VALUE = re.compile(r"""[ \t]*(?:(?P<text>["'\[{])|(?:true|false|[-+]?\d[\d_:.TZ+-]*)[ \t]*(?:#|\Z))""")


@dataclass(frozen=True)
class Layout:
    """A file's kind, and where its sections begin."""

    kind: str
    sections: Sequence[int] = ()

    def section_at(self, position: int) -> int:
        return bisect_right(self.sections, position)

    def refusal(self) -> CloudonixError:
        kind = YAML if self.kind == COLONS else self.kind
        return CloudonixError(
            f"it looks like {kind}, which format: env cannot edit safely. For such a file, {USE_A_TEMPLATE}"
        )


def read_layout(text: str, variable: str, name: str, is_in_value: Callable[[int], bool]) -> Layout:
    """The layout by the file's content. Its name decides only where the content fits two kinds."""

    def statements() -> Iterator[re.Match[str]]:
        return (line for line in STATEMENT.finditer(text) if not is_in_value(line.start()))

    first = STATEMENT.search(text)
    if not first or text.startswith("#!"):
        return Layout(ENV)
    comments = _JSON_COMMENTS.match(text, first.start())
    if comments and _JSON.match(text, comments.end()):
        return Layout(JSON)
    if _MARKUP.match(first["text"]):
        return Layout(MARKUP)
    # In a file that begins with a section, an apostrophe opens no quote that could hide the next.
    lines = STATEMENT.finditer(text) if _SECTION.fullmatch(first["text"].rstrip()) else statements()
    headers = [line for line in lines if _SECTION.fullmatch(line["text"].rstrip())]
    sections = [line.start() for line in headers]
    is_named_env = name.lower().endswith(".env")
    if _YAML.match(first["text"]) and not any(_ASSIGNMENT.match(line[0]) for line in statements()):
        kind = _yaml_kind(text, variable, name)
        return Layout(ENV if kind == COLONS and is_named_env else kind)
    if any(_UNIT_SECTION.match(line["text"]) for line in headers):
        return Layout(UNIT, sections)
    if name.lower().endswith(".toml") or (not is_named_env and _has_toml_values(statements(), bool(sections))):
        return Layout(TOML, sections)
    is_ini = sections and not any(_DECLARATION.match(line["text"]) for line in statements())
    return Layout(INI if is_ini else ENV, sections)


def _yaml_kind(text: str, variable: str, name: str) -> str:
    """YAML if anything is nested. A lone `VARIABLE: value` is taken for an env file with a slip of the pen."""
    is_yaml = name.lower().endswith((".yml", ".yaml"))
    for number, line in enumerate(STATEMENT.finditer(text)):
        head = DOTENV_HEAD.match(line[0])
        is_opening = number == 0 and line[0].rstrip() == "---"
        if not is_opening and (not head or (line["indent"] and number)):
            return YAML
        if head and _NESTED_ON_ONE_LINE.match(line[0], head.end()):
            return YAML
        is_yaml = is_yaml or not head or head["name"] != variable
        if line["indent"] and (is_yaml or STATEMENT.search(text, line.end())):
            return YAML
    return COLONS if is_yaml else ENV


def _has_toml_values(statements: Iterator[re.Match[str]], has_sections: bool) -> bool:
    """Whether some value is text, and none is text without quotes."""
    has_text = False
    for line in statements:
        if head := DOTENV_HEAD.match(line["text"]):
            value = _TOML_VALUE.match(line["text"], head.end())
            if not value or head["export"] or not head[0].endswith("=" if has_sections else " ="):
                return False
            has_text = has_text or bool(value["text"])
    return has_text
