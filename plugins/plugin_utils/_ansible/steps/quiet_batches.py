# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One listing for all batches of a play, for as long as they have nothing to change.

The API's replies to one batch may show that a later batch has nothing to do. They decide nothing else: a batch that
would update a host, change a key or check for a removal asks again, and so does the batch after it.
"""

from __future__ import annotations

from collections.abc import Mapping

from ..._core.removal.evidence import Evidence
from ..._core.removal.host_checks import checks_due
from ..._core.removal.removable import find_removable, is_due
from ..._core.run.conflicts import declaring
from ..._core.run.run_state import RunState
from ..internals.action import RoleAction
from ..storage.store import Store
from .loading import with_inventory, with_notes

# By play, and then by `_label`: the batch that has asked, and the replies.
_KEPT: Store[dict[str, tuple[frozenset[str], bytes]]] = Store("replies")


def earlier_replies(action: RoleAction, state: RunState) -> dict[str, bytes]:
    """By environment of the present call, the replies to an earlier batch. Empty unless there are some for each."""
    kept, found = _KEPT.get(state.play.id), {}
    if not kept or state.removals or action.play.has_key_tasks():
        return {}
    for environment in (name for name in state.environments if declaring(state, name)):
        batch, replies = kept.get(_label(state, environment), (state.play.batch, b""))
        if batch == state.play.batch:
            return {}
        found[environment] = replies
    return found


def keep_replies(state: RunState, replies: Mapping[str, bytes], are_fresh: bool) -> None:
    """Keep these replies, by environment, for the play's later batches."""
    kept = _KEPT.get(state.play.id) or {}
    for environment, own in replies.items():
        label = _label(state, environment)
        kept[label] = state.play.batch if are_fresh else kept[label][0], own
    _KEPT.put(state.play.id, kept)


def forget_replies(state: RunState) -> None:
    _KEPT.put(state.play.id, {})


def is_quiet(action: RoleAction, state: RunState) -> bool:
    """Whether the present call, as it is planned, changes no key and no host, and checks none."""
    results = (call.api_result for call in state.calls if call.number == state.call)
    plans = (record.plan for record in state.records if record.call == state.call and record.plan)
    if any(item.error or item.done or item.in_doubt for item in results) or any(plan.has_update for plan in plans):
        return False
    if not any(is_due(Evidence(state, environment)) for environment in state.environments):
        return True
    state = with_inventory(action, with_notes(state))
    evidence = (Evidence(state, environment) for environment in state.environments)
    return not any(checks_due(item) or find_removable(item) for item in evidence)


def _label(state: RunState, environment: str) -> str:
    """What replies hold for. A key that another run has disabled since would look restored in them."""
    settings = declaring(state, environment)[0][1].settings
    return repr((settings.api_token, settings.account, sorted(state.disabled_keys())))
