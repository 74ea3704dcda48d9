# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps of the api_keys role. Each reads the results of earlier ones, which the role registers as _api_keys_*."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from ansible.module_utils.common.validation import check_type_list
from ansible.plugins.action import ActionBase
from ansible.utils.display import Display

from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.times import read_time
from ..module_utils._reconcile.report import to_lines
from ..plugin_utils import _audit
from ..plugin_utils._declaration import SETTINGS, declare, to_wanted, warn_of_typos, with_variable_names
from ..plugin_utils._delivery import deliver
from ..plugin_utils._environment import merge, removal, review
from ..plugin_utils._fleet import Fleet, with_reasons
from ..plugin_utils._internals import without_omitted

Result = dict[str, Any]

warn = Display().warning


class ActionModule(ActionBase):
    _VALID_ARGS = frozenset(("step", "reviewed"))

    def run(self, tmp: None = None, task_vars: Any = None) -> Result:
        super().run(tmp, task_vars)
        self._vars = task_vars
        self._host = task_vars["inventory_hostname"]
        self._fleet = Fleet(task_vars, self._task.get_play()._uuid, self._task.get_variable_manager())
        try:
            return {"changed": False, **getattr(self, f"_step_{self._task.args['step']}")()}
        except CloudonixError as error:
            return {"failed": True, "msg": str(error)}
        finally:
            self._remove_tmp_path(self._connection._shell.tmpdir)

    def _step_declare(self) -> Result:
        play = self._task.get_play()
        strategy = self._templar.template(play.strategy)
        if not strategy.endswith(("linear", "debug")):
            raise CloudonixError(
                f"The role cannot run under strategy: {strategy}, where hosts do not keep step and a key could be "
                "removed before every host has its successor. Use strategy: linear for this play."
            )
        self._fleet.require_inventory()
        warn_of_typos(self._vars, warn)
        declaration = declare({name: self._setting(name) for name in SETTINGS}, warn)
        declaration.update(host=self._host, play=play._uuid, task=self._task._uuid, stamp=uuid.uuid4().hex)
        return {"declaration": declaration}

    def _step_inspect(self) -> Result:
        """Declare, and find out now whether the host can take its files."""
        result = self._step_declare()
        return {**result, "found": self._on_host("inspect", result["declaration"]["files"])}

    def _step_merge(self) -> Result:
        return {"environments": {environment: merge(self._fleet, environment) for environment in self._fleet.active}}

    def _step_report(self) -> Result:
        """Show what no_log has hidden of the call, less its tokens."""
        call = self._own("call")
        for warning in call.get("warnings", []):
            if isinstance(warning, str):  # from ansible-core 2.19 on they are objects, and no_log lets them through
                warn(warning)
        # Removal is by id, and so comes back as "delete": give each its own name again.
        reviewed = {action["id"]: action for action in self._task.args.get("reviewed", [])}
        lines = to_lines(reviewed.get(action["id"], action) for action in call.get("actions", []))
        result: Result = {"changed": bool(call.get("changed"))}
        if lines:
            result.update(actions=lines, diff=call.get("diff", {}), _ansible_verbose_always=True)
        if "api_keys" not in call:
            error = self._merged.get("error") or with_variable_names(str(call.get("msg")))
            result.update(failed=True, msg=f"Environment {self._environment}: {error}")
        return result

    def _step_deliver(self) -> Result:
        leader = self._merged["leader"]
        call = self._fleet.registered(leader, "call")
        if "api_keys" not in call:
            raise CloudonixError(f"The keys of {self._environment} were not provisioned. See the error of {leader}.")
        return deliver(self._own("declared"), call, self._merged["places"][self._host], self._on_host)

    def _step_confirm(self) -> Result:
        declaration, delivered = self._own("declared")["declaration"], self._own("delivered")
        if "api_keys" not in delivered:  # it failed, under ignore_errors or ignore_unreachable
            return {}
        if delivered["changed"] and not self._task.check_mode:
            self._on_host("confirm", declaration["files"])
        return {"stamp": declaration["stamp"], "key_ids": [key["id"] for key in delivered["api_keys"]]}

    def _step_review(self) -> Result:
        """For each environment that has keys to remove, the host that will do it."""
        removals = {}
        for environment, hosts in self._fleet.active.items():
            actions = review(self._fleet, environment, self._own("merged")["environments"][environment]["leader"], warn)
            if actions:
                removals[hosts[0]] = {"reviewed": actions, "options": {"api_keys": list(map(removal, actions))}}
        return {"removals": removals}

    def _step_find_gaps(self) -> Result:
        if "error" in self._merged:
            raise CloudonixError(self._merged["error"])
        scopes = _audit.unseen_scopes(self._wanted_keys(), _audit.to_keys(self._own("listing")))
        return {"scopes": [scope.options for scope in scopes]}

    def _step_examine(self) -> Result:
        listing, wanted_keys = self._own("listing"), self._wanted_keys()
        listed = _audit.to_keys(listing)
        asked = dict(zip(_audit.unseen_scopes(wanted_keys, listed), map(_audit.to_keys, self._own("gaps")["results"])))
        absentees = self._fleet.absentees(self._environment)
        if absentees:
            warn(f"No key of {self._environment} is called undeclared, for want of {with_reasons(absentees)}.")
        rows = _audit.examine(
            wanted_keys, listed, asked, read_time("service_time", listing["service_time"]), not absentees
        )
        stamp = self._own("declared")["declaration"]["stamp"]
        return {"stamp": stamp, "rows": [{"environment": self._environment, **row} for row in rows]}

    def _step_tabulate(self) -> Result:
        rows = []
        environments = self._own("merged")["environments"]
        for leader in (environments[name]["leader"] for name in sorted(environments)):
            examined = self._fleet.registered(leader, "examined")
            if examined.get("stamp") == self._fleet.declarations[leader]["stamp"]:
                rows += examined["rows"]
        fatal = _audit.select(rows, check_type_list(self._setting("audit_fail_on") or []))
        return {"rows": rows, "table": _audit.to_table(rows), "fatal": fatal}

    def _own(self, name: str) -> Any:
        return self._vars[f"_api_keys_{name}"]

    @property
    def _environment(self) -> str:
        return str(self._own("declared")["declaration"]["environment"])

    @property
    def _merged(self) -> Any:
        return self._own("merged")["environments"][self._environment]

    def _wanted_keys(self) -> list[Any]:
        return [to_wanted(entry) for entry in self._merged["options"]["api_keys"]]

    def _setting(self, name: str) -> Any:
        """Templated in place. Before ansible-core 2.19, a task argument turns a list that holds a date into text."""
        return without_omitted(self._templar.template(self._vars[f"api_keys_{name}"]))

    def _on_host(self, step: str, files: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        if not files:
            return []
        arguments = {"step": step, "files": [{name: file[name] for name in file if name != "entry"} for file in files]}
        result = self._execute_module("cpaas.cloudonix._role_files", arguments, task_vars=self._vars)
        if result.get("failed"):
            raise CloudonixError(" ".join(str(result.get(part) or "") for part in ("msg", "module_stderr")).strip())
        return list(result["files"])
