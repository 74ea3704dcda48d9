# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The search of one host. module_utils/_search/messages.py is the other end."""

from __future__ import annotations

from dataclasses import replace

from ....module_utils._model.search import SearchRequest, SearchResult
from ....module_utils._search.messages import decode_result, encode_request
from ..._core.config.definitions import Connection
from ..internals.action import RoleAction
from .hosts import call_module


def search_host(action: RoleAction, connection: Connection, request: SearchRequest) -> SearchResult:
    """What the private module `_search` finds on the host that the action is connected to, within the task's time."""
    if dict(connection.environment) != action.host_environment:  # as for the check of a host of an earlier play
        action.play.set_environment(dict(connection.environment))
    timeout = min(request.timeout, action.seconds_left() or request.timeout)
    request = replace(request, timeout=timeout, state_dir=request.state_dir or connection.state_dir)
    return decode_result(call_module(action, connection.host, "_search", encode_request(connection.host, request)))
