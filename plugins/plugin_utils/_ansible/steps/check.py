# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps `check_before_removal` and `check_after_removal`: a host makes one of the checks that it was given."""

from __future__ import annotations

from ..._core.removal.host_checks import CheckRequest
from ..host.checking import check_after, check_before
from ..internals.action import Result, RoleAction
from ..storage.call_records import Call


def check_before_removal(action: RoleAction) -> Result:
    check_before(action, _request(action))
    return {}


def check_after_removal(action: RoleAction) -> Result:
    request = _request(action)
    action.failing_for = request.environment, request.connection.host
    return check_after(action, request)


def _request(action: RoleAction) -> CheckRequest:
    return Call.present().tasks_of(action.host).checks[int(action.arguments["number"])]
