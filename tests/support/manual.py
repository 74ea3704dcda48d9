"""The pages of the manual, and the examples on them."""

import re

from .ansible import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
_FILES = ("yaml", "ini")  # each has its file's name on its first line
_NOT_RUN = ("text", "mermaid", "console")


def blocks(page):
    """(file name, text) for each example of a file, and (None, text) for each shell example."""
    found = []
    for language, text in _fenced(page):
        assert language in ("sh", *_FILES, *_NOT_RUN), f"no test can run a '{language}' block of {page.name}"
        if language not in _NOT_RUN:
            found.append((re.match(r"# (\S+)\n", text)[1] if language in _FILES else None, text))
    return found


def missing_output(page, output):
    """The first line of the page's `console` blocks that the output does not have in its place, or None.

    Numbers, fingerprints and the width of white space do not count, and `...` stands for anything.
    """
    rest = _without_details(output)
    for line in (line for language, text in _fenced(page) if language == "console" for line in text.splitlines()):
        _, found, rest = rest.partition(_without_details(line.removesuffix("...")) or " ")
        if not found:
            return line
    return None


def _fenced(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def _without_details(text):
    return " ".join(re.sub(r"\b[0-9a-f]{16}\b|[0-9]{2,}|[0-9](?=m\b)", "#", text).split())
