# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit in Prometheus's text format, for node_exporter's textfile collector."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from datetime import datetime

from ..module_utils._files import disk
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.times import NEVER
from ._audit import Entry

_HELP = {
    "created_timestamp_seconds": "When the key was made.",
    "due_timestamp_seconds": "When the key is due for rotation.",
    "finding": "A finding of the audit about the key.",
    "audit_timestamp_seconds": "When the audit last ran to its end.",
}


def to_metrics(entries: Sequence[Entry], now: datetime) -> str:
    series: dict[str, dict[str, float]] = {name: {} for name in _HELP}
    for entry in entries:
        row = entry.row(now)
        labels = {name: row[name] for name in ("environment", "key", "scope", "owner", "id")}
        for name, moment in (("created", entry.key.issued), ("due", entry.due)):
            if moment and moment != NEVER:
                series[f"{name}_timestamp_seconds"][_labels(labels)] = moment.timestamp()
        series["finding"].update({_labels({**labels, "finding": finding}): 1 for finding in entry.findings})
    series["audit_timestamp_seconds"][""] = time.time()
    lines = []
    for name, values in series.items():
        metric = f"cloudonix_api_key_{name}"
        lines += [f"# HELP {metric} {_HELP[name]}", f"# TYPE {metric} gauge"]
        lines += [f"{metric}{labels} {value:.0f}" for labels, value in values.items()]
    return "\n".join(lines) + "\n"


def write_metrics(path: str, text: str) -> None:
    """The draft's name does not end in .prom, so the collector never reads half a file."""
    target = os.path.realpath(path)
    try:
        old = disk.read(target)
        if old and old.content.strip() and not old.content.startswith(b"# HELP cloudonix_"):
            raise CloudonixError("it holds something else, which would be lost")
        disk.replace_atomically(target, disk.State(text.encode(errors="replace"), old.mode if old else 0o644))
    except (OSError, CloudonixError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise CloudonixError(f"Cannot write api_keys_metrics_file {path}: {cause}.") from None


def _labels(labels: Mapping[str, object]) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    return "{" + ",".join(f'{name}="{str(value or "").translate(escapes)}"' for name, value in labels.items()) + "}"
