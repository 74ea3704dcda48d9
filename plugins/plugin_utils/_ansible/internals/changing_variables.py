# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Which variables the tasks between here and a later task may change, so that today's value says nothing of then."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .values import is_template

_GROUPS = ("groups", "group_names")
# These give another answer each time, or reach variables by a name that is not in the text.
_UNSTEADY = frozenset({"lookup", "query", "q", "now", "random", "hostvars", "vars"})
_QUOTED = re.compile(r"""(['"]).*?\1""")
_ENVIRONMENT_LOOKUP = re.compile(r"""lookup\(\s*['"](ansible\.builtin\.)?env['"]""")


@dataclass(frozen=True)
class Changes:
    """The variables that may have changed by a later task."""

    fixed: frozenset[str]  # the extra variables, which nothing overrides
    names: frozenset[str] = frozenset({"api_keys_result"})
    has_new_facts: bool = False
    has_anything: bool = False

    def after(self, tasks: Iterable[Any]) -> Changes:
        """These changes, and those that the tasks may make."""
        changes = self
        for task in tasks:
            action = action_of(task)
            changes = changes.with_names(*_registered(task))
            if action == "set_fact":
                changes = changes.with_names(*task.args)
            if action in ("group_by", "add_host"):
                changes = changes.with_names(*_GROUPS)
            if action == "setup" or action.endswith("_facts"):
                changes = changes.with_new_facts()
            if action == "include_vars" or (action == "set_fact" and any(map(_is_computed, task.args))):
                changes = changes.with_anything()
        return changes

    def with_names(self, *names: str) -> Changes:
        return replace(self, names=self.names | set(map(str, names)))

    def with_new_facts(self) -> Changes:
        return replace(self, has_new_facts=True)

    def with_anything(self) -> Changes:
        return replace(self, has_anything=True)

    @property
    def affect_groups(self) -> bool:
        return not self.names.isdisjoint(_GROUPS)

    def affect(self, expression: str, variables: Mapping[str, Any]) -> bool:
        """Whether the expression may come to have another value, by its own variables or those that they refer to."""
        seen: set[str] = set()
        texts = [expression]
        while texts:
            for word in _words(texts.pop()) - seen:
                seen.add(word)
                if word in _UNSTEADY or self._may_change(word):
                    return True
                value = variables.get(word)
                if isinstance(value, (str, list, dict)) and word not in _GROUPS:
                    texts += re.findall(r"\{[{%].*?[}%]\}", str(value), re.DOTALL)
        return False

    def _may_change(self, name: str) -> bool:
        if name in self.fixed or name.lower() in ("true", "false") or name.startswith("inventory_"):
            return False
        return self.has_anything or name in self.names or (self.has_new_facts and name.startswith("ansible_"))


def action_of(task: Any) -> str:
    """The task's module or action, less its collection."""
    return str(task.action).rpartition(".")[2]


def _registered(task: Any) -> list[str]:
    given = task.register or []
    return [given] if isinstance(given, str) else list(given)


def _is_computed(name: str) -> bool:
    return is_template(name) or name in ("_raw_params", "_variable_params")


def _words(text: str) -> set[str]:
    """The names in an expression, apart from those of its filters and attributes."""
    text = _QUOTED.sub(" ", _ENVIRONMENT_LOOKUP.sub("(", text))
    return set(re.findall(r"[A-Za-z_]\w*", re.sub(r"(\|\s*(?!random)|\.)[A-Za-z_][\w.]*", " ", text)))
