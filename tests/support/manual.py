"""The examples on a page of the manual."""

import re


def blocks(page):
    """(file name, text) for each YAML example, and (None, text) for each shell example. Sample output is left out."""
    found = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL):
        assert language in ("yaml", "sh", "text"), f"no test can run a '{language}' block of {page.name}"
        if language != "text":
            found.append((re.match(r"# (\S+)\n", text)[1] if language == "yaml" else None, text))
    return found
