# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Calling the API. process.py makes the calls, since `requests` can crash a forked worker on macOS."""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, Union, cast

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.token import redact
from ....module_utils._reconcile.plan import Step
from ....module_utils._reconcile.report import to_action, to_diff, to_lines
from ..._core.api_requests import ApiResult, ListRequest, ProvisionRequest, RemovalRequest
from ..._core.config.definitions import Credentials
from ..._core.output.history import api_events
from ..inputs.variables import with_variable_names
from ..storage.history_file import append_history

# The play's `environment` is meant for the hosts. PYTHONHOME, for one, would break the controller's Python.
_FOR_THE_SERVICE = re.compile(r"CLOUDONIX_.*|(?i:.*_proxy)|(REQUESTS|CURL)_CA_BUNDLE|SSL_CERT_(FILE|DIR)")

ApiRequest = Union[ProvisionRequest, RemovalRequest, ListRequest]
Answer = TypeVar("Answer", bound=ApiResult)


def call_api(credentials: Credentials, api_request: Callable[[], ApiRequest], kind: type[Answer]) -> Answer:
    """The API's result for a request. One that cannot be sent gets a result with its error."""
    try:
        reply = _call(credentials, api_request(), kind)
    except CloudonixError as error:
        reply = kind(error=str(error))
    append_history(credentials.history, api_events(reply), reply.warnings.append)
    return replace(reply, error=with_variable_names(reply.error)) if reply.error else reply


def to_task_result(steps: Sequence[Step], in_doubt: bool) -> dict[str, Any]:
    """The result of a task that has taken these steps through the API."""
    if not steps:
        return {"changed": in_doubt}
    return {
        "changed": True,
        "actions": to_lines(map(to_action, steps)),
        "diff": to_diff(steps),
        "_ansible_verbose_always": True,
    }


def _call(credentials: Credentials, api_request: ApiRequest, kind: type[Answer]) -> Answer:
    """Run process.py on one request, and return its reply."""
    root = __file__.rpartition(f"{os.sep}ansible_collections{os.sep}")[0]
    start = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.process import main; main()"
    variables = {name: value for name, value in credentials.environment.items() if _FOR_THE_SERVICE.fullmatch(name)}
    process = subprocess.run(
        [sys.executable, "-B", "-c", start, root, *filter(os.path.isabs, sys.path)],
        input=pickle.dumps((credentials.options, api_request, kind)),
        env={**os.environ, **variables},
        capture_output=True,
        check=False,
    )
    if process.returncode:
        trace = redact(process.stderr.decode(errors="replace"), str(credentials.options.get("api_token") or ""))
        return kind(error=f"Unexpected error in cpaas.cloudonix. Please report it.\n{trace}")
    return cast(Answer, pickle.loads(process.stdout))
