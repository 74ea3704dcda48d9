# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role's actions share: their variables, their warnings and their way of failing."""

from __future__ import annotations

import os
from typing import Any

from ansible.module_utils.parsing.convert_bool import boolean
from ansible.plugins.action import ActionBase
from ansible.utils.display import Display

from ...module_utils._api.connection import TOKEN_VARIABLE
from ...module_utils._entry.options import CONNECTION
from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.token import TOKEN_SHAPE, redact
from .play import Run, plain
from .service import Access

Result = dict[str, Any]


class Step(ActionBase):
    def take(self) -> Result:
        raise NotImplementedError

    def run(self, tmp: None = None, task_vars: Any = None) -> Result:
        super().run(tmp, task_vars)
        self.variables: dict[str, Any] = task_vars
        self.context = Run(self, task_vars)
        self.host = self.context.host
        self.check_mode = bool(self._task.check_mode)
        self.discovered: dict[str, str] = {}  # facts that spare later tasks the search for the host's Python
        self._environment = self._take_environment()
        try:
            return {"changed": False, **self.take()}
        except CloudonixError as error:
            return {"changed": False, "failed": True, "msg": str(error)}
        finally:
            self._remove_tmp_path(self._connection._shell.tmpdir)

    def warn(self, message: str) -> None:
        Display().warning(redact(message))

    def template(self, value: object) -> Any:
        return plain(self._templar.template(value))

    def setting(self, name: str) -> Any:
        """Templated in place. Before ansible-core 2.19, a task argument turns a list that holds a date into text."""
        value = self.variables[f"api_keys_{name}"]
        return None if value is None else self.template(value)

    def flag(self, name: str) -> bool:
        try:
            return bool(boolean(self.setting(name) or False))
        except TypeError:
            raise CloudonixError(f"api_keys_{name} must be true or false.") from None

    def access(self) -> Access:
        """Of the collection's module_defaults, only the connection options count: others would pick other keys."""
        options = {}
        for defaults in self._task.module_defaults or []:
            shared = defaults.get("group/cpaas.cloudonix.all") or {}
            options.update({name: value for name, value in self.template(shared).items() if name in CONNECTION})
        options.update({name: value for name in CONNECTION if (value := self.setting(name)) is not None})
        return Access(options, self._environment)

    def on_host(self, module: str, arguments: dict[str, Any]) -> Result:
        result = dict(self._execute_module(module, arguments, task_vars=self.variables))
        facts = result.get("ansible_facts") or {}
        self.discovered.update({name: facts[name] for name in facts if name.startswith("discovered_interpreter")})
        return result

    def _take_environment(self) -> dict[str, str]:
        """The play's `environment` goes onto each remote command line, so a token in it is kept for our own calls."""
        given = self.context.environment()
        environment = {name: str(value) for name, value in plain(given).items()}
        public = {name: text for name, text in given.items() if not TOKEN_SHAPE.search(environment.get(name, ""))}
        public.pop(TOKEN_VARIABLE, None)
        self.context.set_environment(public)
        if TOKEN_VARIABLE in os.environ:  # a local host inherits this process's
            environment.setdefault(TOKEN_VARIABLE, os.environ.pop(TOKEN_VARIABLE))
        return environment
