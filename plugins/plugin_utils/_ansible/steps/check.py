# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps `check_before_removal` and `check_after_removal`: a host makes one of the checks that it was given."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from ....module_utils._model.errors import CloudonixError
from ..._core.removal.check_after import steps_to_restore
from ..._core.removal.host_checks import CheckRequest
from ..host.checking import check_before
from ..host.checking_after import check_after
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call
from ..storage.store import Store
from .loading import gather_evidence
from .restore import enable_keys


def check_before_removal(action: RoleAction) -> Result:
    check_before(action, _request(action))
    return {}


def check_after_removal(action: RoleAction) -> Result:
    request = _request(action)
    action.failing_for = request.environment, request.connection.host
    return check_after(action, request, partial(_restore, action, request))


def _request(action: RoleAction) -> CheckRequest:
    return Call.present().tasks_of(action.host).checks[int(action.arguments["number"])]


def _restore(action: RoleAction, request: CheckRequest, fingerprints: Collection[str]) -> None:
    """Enable the keys here and now. A later task would wait for all other hosts, and might not come at all."""
    with Store[None]("restoring").lock(""):
        for evidence in gather_evidence(action):
            if evidence.environment != request.environment or evidence.state.check_mode:
                continue
            steps = steps_to_restore(evidence, fingerprints)
            result = enable_keys(evidence.state, request.environment, steps).api_result
            for step in result.done:
                action.warn(
                    f"The role has enabled {step.key} again, since {request.connection.host} has not passed its check."
                )
            if result.error:
                ids = ",".join(str(step.key.id) for step in steps)
                raise CloudonixError(
                    f"{request.connection.host} may be cut off, and its old key could not be enabled again: "
                    f"{result.error} Run again with -e api_keys_restore={ids}"
                )
