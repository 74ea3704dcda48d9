# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A host's connection as its own play made it, so that a later batch or play reaches the host in the same way.

Ansible's delegate_to will not do. It works the connection out anew, from the variables of the play that delegates, and
with the delegating host's inventory_hostname.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ansible.plugins.loader import become_loader, connection_loader

from ..._core.config.definitions import RecordedConnection
from .values import plain

_DESTINATION = ("remote_addr", "port", "remote_user", "become", "become_user")
_CONTEXT = (
    *_DESTINATION, "connection", "connection_user", "password", "private_key_file", "timeout", "executable", "shell",
    "pipelining", "become_method", "become_pass", "become_exe", "become_flags",
)  # fmt: skip
_PYTHON = "ansible_python_interpreter"


def record_connection(action: Any, variables: Mapping[str, Any]) -> RecordedConnection | None:
    """The action's connection, which was made from these variables. None for Mitogen's, which reads them itself."""
    connection, become = action._connection, action._connection.become
    if "mitogen" in type(connection).__module__:
        return None
    context = {name: plain(getattr(action._play_context, name)) for name in _CONTEXT}
    facts = {**variables.get("ansible_facts", {}), **action.discovered}
    python = action.template(variables[_PYTHON]) if _PYTHON in variables else None
    settings = {
        "context": context,
        "connection": plain(connection._options),
        "shell": plain(connection._shell._options),
        "become": become and (plain(become.ansible_name), plain(become._options)),
        "python": python if python and not python.startswith("auto") else facts.get("discovered_interpreter_python"),
    }
    return RecordedConnection(context["connection"], tuple(context[name] for name in _DESTINATION), plain(settings))


def reconnect(action: Any, recorded: RecordedConnection) -> None:
    """Have the action run its modules over this connection from now on."""
    settings, context = recorded.settings, action._play_context.copy()
    for name, value in settings["context"].items():
        setattr(context, name, value)
    connection = connection_loader.get(
        recorded.plugin, context, new_stdin=None, task_uuid=action._task._uuid, ansible_playbook_pid=str(os.getppid())
    )
    connection.set_options(direct=settings["connection"])
    connection._shell.set_options(direct=settings["shell"])
    if settings["become"]:
        connection.set_become_plugin(become_loader.get(settings["become"][0]))
        connection.become.set_options(direct=settings["become"][1])
    action._connection, action._play_context = connection, context
    action._task = action._task.copy()
    action._task.delegate_to = None
    others = {name: value for name, value in action.variables.items() if name != _PYTHON}
    action.variables = {**others, "ansible_facts": {}, **({_PYTHON: settings["python"]} if settings["python"] else {})}
    action.play = type(action.play)(action, action.variables)
