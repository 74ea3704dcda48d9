# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Setting or removing one variable in an env file, so that shells and dotenv readers agree on the result."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from .._model.errors import CloudonixError
from .._model.token import BEARER_SYNTAX, TOKEN_SHAPE
from .encoding import decode
from .env_layout import COLONS, ENV, INI, JSON, MARKUP, STATEMENT, TOML, UNIT, USE_A_TEMPLATE, YAML, read_layout
from .env_syntax import (
    DOTENV_HEAD,
    Reading,
    Site,
    line_end,
    line_end_within,
    read_as_dotenv,
    read_as_ini,
    read_as_shell,
)
from .placeholders import asks_to_be_replaced, is_placeholder, is_placeholder_phrase
from .undo import Edit, Reversal, digest, edits_back

# After a value, what is more of a shell's statement, and not more of an unquoted value.
_MORE_SHELL = re.compile(r"[ \t]*(?:;|&&|\|\|)(?:\s|\Z|export\b|\w+=)|[ \t]+(?:\w+=|\\[\r\n])")
# In a value of several words, the signs that all but the first are a command: a quote, a $, a path or an option.
_COMMAND_LINE = re.compile(r"""["'`$]|.*[ \t][/.$~-]""")
_MORE_NAMES = re.compile(r"[ \t]+[A-Z_][A-Z0-9_]*(?:[\s;]|\Z)")
_OWN_LINE = re.compile(r"""[ \t\xa0]*(?:(?:export|readonly|declare|typeset)[ \t]+(?:-\w+[ \t]+)?)?['"]?""")
_EXPORTING = re.compile(r"(?:\A|[;&])[ \t]*(?:export|(?:declare|typeset)[ \t]+-x)[ \t]")
_READ_ONLY = re.compile(r"\breadonly\s|\b(?:declare|typeset)\s+-\w*r")
_REST_OF_LINE = re.compile(r"[ \t]*(?P<comment>#[^\r\n]*)?(?:\r\n|\r|\n|\Z)")
_ASSIGNING_LINE = re.compile(r"(?<=[\r\n])" + DOTENV_HEAD.pattern, re.ASCII)
# What stays around a token: a header's scheme, a shell's default, and the rest of Asterisk's sign =>.
_FRAMED = re.compile(rf"(?:(?i:bearer) +|\$\{{\w+:?[-=]|>[ \t]*)(?P<token>{TOKEN_SHAPE.pattern})\}}?")
# What else may stand around a token in a value, and goes with it.
_WRAPPING = re.compile(rf"{TOKEN_SHAPE.pattern}|(?i:bearer)\s|\$\{{\w+:?[-=]")
_SCHEME = re.compile(r"(?i:bearer) +")
_SEVERAL_SETTINGS = re.compile(r"://|[;&?,] *\w+=.")  # as in a URL or a connection string
_MORE_THAN_WRAPPING = re.compile(r"[0-9A-Za-z]|[,;\]]\Z")
_OPEN_VALUE = re.compile(r"""\"{3}|'{3}|\[[^\]]*\Z|\{[^}]*\Z""")
# At the end of a line, what a shell wants a command after.
_NEEDS_COMMAND = re.compile(r"(?:(?:\A|[\s;])(?:then|else|do)|[{(|]|&&)[ \t]*(?:[ \t]#.*)?\Z")
_GOES_ON = re.compile(r"[^#]*[ \t]\\")  # a line of a command that has more lines
_LONGEST_HEAD = 200


@dataclass(frozen=True)
class _Assignment:
    """One assignment to the variable, with its place in the text."""

    name: int  # its position
    start: int  # of the value, with its quotes
    end: int
    line: int | None  # where its line starts, if no other statement comes first
    joined: bool  # systemd takes it for more of the line before, which ends in a backslash


