# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role's steps share: their variables, their warnings and their way of failing."""

from __future__ import annotations

import os
import time
from collections.abc import Collection
from typing import Any

from ansible.errors import AnsibleError
from ansible.module_utils.parsing.convert_bool import boolean
from ansible.plugins.action import ActionBase
from ansible.utils.display import Display

from ....module_utils._api.api_token import TOKEN_OPTIONS
from ....module_utils._entry.options import CONNECTION
from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.token import (
    SHORTEST_PIECE,
    TOKEN_VARIABLE,
    URL_VARIABLE,
    is_secret_variable,
    may_hold_password,
    redact,
    unwrap,
)
from ..._core.config.definitions import Connection, Credentials
from ..storage.store import Store
from .callbacks import hide_from_callbacks
from .connections import record_connection
from .play import PlayInspector
from .values import MODULE_GROUP, plain

Result = dict[str, Any]

_INHERITED: dict[str, str] = {}  # one worker runs all the items of a loop
_WARNED: Store[bool] = Store("warned")


class RoleAction(ActionBase):
    """Ansible's action plugin, with the role's view of its task, host and play."""

    def take(self) -> Result:
        raise NotImplementedError

    def run(self, tmp: None = None, task_vars: Any = None) -> Result:
        """Take the step, and make a failed result of any error."""
        super().run(tmp, task_vars)
        self.variables: dict[str, Any] = task_vars
        self.play = PlayInspector(self, task_vars)
        self.host = self.play.host
        self.arguments: dict[str, Any] = self._task.args
        self.failing_for: tuple[str, str | None] | None = None  # the environment and the host, if not the task's own
        self.check_mode = bool(self._task.check_mode)
        self.timeout: float | None = self._task.timeout or None
        self.discovered: dict[str, str] = {}  # facts that spare later tasks the search for the host's Python
        self._start = time.monotonic()
        self._given_environment, self.host_environment = self._take_environment()
        self._environment = {**_INHERITED, **self._given_environment}
        own_connection = self._connection
        try:
            result = {"changed": False, **self.take()}
        except CloudonixError as error:
            result = {"changed": False, "failed": True, "msg": str(error)}
        except Exception as error:
            self.note_failure(error)
            raise
        finally:
            self._remove_tmp_path(self._connection._shell.tmpdir)
            if self._connection is not own_connection:
                self._connection.close()
        if result.get("failed"):
            self.note_failure(CloudonixError(result["msg"]))
        return result

    def note_failure(self, error: Exception) -> None:
        """Called for each way in which the action can fail its task."""

    @property
    def is_local(self) -> bool:
        """Whether the host is the controller itself."""
        return bool(self._connection.transport.endswith("local"))

    @property
    def task_name(self) -> str:
        return str(plain(self._task.get_name()))

    @property
    def ignores_unreachable(self) -> bool:
        return bool(self._task.ignore_unreachable)

    def load_yaml(self, path: str) -> Any:
        """The content of a file on the controller. None if it cannot be read."""
        try:
            return self._loader.load_from_file(path)
        except AnsibleError:
            return None

    def warn(self, message: str) -> None:
        Display().warning(redact(message))

    def warn_once(self, message: str) -> None:
        """Warn once in the whole run. Before ansible-core 2.19, each host's worker would show it again."""

        def show() -> bool:
            self.warn(message)
            return True

        _WARNED.remember(message, show)

    def seconds_left(self) -> float | None:
        """The seconds that work on the host may take, if the task has a timeout. The rest is for reaching it."""
        if self.timeout is None:
            return None
        margin = min(10.0, max(2.5, self.timeout / 4))
        return max(0.5, self.timeout - margin - (time.monotonic() - self._start))

    def template(self, value: object) -> Any:
        return plain(self._templar.template(value))

    def setting(self, name: str) -> Any:
        """The value of a role variable.

        Templated in place. Before ansible-core 2.19, a task argument turns a list that holds a date into text.
        """
        value = self.variables[f"api_keys_{name}"]
        return None if value is None else self.template(value)

    def flag(self, name: str) -> bool:
        try:
            return bool(boolean(self.setting(name) or False))
        except TypeError:
            raise CloudonixError(f"api_keys_{name} must be true or false.") from None

    def credentials(self) -> Credentials:
        """The connection options for the API.

        Of the collection's module_defaults, only the connection options count: others would pick other keys.
        """
        options = {}
        for defaults in self._task.module_defaults or []:
            shared = defaults.get(MODULE_GROUP) or {}
            options.update({name: value for name, value in self.template(shared).items() if name in CONNECTION})
        own = {name: value for name in CONNECTION if (value := self.setting(name)) is not None}
        if own.keys() & TOKEN_OPTIONS:
            options = {name: value for name, value in options.items() if name not in TOKEN_OPTIONS}
        options.update(own)
        urls = (options.get("api_url"), self._environment.get(URL_VARIABLE))
        hide_from_callbacks(*(str(url) for url in urls if may_hold_password(url)))
        return Credentials(options, self._environment)

    def provisioning_variables(self, tokens: Collection[str]) -> list[str]:
        """The variables of the task's `environment` that are meant for the provisioning token, or have one of these."""
        return _holding(self._given_environment, tokens)

    @property
    def inherited_token(self) -> dict[str, str]:
        """The shell's variable with the provisioning token, if any, which this process hides from local hosts."""
        return dict(_INHERITED)

    def connection(self) -> Connection:
        """How this task reaches its host."""
        state_dir, target = self.setting("state_dir"), plain(self._task.delegate_to)
        variables = self.variables["ansible_delegated_vars"][target] if target else self.variables
        manager = variables.get("ansible_facts", {}).get("service_mgr") or variables.get("ansible_service_mgr")
        return Connection(
            self.host,
            None if state_dir is None else str(state_dir),
            None if target == self.host else target,
            self.play.connection_keywords(),
            tuple(self.host_environment.items()),
            self.template(manager) if manager else None,
            record_connection(self, variables),
        )

    def on_host(self, module: str, arguments: dict[str, Any]) -> Result:
        result = dict(self._execute_module(module, arguments, task_vars=self.variables))
        facts = result.get("ansible_facts") or {}
        self.discovered.update({name: facts[name] for name in facts if name.startswith("discovered_interpreter")})
        return result

    def _take_environment(self) -> tuple[dict[str, str], dict[str, str]]:
        """Take the API's variables out of the task's environment. Returns it as it was, and as it is now.

        The play's `environment` goes onto each remote command line, so a token in it is kept for our own calls.
        """
        given = self.play.environment()
        environment = {name: str(value) for name, value in plain(given).items()}
        if TOKEN_VARIABLE in os.environ:  # a local host inherits this process's
            _INHERITED[TOKEN_VARIABLE] = os.environ.pop(TOKEN_VARIABLE)
        secret = {
            *_holding(environment),
            *(name for name in environment if is_secret_variable(name, environment[name])),
        }
        public = {name: text for name, text in environment.items() if name not in secret}
        self.play.set_environment({name: text for name, text in given.items() if name in public})
        return environment, public


def _holding(environment: dict[str, str], tokens: Collection[str] = ()) -> list[str]:
    """The variable for the provisioning token, and each other one that has its value or one of these tokens."""
    values = (unwrap(variables.get(TOKEN_VARIABLE, "")) for variables in (environment, _INHERITED))
    secrets = [secret for secret in (*tokens, *values) if len(secret) >= SHORTEST_PIECE]
    return [
        name
        for name, text in environment.items()
        if name == TOKEN_VARIABLE or any(secret in text for secret in secrets)
    ]
