# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Setting or removing one variable in an env file, so that shells and dotenv readers agree on the result."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from .._model.errors import CloudonixError
from .._model.token import TOKEN_SHAPE
from .encoding import decode
from .env_syntax import DOTENV_HEAD, Site, line_end, line_end_within, read_as_dotenv, read_as_shell

# After a value, what is more of a shell's statement, and not more of an unquoted value.
_MORE_SHELL = re.compile(r"[ \t]*(?:;|&&|\|\|)(?:\s|\Z|export\b|\w+=)|[ \t]+(?:\w+=|\\[\r\n])")
_MORE_NAMES = re.compile(r"[ \t]+[A-Z_][A-Z0-9_]*(?:[\s;]|\Z)")
_OWN_LINE = re.compile(r"""[ \t\xa0]*(?:(?:export|readonly|declare|typeset)[ \t]+(?:-\w+[ \t]+)?)?['"]?""")
_EXPORTING = re.compile(r"(?:\A|[;&])[ \t]*(?:export|(?:declare|typeset)[ \t]+-x)[ \t]")
_READ_ONLY = re.compile(r"\breadonly\s|\b(?:declare|typeset)\s+-\w*r")
_REST_OF_LINE = re.compile(r"[ \t]*(?P<comment>#[^\r\n]*)?(?:\r\n|\r|\n|\Z)")
_ASSIGNING_LINE = re.compile(r"(?<=[\r\n])" + DOTENV_HEAD.pattern, re.ASCII)
_LONGEST_HEAD = 200

Edit = tuple[int, int, str]


@dataclass(frozen=True)
class _Assignment:
    """One assignment to the variable, with its place in the text."""

    name: int  # its position
    start: int  # of the value, with its quotes
    end: int
    line: int | None  # where its line starts, if no other statement comes first
    joined: bool  # systemd takes it for more of the line before, which ends in a backslash