class EnvFile:
    """An env file's text, for one variable. An edit fails if it would not suit all readers, or could lose a value."""

    def __init__(self, content: bytes, variable: str, file_name: str = "") -> None:
        self._mark, self._encoding, self._text = decode(content)
        self._variable, self._file_name = variable, file_name
        self._newline = line_end(self._text, 0)[0] or "\n"
        self._shell, self._dotenv = read_as_shell(self._text, variable), read_as_dotenv(self._text, variable)
        self.layout = read_layout(self._text, variable, file_name, self._is_in_value)
        if self.layout.kind == INI:
            self._shell, self._dotenv = Reading(), read_as_ini(self._text, variable)
        self._assignments: list[_Assignment] = []
        self._overridden = False  # some reader takes its last value from a line that is not ours to edit
        for name in sorted({*self._shell.sites, *self._dotenv.sites}):
            if self._assignments and name < self._assignments[-1].end:
                continue
            if self._head(name).lstrip().startswith(";") and not self._head(name).lstrip().startswith(";;"):
                continue  # a comment to systemd and in an INI file, and an error to a shell
            assignment = self._settle(name)
            is_other_commands = name not in self._shell.sites or self._shell.sites[name].temporary
            if self._text.startswith("#!") and is_other_commands and not assignment:
                continue  # only a shell reads a script
            if self._assignments and assignment and self._is_self_reference(assignment):
                continue
            self._overridden = assignment is None
            if assignment:
                self._assignments.append(assignment)

    def values(self) -> list[str]:
        return [self._value(assignment)[1] for assignment in self._assignments]

    def with_value(self, value: str) -> bytes:
        edits = self._edits_for(value)
        content = self._edited(edits)
        if self._text != decode(content)[2]:
            result = self._read(content)
            if result._overridden or not result._assignments or result._edited(result._edits_for(value)) != content:
                raise self._ambiguous(edits[-1][0])
        return content

    def without(self, values: Collection[str]) -> bytes:
        """The text without the assignments of these values.

        Where the line has other statements, or a shell needs one there, the value is emptied.
        """
        return self._edited(self._edits_without(values))

    def lines_to_set(self, value: str) -> tuple[int, ...]:
        """The numbers of the lines whose values `with_value` replaces."""
        return self._lines(self._ours(value))

    def lines_with(self, values: Collection[str]) -> tuple[int, ...]:
        """The numbers of the lines whose values `without` removes."""
        return self._lines(item for item in self._assignments if self._value(item)[1] in values)

    def reversals_of_setting(self, value: str) -> list[Reversal]:
        """What takes `with_value` back. Each piece is found again by the assignment that it belongs to."""
        edits = self._edits_for(value)
        result = self._read(self._edited(edits))
        anchors, reversals, shift = result._anchors(), [], 0
        for start, end, new in edits:
            anchor = bisect_left(anchors, start + shift, 1)
            at = start + shift - anchors[anchor]
            is_added = start == end == len(self._text)
            separator = new[: len(new) - len(new.lstrip("\r\n"))] * is_added
            reversals.append(Reversal(anchor, at, at, at + len(new), digest(new), self._text[start:end], separator))
            shift += len(new) - (end - start)
        return reversals

    def reversals_of_removal(self, values: Collection[str]) -> list[Reversal]:
        """What takes `without` back. Each piece is found again by the text before it."""
        reversals, position, edited = [], 0, 0
        for start, end, new in self._edits_without(values):
            checked = self._text[position:start] + new
            stop = edited + len(checked)
            reversals.append(Reversal(0, edited, stop - len(new), stop, digest(checked), self._text[start:end]))
            position, edited = end, stop
        return reversals

    def reversed_by(self, reversals: Sequence[Reversal]) -> bytes | None:
        """The text with an edit taken back. None if what was edited has changed since."""
        edits = edits_back(self._text, self._anchors(), reversals)
        return None if edits is None else self._edited(edits)

    def _read(self, content: bytes) -> EnvFile:
        return EnvFile(content, self._variable, self._file_name)

    def _anchors(self) -> list[int]:
        return [0, *(assignment.name for assignment in self._assignments)]

    def _edits_for(self, value: str) -> list[Edit]:
        """One edit for each assignment that gets the value, and one for a line that has to be added."""
        kind, needs_line = self.layout.kind, self._overridden or not self._assignments
        self._check_layout(self._assignments)
        if (needs_line and kind in (YAML, JSON, MARKUP, UNIT)) or (self._overridden and kind != ENV):
            raise self.layout.refusal()
        self._check_not_set_otherwise()
        edits = [self._setting(assignment, value) for assignment in self._ours(value)]
        return [*edits, self._addition(value)] if needs_line else edits

    def _edits_without(self, values: Collection[str]) -> list[Edit]:
        going = [assignment for assignment in self._assignments if self._value(assignment)[1] in values]
        self._check_layout(going)
        edits = []
        for assignment in going:
            rest = _REST_OF_LINE.match(self._text, assignment.end)
            if assignment.line is None or not rest or self._is_line_needed(assignment.line, assignment.name):
                edits.append((assignment.start, assignment.end, ""))
            else:
                edits.append((assignment.line, rest.end(), self._newline * self._continues(assignment.line)))
        return edits

    def _ours(self, value: str) -> list[_Assignment]:
        """The assignments that are to get the value. Of several, those are the ones with a token or a placeholder."""
        texts = {assignment: self._value(assignment)[1] for assignment in self._assignments}
        tokens = {item for item, text in texts.items() if text == value or TOKEN_SHAPE.search(text)}
        for item, text in texts.items():
            if item in tokens:
                is_one_word = len(texts) == 1 and BEARER_SYNTAX.fullmatch(text)
                has_more = text != value and not is_one_word and _MORE_THAN_WRAPPING.search(_WRAPPING.sub("", text))
            else:
                has_more = len(texts) == 1 and not text.startswith(("$(", "`")) and _SEVERAL_SETTINGS.search(text)
            if has_more:
                raise CloudonixError(
                    f"line {self._number(item.name)} has more than a token in {self._variable}, and the rest would be "
                    f"lost. Give the token a variable of its own, or {USE_A_TEMPLATE}"
                )
        if len(texts) < 2:
            return self._assignments
        sections = {item: self.layout.section_at(item.name) for item in texts}
        if len({texts[item] for item in tokens}) > 1 and not self._is_plain_list():
            raise self._in_doubt()  # as in the branches of a script, where each token has a use of its own
        if len(set(sections.values())) == 1:
            ours = [item for item, text in texts.items() if is_placeholder(text) or item in tokens]
            if self._assignments[-1] not in ours:  # readers take the last value
                raise self._in_doubt()
            return ours
        # In another section, the same name may be another setting.
        blanks = [item for item, text in texts.items() if item not in tokens and asks_to_be_replaced(text)]
        has_empty = not all(texts.values())
        has_other = len(tokens) + len(blanks) < len(texts)
        if len({texts[item] for item in tokens}) > 1 or has_empty or (has_other and (blanks or not tokens)):
            raise self._in_doubt()
        return sorted([*tokens, *blanks], key=lambda item: item.name)

    def _is_plain_list(self) -> bool:
        """Whether nothing but assignments stands between the variable's first and its last."""
        between = STATEMENT.finditer(self._text, self._assignments[0].line or 0, self._assignments[-1].end)
        return all(DOTENV_HEAD.match(line[0]) for line in between)

    def _is_self_reference(self, assignment: _Assignment) -> bool:
        quote, text = self._value(assignment)
        return self.layout.kind == ENV and quote != "'" and text in (f"${self._variable}", f"${{{self._variable}}}")

    def _check_layout(self, assignments: Iterable[_Assignment]) -> None:
        """Fail if one of them is part of a structure that an edit by lines would damage."""
        kind = self.layout.kind
        for item in assignments:
            text, sign = self._value(item)[1], self._text[item.name : item.start]
            is_token = bool(TOKEN_SHAPE.fullmatch(text))
            is_plain = is_token or (is_placeholder(text) and text not in ("|", ">") and not text.startswith("{"))
            if kind == YAML:  # it may have an env file inside, as a block of text
                is_safe = is_plain and "=" in sign and item.line is not None and not item.joined
            elif kind == COLONS:
                is_safe = item.line is not None and (is_plain or not self._text.startswith(tuple("&[{|>"), item.start))
            elif kind in (INI, TOML, UNIT):
                is_open = _OPEN_VALUE.match(self._text[item.start : item.end]) or self._is_folded(item, is_token)
                is_safe = not is_open and not (kind == UNIT and item.joined)
            else:
                is_safe = kind == ENV
            if not is_safe:
                raise self.layout.refusal()

    def _check_not_set_otherwise(self) -> None:
        """Fail if the variable has a token in another syntax, such as `setenv T token`, which would stay."""
        kind, ours = self.layout.kind, {item.name for item in self._assignments}
        if kind == ENV and any(TOKEN_SHAPE.search(self._value(item)[1]) for item in self._assignments):
            return
        name = f"(?i:{self._variable})" if kind == INI else self._variable
        setting = re.compile(rf"(?<![\w.?&-]){name}[^\w\r\n]{{1,8}}{TOKEN_SHAPE.pattern}")
        for line in STATEMENT.finditer(self._text):
            head = DOTENV_HEAD.match(line[0])
            is_other = bool(head and head["name"].lower() != self._variable.lower())
            if self._is_in_value(line.start()) or (is_other and (kind == ENV or (kind == INI and ours))):
                continue
            starts = [found.start() for found in setting.finditer(self._text, line.start(), line.end())]
            if kind == INI and head and not is_other and not ours:  # many INI readers ignore a name's case
                starts.append(line.start())
            if set(starts) - ours and kind in (UNIT, YAML, COLONS):
                raise self.layout.refusal()
            if set(starts) - ours:
                raise CloudonixError(
                    f"line {self._number(line.start())} sets {self._variable} in a way that format: env cannot edit. "
                    f"Write it as {self._variable}=value, or {USE_A_TEMPLATE}"
                )

    def _is_folded(self, assignment: _Assignment, is_token: bool) -> bool:
        """Whether indentation, as INI files use it, makes this line part of a longer value."""
        if assignment.line is None or self.layout.kind == TOML:
            return False
        indent = len(self._head(assignment.name))
        above, below = self._statement_before(assignment.line), STATEMENT.search(self._text, assignment.end)
        if below and len(below["indent"]) > indent and not (DOTENV_HEAD.match(below[0]) or below["text"][0] == "["):
            return True
        return not is_token and bool(above and len(above["indent"]) < indent and above["text"][0] != "[")

    def _is_line_needed(self, line: int, name: int) -> bool:
        """Whether a shell would fail without this line, or read the line before in another way."""
        if self._continues(line) and self._head(name).strip():
            return True
        above = self._statement_before(line)
        return self.layout.kind == ENV and bool(above and _NEEDS_COMMAND.search(above["text"]))

    def _statement_before(self, line: int) -> re.Match[str] | None:
        while line > 0:
            line = max(self._text.rfind(end, 0, line - 1) for end in self._newline[-1] + "\n") + 1
            if statement := STATEMENT.match(self._text, line):
                return statement
        return None

    def _is_in_value(self, position: int) -> bool:
        return bool(self._dotenv.span_at(position) or self._shell.span_at(position))

    def _head(self, name: int) -> str:
        """What stands before this position on its line."""
        before = self._text[max(0, name - _LONGEST_HEAD) : name]
        return before[max(before.rfind("\n"), before.rfind("\r")) + 1 :]

    def _settle(self, name: int) -> _Assignment | None:
        """What is ours at this position. None where a reader sees a part of another variable's value."""
        shell, dotenv = self._shell.sites.get(name), self._dotenv.sites.get(name)
        site = self._agree(shell, dotenv) if shell and dotenv else shell or self._dotenv.sites[name]
        is_token = bool(TOKEN_SHAPE.search(self._text, site.start, site.end))
        if self._text[name + len(self._variable)] == "+":
            raise self._ambiguous(name)
        head = self._head(name)
        line = name - len(head) if _OWN_LINE.fullmatch(head) and len(head) < _LONGEST_HEAD else None
        # systemd reads no line that has a word such as export, so there a backslash is the shell's alone.
        joined = line is not None and self._continues(line) and not (head.strip() or (shell and shell.declared))
        is_for_shell = shell and (is_token or shell.temporary) and self.layout.kind == ENV
        if joined and is_for_shell and _GOES_ON.fullmatch(self._head(name - len(head) - len(self._newline))):
            line, joined = None, False  # it is one of a command's lines, which must stay together
        if self._dotenv.span_at(name) or (self._shell.span_at(name) and not (joined and is_token)):
            if is_token:
                raise self._ambiguous(name)
            return None
        # In `export B=keep T=x`, T is no part of B's value, whatever a dotenv reader makes of it.
        exported = bool(shell and shell.declared and _EXPORTING.search(head))
        if shell and not dotenv and (shell.temporary or not (is_token or exported or line is not None)):
            if _READ_ONLY.search(head):  # no later line can override it
                raise self._ambiguous(name)
            return None
        if line and joined and not shell and self._continues(self._text.rfind("\n", 0, line - 1) + 1):
            raise self._ambiguous(name)  # a shell has joined several lines, and parting them would change its reading
        return _Assignment(name, site.start, site.end, line, joined)

    def _agree(self, shell: Site, dotenv: Site) -> Site:
        """The value, where a shell and a dotenv reader may end it at different places."""
        text, (short, long) = self._text, sorted((shell.end, dotenv.end))
        if _ASSIGNING_LINE.search(text, short, line_end(text, long).start()):
            raise self._ambiguous(shell.start)
        if shell.end > dotenv.end:
            if line_end_within(text, short, long) and text[short - 1] == "\\":
                raise self._ambiguous(shell.start)  # only a shell takes the next line for more of this value
            return shell
        if shell.end < dotenv.end and not line_end_within(text, short, long):
            more = _MORE_SHELL.match(text, shell.end) or (shell.declared and _MORE_NAMES.match(text, shell.end))
            if more:
                return shell
            if TOKEN_SHAPE.search(text, shell.start, shell.end) or self._has_command(shell, dotenv):
                raise self._ambiguous(shell.start)
        return dotenv

    def _has_command(self, shell: Site, dotenv: Site) -> bool:
        """Whether what a dotenv reader takes for more of the value may be a command, as in `T=changeme report`."""
        value = self._text[shell.start : dotenv.end]
        if self.layout.kind != ENV or TOKEN_SHAPE.search(value) or is_placeholder_phrase(value):
            return False
        is_script = self._text.startswith("#!") or self._file_name.endswith((".sh", ".bash"))
        return is_script or (shell.temporary and bool(_COMMAND_LINE.match(value)))

    def _setting(self, assignment: _Assignment, value: str) -> Edit:
        """The edit that gives the variable this value. It begins no later than the variable's name."""
        text, kind, line = self._text, self.layout.kind, assignment.line
        quote, old = self._value(assignment)
        if framed := self._framed(assignment):
            return assignment.name, framed.end("token"), text[assignment.name : framed.start("token")] + value
        quote = quote or '"' * (kind == TOML and old != value and not TOKEN_SHAPE.search(old))
        if scheme := _SCHEME.match(old):
            value = scheme[0] + value
        start, end = assignment.name, assignment.end
        head = text[start : assignment.start]
        sign = head[len(self._variable) :]
        is_respelled = kind == ENV and sign.strip() != "="  # `T: x` or `'T'=x`, which only some readers accept
        if is_respelled:
            start, head = start - (sign[0] in "'\""), f"{self._variable}="
        elif head.endswith(":"):
            head += " "
        if line is None:
            return start, end, f"{head}{quote}{value}{quote}"
        # systemd has no comments after a value. One after a token stays, since the file's reader has coped with it.
        rest = _REST_OF_LINE.match(text, end)
        has_room_above = assignment.joined or not self._continues(line)
        has_coped = (old == value or TOKEN_SHAPE.search(old)) and not (assignment.joined or is_respelled)
        above = self._newline * assignment.joined
        if rest and rest["comment"] and not has_coped and has_room_above and kind != YAML:
            above += rest["comment"] + self._newline * (1 + rest["comment"].endswith("\\"))
            end = rest.end("comment")
        return line, end, f"{above}{text[line:start]}{head}{quote}{value}{quote}"

    def _addition(self, value: str) -> Edit:
        text, newline = self._text, self._newline
        export = "export " if self._dotenv.exported and not self._dotenv.unexported else ""
        sign_and_value = {COLONS: f": {value}", TOML: f' = "{value}"'}.get(self.layout.kind, f"={value}")
        line = f"{export}{self._variable}{sign_and_value}{newline}"
        ended = not text or text.endswith(("\r", "\n"))
        if self.layout.kind in (INI, TOML):
            return len(text), len(text), newline * (not ended) + line
        if not ended and _ends_in_backslash(text, len(text)) and not (self._overridden or text.startswith("#!")):
            return 0, 0, line  # a line end after that backslash would change what it means
        gap = newline * (not ended) + newline * (self._continues(len(text)) or _ends_in_backslash(text, len(text)))
        return len(text), len(text), gap + line

    def _value(self, assignment: _Assignment) -> tuple[str, str]:
        """An assignment's quote, if any, and its text. Of `Bearer TOKEN` and the like, that is the token."""
        quote, framed = self._quote(assignment), self._framed(assignment)
        start, end = framed.span("token") if framed else (assignment.start + len(quote), assignment.end - len(quote))
        return quote, self._text[start:end]

    def _quote(self, assignment: _Assignment) -> str:
        text = self._text[assignment.start : assignment.end]
        return text[0] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else ""

    def _framed(self, assignment: _Assignment) -> re.Match[str] | None:
        margin = len(self._quote(assignment))
        return _FRAMED.fullmatch(self._text, assignment.start + margin, assignment.end - margin)

    def _continues(self, line: int) -> bool:
        """Whether the line before this one ends in a backslash."""
        ending = next((end for end in ("\r\n", "\n", "\r") if self._text.endswith(end, 0, line)), None)
        return self.layout.kind != INI and ending is not None and _ends_in_backslash(self._text, line - len(ending))

    def _edited(self, edits: Iterable[Edit]) -> bytes:
        parts, position = [], 0
        for start, end, new in edits:
            parts += [self._text[position:start], new]
            position = end
        return self._mark + "".join([*parts, self._text[position:]]).encode(self._encoding)

    def _lines(self, assignments: Iterable[_Assignment]) -> tuple[int, ...]:
        """The lines of these values, counted by line feeds as grep does."""
        numbers: set[int] = set()
        line, position = 1, 0
        for item in assignments:
            line, position = line + self._text.count("\n", position, item.start), item.start
            numbers.update(range(line, line + self._text.count("\n", item.start, item.end) + 1))
        return tuple(sorted(numbers))

    def _number(self, position: int) -> int:
        return len(re.findall(r"\r\n|\r|\n", self._text[:position])) + 1

    def _in_doubt(self) -> CloudonixError:
        numbers = ", ".join(str(self._number(assignment.name)) for assignment in self._assignments[:10])
        return CloudonixError(
            f"{self._variable} is set more than once (lines {numbers}), and it is not clear which values are this "
            f"key's. Another secret could be lost. Give the token a variable of its own, or {USE_A_TEMPLATE}"
        )

    def _ambiguous(self, position: int) -> CloudonixError:
        if self.layout.kind in (YAML, JSON, MARKUP, UNIT):
            return self.layout.refusal()
        number = self._number(position)
        return CloudonixError(
            f"line {number} is ambiguous: shells and dotenv readers would not agree on {self._variable}. "
            f"Give it a line of its own, as {self._variable}=value, and quote the values around it"
        )


def _ends_in_backslash(text: str, end: int) -> bool:
    start = end
    while start and text[start - 1] == "\\":
        start -= 1
    return (end - start) % 2 == 1
