"""Write docs/reference/options.md from the plugins' own documentation or, with --check, fail if it is stale."""

import json
import subprocess
import sys

from antsibull_docs_parser import dom
from antsibull_docs_parser.parser import Context, parse

from support.ansible import ROOT

PAGE = ROOT / "docs/reference/options.md"
PLUGINS = [("module", "api_key"), ("module", "api_key_info"), ("module", "scope_info"), ("lookup", "api_key")]


def documentation(kind, name):
    command = ["ansible-doc", "--json", "-t", kind, f"cpaas.cloudonix.{name}"]
    (found,) = json.loads(subprocess.check_output(command, stdin=subprocess.DEVNULL)).values()
    return found


def text(markup):
    """Ansible's markup as one line of Markdown."""
    return " ".join("".join(map(_part, paragraph)) for paragraph in parse(markup, Context(), errors="exception"))


def _part(part):
    if part.type == dom.PartType.TEXT:
        return part.text
    words = (getattr(part, field, None) for field in ("name", "text", "fqcn", "value"))
    return f"`{': '.join(filter(None, words))}`"


def rows(entries, prefix=""):
    for name, entry in entries.items():
        notes = [text(entry["description"])]
        if entry.get("choices"):
            notes.append(f"One of {', '.join(f'`{choice}`' for choice in entry['choices'])}.")
        if entry.get("default") is not None:
            default = entry["default"]
            notes.append(f"Default `{default if isinstance(default, str) else json.dumps(default)}`.")
        if entry.get("returned"):
            notes.append(f"Returned {text(entry['returned'])}.")
        below = entry.get("suboptions", {})
        if below:
            notes.append(f"An entry takes {', '.join(f'`{option}`' for option in below)}.")
        yield f"| `{prefix}{name}` | {entry['type']} | {' '.join(notes)} |"
        yield from rows(entry.get("contains") or entry.get("options") or {}, f"{name}[].")


def table(heading, entries):
    return "\n".join([f"| {heading} | Type | Meaning |", "|---|---|---|", *rows(entries)])


def sections():
    plugins = [(kind, name, documentation(kind, name)) for kind, name in PLUGINS]
    options = [found["doc"]["options"] for *_, found in plugins]
    shared = {name: option for name, option in options[0].items() if all(name in other for other in options)}
    del shared["domain"]  # scope_info means something else by it
    yield "# Options, return values and variables"
    yield "`make docs` generates this page from the plugins' documentation, which `ansible-doc` shows with examples."
    yield from ("## Options of all modules and the lookup", table("Option", shared))
    for kind, name, found in plugins:
        own = {option: entry for option, entry in found["doc"]["options"].items() if option not in shared}
        yield from (f"## The {kind} `cpaas.cloudonix.{name}`", text(found["doc"]["description"]))
        yield from (table("Option", own), table("Return value", found["return"]))
    role = documentation("role", "api_keys")["entry_points"]
    yield from ("## The role `cpaas.cloudonix.api_keys`", text(role["main"]["description"]))
    yield table("Variable", role["main"]["options"])
    yield from ("### `tasks_from: audit`", text(role["audit"]["description"]))
    yield from ("### `tasks_from: locate`", text(role["locate"]["description"]))


def main():
    page = "\n\n".join(sections()) + "\n"
    if "--check" not in sys.argv:
        PAGE.write_text(page)
    elif PAGE.read_text() != page:
        sys.exit("docs/reference/options.md is stale. Run `make docs`.")


if __name__ == "__main__":
    main()
