# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Whether a template will have today's value at a later task. That is so only for the forms listed here."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jinja2 import Environment, TemplateSyntaxError, nodes

from .includes import INCLUDES, action_of
from .values import is_template, plain

_FILTERS_AND_TESTS = re.compile(
    "bool|int|string|list|default|d|lower|upper|trim|length|count|first|last|join|split|replace|ternary|intersect|"
    "defined|undefined|none|true|false|truthy|falsy|in|eq|ne|match|search|version"
)
_SETS_NO_FACTS = re.compile(
    "debug|assert|fail|pause|ping|command|shell|raw|script|copy|template|file|stat|slurp|find|lineinfile|blockinfile|"
    "replace|unarchive|get_url|git|user|group|cron|apt|dnf|yum|package|pip|service|systemd|systemd_service|wait_for|"
    "uri|validate_argument_spec|set_fact|meta (flush_handlers|noop|role_complete|reset_connection|end_.*)"
)
_SETS_ANYTHING = (*INCLUDES, "include_vars", "add_host", "group_by", "meta refresh_inventory")
_ALWAYS_CHANGING = re.compile("api_keys_result|hostvars|vars|(ansible_)?play_(hosts|batch)|ansible_failed_.*")
_ENVIRONMENT_LOOKUP = re.compile(r"""\blookup\(\s*['"](ansible\.builtin\.)?env['"]\s*,""")


@dataclass
class Changes:
    """The variables that the tasks so far may have changed. Only the search that made it writes to it."""

    fixed: frozenset[str]  # the extra variables, which nothing overrides
    names: set[str] = field(default_factory=set)
    has_gathered_facts: bool = False  # their names start with ansible_
    has_any_facts: bool = False  # a module can give a fact any name, though none takes one of the role's
    has_anything: bool = False

    def add(self, tasks: Iterable[Any]) -> None:
        """Count what these tasks may change."""
        for task in tasks:
            action = f"meta {task.args.get('_raw_params')}" if action_of(task) == "meta" else action_of(task)
            names = [task.register] if isinstance(task.register, str) else list(task.register or ())
            names += list(task.args) if action == "set_fact" else []
            self.names.update(map(str, names))
            self.has_any_facts |= not _SETS_NO_FACTS.fullmatch(action) or "cacheable" in names
            is_computed = any(is_template(name) or name in ("_raw_params", "_variable_params") for name in names)
            self.has_anything |= action in _SETS_ANYTHING or is_computed

    def spare(self, value: object, variables: Mapping[str, Any], within: tuple[str, ...] = ()) -> bool:
        """Whether each template in the value is understood, and reads only variables that stay as they are."""
        if isinstance(value, (list, dict)):
            items = [*value, *value.values()] if isinstance(value, dict) else value
            return all(self.spare(item, variables, within) for item in items)
        if not is_template(value):
            return True
        try:
            tree = Environment().parse(_ENVIRONMENT_LOOKUP.sub("(", plain(value)))
        except TemplateSyntaxError:
            return False
        names = {node.name for node in tree.find_all(nodes.Name)}.difference(within)
        return all(map(_is_understood, tree.find_all(nodes.Node))) and all(
            self.spare_name(name) and self.spare(variables.get(name), variables, (*within, name)) for name in names
        )

    def spare_name(self, name: str) -> bool:
        """Whether nothing on the way can set this variable."""
        if name in self.fixed or name in ("inventory_hostname", "inventory_dir", "playbook_dir", "role_path"):
            return True
        may_be_fact = self.has_any_facts and not name.startswith("api_keys_") and name not in ("groups", "group_names")
        is_gathered = self.has_gathered_facts and name.startswith(("ansible_", "facter_", "ohai_"))
        is_set = self.has_anything or name in self.names or _ALWAYS_CHANGING.fullmatch(name)
        return not (is_set or may_be_fact or is_gathered)


def _is_understood(node: nodes.Node) -> bool:
    if isinstance(node, (nodes.Filter, nodes.Test)):
        return bool(_FILTERS_AND_TESTS.fullmatch(node.name.removeprefix("ansible.builtin.")))
    if isinstance(node, nodes.Call):
        return isinstance(node.node, nodes.Getattr)  # a method of a value, such as startswith
    if isinstance(node, nodes.Const):
        return not is_template(node.value)
    return isinstance(node, (nodes.Output, nodes.If, nodes.Expr, nodes.Helper))
