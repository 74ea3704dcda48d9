"""Write docs/reference/options.md from the plugins' own documentation or, with --check, fail if it is stale."""

import json
import subprocess
import sys

from antsibull_docs_parser import dom
from antsibull_docs_parser.parser import Context, parse

from support.ansible import ROOT

PAGE = ROOT / "docs/reference/options.md"
PLUGINS = [("module", "api_key"), ("module", "api_key_info"), ("module", "scope_info"), ("lookup", "api_key")]
OWNER = ("domain", "application", "subscriber", "scope")
DIFFERENT_IN_A_DEFINITION = ("name", "dest", "state", "reveal_token")
TYPES_SHOWN = ("list", "dict", "bool", "int")  # text, paths and `raw` go without saying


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


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def only(entries, names):
    return {name: entry for name, entry in entries.items() if name in names}


def without(entries, names):
    return {name: entry for name, entry in entries.items() if name not in names}


def starting_with(entries, words):
    """The names of the entries whose description starts with these words."""
    return [name for name, entry in entries.items() if text(entry["description"]).startswith(words)]


def item(name, entry):
    description = text(entry["description"])
    notes = [description]
    if not all(f"`{choice}`" in description for choice in entry.get("choices", ())):
        notes.append(f"One of {listed(entry['choices'])}.")
    default = entry.get("default")
    if default is not None and default is not False and default != []:
        notes.append(f"Default `{default if isinstance(default, str) else json.dumps(default)}`.")
    if entry.get("returned", "on success") != "on success":
        notes.append(f"Returned {text(entry['returned']).replace('on success, when', 'when')}.")
    if "contains" in entry:
        notes.append(f"Each has {listed(entry['contains'])}.")
    kind = f" ({entry['type']})" if entry["type"] in TYPES_SHOWN else ""
    return f"- `{name}`{kind}: {' '.join(notes)}"


def items(entries):
    return "\n".join(item(name, entry) for name, entry in entries.items())


def plugin_sections(plugins):
    """What several plugins have in common is described once."""
    options = [found["doc"]["options"] for found in plugins.values()]
    shared = {
        name: option for name, option in options[0].items() if all(other.get(name) == option for other in options)
    }
    owner = only(options[0], OWNER)
    yield from ("## Options of all modules and the lookup", items(shared))
    yield from ("All but `scope_info` also take an owner:", items(owner))
    for (kind, name), found in plugins.items():
        common = shared if name == "scope_info" else [*shared, *owner]
        yield from (f"## The {kind} `cpaas.cloudonix.{name}`", text(found["doc"]["description"]))
        yield from (items(without(found["doc"]["options"], common)), "Returns:", items(found["return"]))


def role_sections(role, module_options):
    variables = role["main"]["options"]
    connection = starting_with(variables, "As ")
    yield from ("## The role `cpaas.cloudonix.api_keys`", text(role["main"]["description"]))
    yield items(without(variables, connection))
    yield f"These work like the modules' options of the same name, on the controller: {listed(connection)}."
    definition = variables["api_keys_definitions"]["options"]
    replacing = starting_with(definition, "Replaces ")
    as_in_module = without(only(definition, module_options), [*DIFFERENT_IN_A_DEFINITION, *replacing])
    yield from ("### A definition", items(without(definition, [*replacing, *as_in_module])))
    yield f"These work as in the module `api_key`: {listed(as_in_module)}."
    yield f"These replace the role's variable of the same name: {listed(replacing)}."
    for name in ("audit", "locate"):
        yield from (f"### `tasks_from: {name}`", text(role[name]["description"]))


def sections():
    plugins = {plugin: documentation(*plugin) for plugin in PLUGINS}
    yield "# Options, return values and variables"
    yield "`make docs` generates this page. `ansible-doc` also has examples, every type, and each returned field."
    yield from plugin_sections(plugins)
    role = documentation("role", "api_keys")["entry_points"]
    yield from role_sections(role, plugins["module", "api_key"]["doc"]["options"])


def main():
    page = "\n\n".join(sections()) + "\n"
    if "--check" not in sys.argv:
        PAGE.write_text(page)
    elif PAGE.read_text() != page:
        sys.exit("docs/reference/options.md is stale. Run `make docs`.")


if __name__ == "__main__":
    main()
