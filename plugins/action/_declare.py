# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's first step: check a host's definitions, and look at its files and receipts."""

from __future__ import annotations

from dataclasses import replace

from ansible.errors import AnsibleConnectionFailure

from ..module_utils._model.errors import CloudonixError
from ..plugin_utils._ansible.action import Result, Step
from ..plugin_utils._ansible.hosts import Remote
from ..plugin_utils._ansible.inventory import ENVIRONMENT, Fleet, bystanders, setbacks
from ..plugin_utils._ansible.paths import check_dest, find_tasks
from ..plugin_utils._ansible.sources import definition_variables, find_sources
from ..plugin_utils._ansible.variables import (
    SETTINGS,
    Declaration,
    read_definitions,
    read_environment,
    read_shared,
    warn_of_typos,
)
from ..plugin_utils._ledger import BRIEFS, ENVIRONMENTS, audited, inbox


class ActionModule(Step):
    _VALID_ARGS = frozenset(("audit",))

    def take(self) -> Result:
        audit = bool(self._task.args.get("audit"))
        ENVIRONMENTS.discard(self.host)
        BRIEFS.discard(self.host)
        try:
            declaration = self._declare(audit)
            if declaration and audit:
                self._look_for_audit(declaration)
            elif declaration and any(item.is_delivered for item in declaration.definitions):
                Remote(self, declaration.state_dir).look(declaration)
        except (AnsibleConnectionFailure, CloudonixError) as error:
            setbacks().put(self.host, "failed" if isinstance(error, CloudonixError) else "unreachable")
            raise
        bystanders(self.context.play).put(self.host, True)
        if declaration:
            (audited(declaration.play) if audit else inbox(declaration.environment)).put(self.host, declaration)
            ENVIRONMENTS.put(self.host, declaration.environment)
        return {"declared": bool(declaration), "ansible_facts": self.discovered}

    def _declare(self, audit: bool) -> Declaration | None:
        run, variables, fleet = self.context, self.variables, Fleet(self.context, self.variables)
        if not run.strategy.endswith(("linear", "debug")):
            raise CloudonixError(
                f"The role cannot run under strategy: {run.strategy}, where hosts do not keep step and a key could be "
                "removed before every host has its successor. Use strategy: linear for this play."
            )
        fleet.require_inventory()
        warn_of_typos(variables, self.warn)
        settings = {name: self.setting(name) for name in SETTINGS}
        lists = {name: self.template(variables[name]) for name in definition_variables(variables)}
        if settings["environment"] is None:
            for name in filter(lists.get, lists):
                raise CloudonixError(f"{name} is set, but {ENVIRONMENT} is not. Name the environment.")
            return None
        environment, access = read_environment(settings["environment"], self.warn), self.access()
        self.flag("no_log")
        inventory = run.untemplated(self.host)
        sources, heard = (dict.fromkeys(lists, ""), set()) if audit else find_sources(run, variables, inventory)
        definitions = [
            definition
            for name, entries in lists.items()
            for definition in read_definitions(name, entries, sources[name], environment, settings, self.warn)
        ]
        for number, definition in enumerate([] if audit else definitions):
            check_dest(definition, variables, self._connection.transport.endswith("local"))
            if definition.consumer.tasks and definition.wanted.present:
                path = find_tasks(definition.consumer.tasks, run.calling_roles().values(), variables, self._loader)
                definitions[number] = replace(definition, tasks_path=path)
        # What a task has set on this host says nothing of other hosts.
        in_inventory = ENVIRONMENT not in run.set_by_tasks()
        return Declaration(
            host=self.host,
            play=run.play,
            environment=environment,
            shared=read_shared(settings, access, self.warn),
            access=access,
            state_dir=None if settings["state_dir"] is None else str(settings["state_dir"]),
            definitions=[
                item for number, item in enumerate(definitions) if not item.file or item not in definitions[:number]
            ],
            has_definitions=bool(lists),
            heard=heard,
            in_inventory=in_inventory and fleet.inventory_environment(self.host, inventory) == environment,
        )

    def _look_for_audit(self, declaration: Declaration) -> None:
        if self.flag("audit_hosts") and any(item.is_delivered for item in declaration.definitions):
            try:
                Remote(self, declaration.state_dir).look(declaration, audit=True)
            except (AnsibleConnectionFailure, CloudonixError) as error:
                declaration.unread = " ".join(str(error).split())[:300]
