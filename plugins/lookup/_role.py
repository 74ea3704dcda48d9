# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
name: _role
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Tells the role's task files what its steps have settled, so that none of it is printed or kept in a variable.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
options:
  _terms:
    description: V(brief) or V(turn), or V(key) and the number of a delivery in the host's turn.
    type: list
    elements: raw
    required: true
"""

from typing import Any

from ansible.plugins.lookup import LookupBase

from ..module_utils._model.token import mask_on_screen
from ..plugin_utils._ansible.callbacks import hide_from_callbacks
from ..plugin_utils._ledger import BRIEFS, Brief
from ..plugin_utils._turn import turns


class LookupModule(LookupBase):
    def run(self, terms: list[Any], variables: Any = None, **kwargs: Any) -> list[Any]:
        hide_from_callbacks()
        if terms[0] == "no_log":
            return [terms[1]]
        host = variables.get("inventory_hostname")
        if host is None:  # ansible-core 2.16 templates an include's path again, for its directory, with no host
            return [{"pause": None}]
        if terms[0] == "brief":
            brief = BRIEFS.get(host) or Brief()
            # A flag, since a Jinja test in the task would have each host's worker load all test plugins.
            served = brief.keys is not None
            return [{"served": served, "result": brief.keys, "waves": brief.waves, "goes_on": brief.goes_on}]
        turn = turns()[host]
        if terms[0] == "turn":
            handovers = [{"number": number, "file": item.path} for number, item in enumerate(turn.handovers)]
            return [{"pause": turn.pause, "handovers": handovers}]
        handover = turn.handovers[int(terms[1])]
        hide_from_callbacks(handover.key.token, handover.previous.token if handover.previous else "")
        previous = mask_on_screen(handover.previous.token) if handover.previous else None
        fields = {"previous_token": previous, "changed": handover.changed, "dest": handover.dest}
        return [{**handover.key.public(reveal_token=True), **fields}]
