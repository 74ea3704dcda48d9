# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Keeping tokens out of what a worker hands to callbacks.

`no_log` hides a task's result, but not the task: each callback also gets its templated arguments, and from
ansible-core 2.19 on its error. Ansible has no setting for those, so they are masked as they leave the worker. A worker
is a fork that runs one task, so no other task is touched. What Ansible goes on to use stays whole: the result,
since `register` is made from it, and what an include passes on. From ansible-core 2.22 on, its own registry of secrets
masks the result, but still not the task.

That rests on ansible-core's private parts. So before any token is handed to the user's tasks, one of the role's own
tasks shows that a harmless word among its arguments does not get through.
"""

from __future__ import annotations

import base64
import io
import multiprocessing
import pickle
import re
from collections.abc import MutableMapping
from typing import Any

from ansible import constants
from ansible.executor import task_queue_manager
from ansible.release import __version__

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.token import BEARER_SYNTAX, TOKEN_WORD, mask_on_screen, redact_pieces
from ....module_utils._model.verdict import Verdict
from ..storage.store import Store
from .includes import INCLUDES

KNOWN_CORES = "2.16 to 2.22"
_MASKS: Store[Verdict] = Store("masking")

# The parts of a result that are there only to be shown.
_ONLY_SHOWN = ("exception", "warnings", "deprecations", "diff")
# Without these, nothing is masked, and the trial shows that.
_QUEUE, _DISPLAY = (getattr(task_queue_manager, name, None) for name in ("FinalQueue", "DisplaySend"))
_put: Any = getattr(_QUEUE, "put", None)
_probes: set[bytes] = set()
_secrets: set[str] = set()
_tokens: set[str] = set()  # the secrets whose pieces are secret too, as those of a URL are not


def hide_from_callbacks(*secrets: str) -> None:
    """For the task that is being run: mask these secrets, also in Base64, and anything shaped like a token."""
    _tokens.update(filter(BEARER_SYNTAX.fullmatch, secrets))
    _mask_in_worker(*(mask_on_screen(form) for secret in secrets for form in (secret, *_in_base64(secret)) if form))


def try_masking(probe: str) -> None:
    """Find out, as the worker reports this task, whether a word that is among its arguments is masked."""
    if _MASKS.get("") is None:
        _probes.add(probe.encode())
        _mask_in_worker(probe)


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


def _mask_in_worker(*secrets: str) -> None:
    if multiprocessing.parent_process() and _QUEUE and _DISPLAY and _put:
        _secrets.update(secrets)
        _QUEUE.put = _put_masked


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
    # The included tasks are made from these. `vars` is never templated here, so it has only what the playbook says.
    passed_on = ("vars", "args") if str(fields.get("action")).rpartition(".")[2] in INCLUDES else ()
    fields.update(_masked({name: value for name, value in fields.items() if name not in passed_on}))
    _mask_result(
        getattr(report, "return_data", None) or getattr(report, "utr", None) or getattr(report, "_result", None)
    )


def _mask_result(result: Any) -> None:
    """Mask the parts that are only shown, also in the result of each item of a loop."""
    if isinstance(result, MutableMapping):
        result.update({name: _masked(result[name]) for name in _ONLY_SHOWN if name in result})
        items = result.get("results")
    else:
        for name in _ONLY_SHOWN:
            if value := getattr(result, name, None):
                # Some are read-only properties, over an attribute with an underscore.
                setattr(result, f"_{name}" if hasattr(result, f"_{name}") else name, _masked(value))
        items = getattr(result, "loop_results", None)
    if isinstance(items, list):
        for item in items:
            _mask_result(item)


def _masked(value: Any) -> Any:
    """A copy of the value with the secrets in its texts masked, or the value itself if it has none."""
    stored = io.BytesIO()
    pickler = _MaskingPickler(stored)
    pickler.dump(value)
    return _MaskedUnpickler(io.BytesIO(stored.getvalue())).load() if pickler.has_masked else value


class _MaskingPickler(pickle.Pickler):
    """Pickle's walk through a value, which reaches each text whatever types of Ansible's are around it."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.has_masked = False
        longest_first = sorted(_secrets, key=len, reverse=True)
        self._pattern = re.compile("|".join((*map(re.escape, longest_first), TOKEN_WORD.pattern)))

    def persistent_id(self, obj: Any) -> str | bytes | None:
        """What stands for a text with a secret. A subclass comes here again as the plain text that it is made of."""
        if type(obj) not in (str, bytes):
            return None
        text = obj if isinstance(obj, str) else obj.decode("latin-1")
        masked = redact_pieces(self._pattern.sub("********", text), _tokens)
        if masked == text:
            return None
        self.has_masked = True
        return masked if isinstance(obj, str) else masked.encode("latin-1")


class _MaskedUnpickler(pickle.Unpickler):
    """Takes each masked text in place of the one that it stands for."""

    def persistent_load(self, pid: Any) -> Any:
        return pid


def is_default_callback() -> bool:
    """Whether the role may print a table itself. Another callback may need the screen to itself, as for JSON."""
    return constants.DEFAULT_STDOUT_CALLBACK in ("default", "ansible.builtin.default")