class EnvFile:
    """An env file's text, for one variable. It fails if readers disagree on a line, and no edit would suit them all."""

    def __init__(self, content: bytes, variable: str) -> None:
        self._mark, self._encoding, self._text = decode(content)
        self._variable = variable
        self._newline = line_end(self._text, 0)[0] or "\n"
        self._shell, self._dotenv = read_as_shell(self._text, variable), read_as_dotenv(self._text, variable)
        self._assignments: list[_Assignment] = []
        self._overridden = False  # some reader takes its last value from a line that is not ours to edit
        for name in sorted({*self._shell.sites, *self._dotenv.sites}):
            if self._assignments and name < self._assignments[-1].end:
                continue
            assignment = self._settle(name)
            self._overridden = assignment is None
            if assignment:
                self._assignments.append(assignment)

    def values(self) -> list[str]:
        return [self._value(assignment)[1] for assignment in self._assignments]

    def with_value(self, value: str) -> bytes:
        edits = [edit for assignment in self._assignments for edit in self._setting(assignment, value)]
        if self._overridden or not self._assignments:
            edits.append(self._addition(value))
        content = self._edited(edits)
        if edits and self._text != decode(content)[2]:
            result = EnvFile(content, self._variable)
            if result._overridden or set(result.values()) != {value} or any(a.joined for a in result._assignments):
                raise self._ambiguous(edits[-1][0])
        return content

    def without(self, values: Collection[str]) -> bytes:
        """The text without the assignments of these values.

        On a line that has other statements, the value is emptied.
        """
        edits = []
        for assignment in self._assignments:
            if self._value(assignment)[1] in values:
                rest = _REST_OF_LINE.match(self._text, assignment.end)
                if assignment.line is None or not rest:
                    edits.append((assignment.start, assignment.end, ""))
                else:
                    edits.append((assignment.line, rest.end(), self._newline * self._continues(assignment.line)))
        return self._edited(edits)

    def _settle(self, name: int) -> _Assignment | None:
        """What is ours at this position. None where a reader sees a part of another variable's value."""
        shell, dotenv = self._shell.sites.get(name), self._dotenv.sites.get(name)
        site = self._agree(shell, dotenv) if shell and dotenv else shell or self._dotenv.sites[name]
        is_token = bool(TOKEN_SHAPE.search(self._text, site.start, site.end))
        if self._text[name + len(self._variable)] == "+":
            raise self._ambiguous(name)
        before = self._text[max(0, name - _LONGEST_HEAD) : name]
        head = before[max(before.rfind("\n"), before.rfind("\r")) + 1 :]
        line = name - len(head) if _OWN_LINE.fullmatch(head) and len(head) < _LONGEST_HEAD else None
        # systemd reads no line that has a word such as export, so there a backslash is the shell's alone.
        joined = line is not None and self._continues(line) and not (head.strip() or (shell and shell.declared))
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
            if TOKEN_SHAPE.search(text, shell.start, shell.end):
                raise self._ambiguous(shell.start)
        return dotenv

    def _setting(self, assignment: _Assignment, value: str) -> Iterable[Edit]:
        """The edits that give the variable this value."""
        quote, old = self._value(assignment)
        rest = _REST_OF_LINE.match(self._text, assignment.end)
        # systemd has no comments after a value.
        has_room_above = assignment.line is not None and (assignment.joined or not self._continues(assignment.line))
        comment = rest["comment"] if rest and not old and has_room_above else None
        if assignment.line is not None and (assignment.joined or comment):
            above = self._newline * assignment.joined + (f"{comment}{self._newline}" if comment else "")
            yield assignment.line, assignment.line, above + self._newline * bool(comment and comment.endswith("\\"))
        sign = self._text[assignment.name + len(self._variable) : assignment.start]
        if sign.strip() != "=":  # `T: x` or `'T'=x`, which only some readers accept
            yield assignment.name - (sign[0] in "'\""), assignment.start, f"{self._variable}="
        yield assignment.start, rest.end("comment") if rest and comment else assignment.end, f"{quote}{value}{quote}"

    def _addition(self, value: str) -> Edit:
        text, newline = self._text, self._newline
        export = "export " if self._dotenv.exported and not self._dotenv.unexported else ""
        line = f"{export}{self._variable}={value}{newline}"
        ended = not text or text.endswith(("\r", "\n"))
        if not ended and _ends_in_backslash(text, len(text)) and not (self._overridden or text.startswith("#!")):
            return 0, 0, line  # a line end after that backslash would change what it means
        gap = newline * (not ended) + newline * (self._continues(len(text)) or _ends_in_backslash(text, len(text)))
        return len(text), len(text), gap + line

    def _value(self, assignment: _Assignment) -> tuple[str, str]:
        """An assignment's quote, if any, and its text."""
        text = self._text[assignment.start : assignment.end]
        return (text[0], text[1:-1]) if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else ("", text)

    def _continues(self, line: int) -> bool:
        """Whether the line before this one ends in a backslash."""
        ending = next((end for end in ("\r\n", "\n", "\r") if self._text.endswith(end, 0, line)), None)
        return ending is not None and _ends_in_backslash(self._text, line - len(ending))

    def _edited(self, edits: Iterable[Edit]) -> bytes:
        parts, position = [], 0
        for start, end, new in edits:
            parts += [self._text[position:start], new]
            position = end
        return self._mark + "".join([*parts, self._text[position:]]).encode(self._encoding)

    def _ambiguous(self, position: int) -> CloudonixError:
        number = len(re.findall(r"\r\n|\r|\n", self._text[:position])) + 1
        return CloudonixError(
            f"line {number} is ambiguous: shells and dotenv readers would not agree on {self._variable}. "
            f"Give it a line of its own, as {self._variable}=value, and quote the values around it"
        )


def _ends_in_backslash(text: str, end: int) -> bool:
    start = end
    while start and text[start - 1] == "\\":
        start -= 1
    return (end - start) % 2 == 1
