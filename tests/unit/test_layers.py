"""Imports go one way: from the entry points down to the model."""

import ast
import re
from collections import Counter
from importlib.util import resolve_name

import pytest
import yaml

from support.ansible import ROOT

LAYERS = [
    ("modules", "lookup", "action", "doc_fragments"),
    *(
        (f"plugin_utils._ansible.{name}",)
        for name in ("steps", "api", "host", "inputs", "internals", "storage", "clock")
    ),
    *((f"plugin_utils._core.{name}",) for name in ("output", "removal", "run", "rollout", "state", "config")),
    tuple(f"plugin_utils._core.{name}" for name in ("api_requests", "inventory_keys", "pins", "words")),
    *((f"module_utils.{name}",) for name in ("_entry", "_search", "_host", "_systemd")),
    *((f"module_utils.{name}",) for name in ("_reconcile", "_api", "_files", "_model")),
]
SOURCES = sorted(path.relative_to(ROOT) for path in ROOT.glob("plugins/**/*.py") if path.stem != "__init__")


def layer(module):
    (number,) = [n for n, names in enumerate(LAYERS) if any(f"{module}.".startswith(f"plugins.{x}.") for x in names)]
    return number


def imports(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))
            module = module.removeprefix("ansible_collections.cpaas.cloudonix.")
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_no_layer_imports_from_one_above_it():
    pairs = [(".".join(path.with_suffix("").parts), name) for path in SOURCES for name in imports(path)]
    ours = [(source, name) for source, name in pairs if name.startswith("plugins.")]
    assert ours
    assert [(source, name) for source, name in ours if layer(name) < layer(source)] == []


@pytest.mark.parametrize(
    ("name", "user"),
    [("requests", "_api/transport.py"), ("ansible.module_utils.basic.AnsibleModule", "_entry/module.py")],
)
def test_one_file_knows_each_library(name, user):
    assert [str(path) for path in SOURCES if name in imports(path)] == [f"plugins/module_utils/{user}"]


def test_only_the_internals_use_private_parts_of_other_objects():
    adapters = [path for path in SOURCES if "module_utils" not in path.parts]
    users = {
        path.parent.name
        for path in adapters
        for node in ast.walk(ast.parse((ROOT / path).read_text()))
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    }
    assert users == {"internals"}


def test_the_search_for_later_calls_knows_the_roles_first_task():
    (task,) = yaml.safe_load((ROOT / "roles/api_keys/tasks/main.yml").read_text())
    search = (ROOT / "plugins/plugin_utils/_ansible/internals/call_search.py").read_text()
    assert f'ENTRY = "{task["ansible.builtin.include_tasks"]}"' in search


CORE = [path for path in SOURCES if "_core" in path.parts]
PURE = (
    "__future__",
    "collections",
    "dataclasses",
    "datetime",
    "difflib",
    "functools",
    "itertools",
    "math",
    "json",
    "re",
)
PURE += ("shlex", "sys.maxsize", "textwrap", "typing", "plugins.plugin_utils._core", "plugins.module_utils._model")
PURE += tuple(f"plugins.module_utils._reconcile.{name}" for name in ("matching", "periods", "plan", "report", "wanted"))
PURE += ("plugins.module_utils._files.destination", "plugins.module_utils._files.ownership")


def test_the_core_imports_no_ansible_and_nothing_that_reaches_a_disk_or_the_network():
    names = {name for path in CORE for name in imports(path)}
    assert len(names) > 100
    assert [name for name in names if "._model.deadline" in name] == []
    assert [name for name in names if not any(f"{name}.".startswith(f"{pure}.") for pure in PURE)] == []


def test_the_core_opens_no_file_and_reads_no_clock():
    calls = [
        node.func
        for path in CORE
        for node in ast.walk(ast.parse((ROOT / path).read_text()))
        if isinstance(node, ast.Call)
    ]
    impure = {"open", "print", "datetime.now", "datetime.utcnow", "datetime.today"}
    assert len(calls) > 100
    assert impure.isdisjoint(map(ast.unparse, calls))


def test_the_module_of_a_quiet_run_ships_nothing_that_only_an_update_needs():
    by_name = {".".join(path.with_suffix("").parts): path for path in SOURCES}
    shipped, pending = set(), {"plugins.modules._observe"}
    while pending:
        shipped |= pending
        names = {name for module in pending for name in imports(by_name[module])}
        pending = ({*names, *(name.rpartition(".")[0] for name in names)} & by_name.keys()) - shipped
    assert "plugins.module_utils._systemd.units" in shipped
    assert [name for name in shipped if name.endswith((".operations", ".shapes", ".options", ".messages"))] == []


def test_one_class_name_means_one_thing():
    names = Counter(
        name for path in SOURCES for name in re.findall(r"(?m)^class ([A-Z]\w*)", (ROOT / path).read_text())
    )
    assert [name for name, count in names.items() if count > 1] == ["LookupModule"]  # Ansible asks for that name
