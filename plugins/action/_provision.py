# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's second step. The first host to come provisions its whole environment; each then collects its part."""

from __future__ import annotations

from ansible.plugins.loader import lookup_loader

from ..plugin_utils._ansible.action import Result, Step
from ..plugin_utils._environment import Round
from ..plugin_utils._ledger import BRIEFS, ENVIRONMENTS, LEDGERS, inbox

# The strategy loads this file before it forks. Otherwise each host's worker would load the lookup for the next tasks.
lookup_loader.get("cpaas.cloudonix._role", class_only=True)


class ActionModule(Step):
    def take(self) -> Result:
        environment = ENVIRONMENTS.get(self.host)
        if environment is None:
            return {}
        waiting = inbox(environment)
        with LEDGERS.lock(environment):
            if waiting.get(self.host):
                order = {host: number for number, host in enumerate(self.variables["ansible_play_batch"])}
                declarations = [item for item in waiting.values() if item.play == self.context.play]
                declarations.sort(key=lambda item: order.get(item.host, len(order)))
                for host, brief in Round(self, declarations).run().items():
                    BRIEFS.put(host, brief)
                    waiting.discard(host)
        brief = BRIEFS[self.host]
        for warning in brief.warnings:
            self.warn(warning)
        return {**brief.result, "_ansible_verbose_always": "actions" in brief.result}
