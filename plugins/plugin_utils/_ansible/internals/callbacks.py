# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Keeping tokens out of what a worker hands to callbacks.

`no_log` hides a task's result, but not the task: each callback also gets its templated arguments, and from
ansible-core 2.19 on its error. Ansible has no setting for those, so they are masked as they leave the worker. A worker
is a fork that runs one task, so no other task is touched. The result stays whole, since `register` is made from it.

That rests on ansible-core's private parts. So before any token is handed to the user's tasks, one of the role's own
tasks shows that a harmless word among its arguments does not get through.
"""

from __future__ import annotations

import base64
import multiprocessing
import pickle
import re
from collections.abc import MutableMapping
from typing import Any

from ansible.executor import task_queue_manager
from ansible.release import __version__

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.token import TOKEN_SHAPE
from ....module_utils._model.verdict import Verdict
from ..storage.store import Store

KNOWN_CORES = "2.16 to 2.22"
_MASKS: Store[Verdict] = Store("masking")

_SHOWN_DESPITE_NO_LOG = ("exception", "warnings", "deprecations")
# Without these, nothing is masked, and the trial shows that.
_QUEUE, _DISPLAY = (getattr(task_queue_manager, name, None) for name in ("FinalQueue", "DisplaySend"))
_put: Any = getattr(_QUEUE, "put", None)
_probes: set[bytes] = set()
_patterns = {TOKEN_SHAPE.pattern}


def hide_from_callbacks(*tokens: str) -> None:
    """For the task that is being run: mask these tokens, also in Base64, and anything shaped like one."""
    if multiprocessing.parent_process() and _QUEUE and _DISPLAY and _put:
        _patterns.update(re.escape(form) for token in tokens for form in (token, *_in_base64(token)) if form)
        _QUEUE.put = _put_masked


def try_masking(probe: str) -> None:
    """Find out, as the worker reports this task, whether a word that is among its arguments is masked."""
    if _MASKS.get("") is None:
        _probes.add(probe.encode())
        hide_from_callbacks(probe)


def require_masking() -> None:
    if _MASKS.get("") is not Verdict.YES:
        raise CloudonixError(
            f"Under ansible-core {__version__}, the role cannot keep a token from callbacks, so it hands none to a "
            f"definition's tasks. It knows ansible-core {KNOWN_CORES}: use one of those, upgrade the collection, or "
            "deliver with dest."
        )


def _in_base64(token: str) -> list[str]:
    """The token's forms in Base64.

    Base64 encodes three bytes at a time, so a token has three forms, by where it stands in the encoded text.
    """
    parts = (token.encode()[start:] for start in range(3))
    return [base64.b64encode(part[: len(part) // 3 * 3]).decode() for part in parts]


def _put_masked(queue: Any, message: Any) -> None:
    probes = [probe for probe in _probes if probe in pickle.dumps(message)]
    if _DISPLAY and isinstance(message, _DISPLAY):
        message = _masked(message)
    else:
        for part in (message, getattr(message, "wire_task_result", None), *getattr(message, "args", ())):
            _mask_report(part)
    for probe in probes:
        _MASKS.put("", Verdict.of(probe not in pickle.dumps(message)))
    _put(queue, message)


def _mask_report(report: Any) -> None:
    """Each ansible-core has its own names for the parts of a worker's report."""
    fields = getattr(report, "task_fields", None) or getattr(report, "_task_fields", None)
    if not fields:
        return
    fields.update(_masked(dict(fields)))
    result = getattr(report, "return_data", None) or getattr(report, "utr", None)
    for name in _SHOWN_DESPITE_NO_LOG:
        if isinstance(result, MutableMapping):
            for item in (result, *(result["results"] if isinstance(result.get("results"), list) else ())):
                if isinstance(item, MutableMapping) and name in item:
                    item[name] = _masked(item[name])
        elif value := getattr(result, name, None):
            # Some are read-only properties, over an attribute with an underscore.
            setattr(result, f"_{name}" if hasattr(result, f"_{name}") else name, _masked(value))


def _masked(value: Any) -> Any:
    """The value with its tokens masked.

    A pickle holds each text as it is, whatever the types around it, and stays valid if no length changes.
    """
    stored = pickle.dumps(value)
    masked = re.sub("|".join(_patterns).encode(), lambda token: b"*" * len(token[0]), stored)
    return value if masked == stored else pickle.loads(masked)
