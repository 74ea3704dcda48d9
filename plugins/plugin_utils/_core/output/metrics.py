# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The audit in Prometheus's text format, for node_exporter's textfile collector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime

from .audit import Entry
from .report import key_row
from .status import CURRENT

FIRST_WORDS = "# HELP cloudonix_"
_HELP = {
    "created_timestamp_seconds": "When the key was made.",
    "due_timestamp_seconds": "When the key is due for rotation.",
    "disabled_until_timestamp_seconds": "When the recovery period of a disabled key ends.",
    "finding": "A finding of the audit about the key.",
    "consumers": "The number of hosts that use the key.",
    "blocker": "Something that holds an old key back.",
    "audit_timestamp_seconds": "When the audit last ran to its end.",
}


def to_metrics(entries: Sequence[Entry], file: str, clock: datetime) -> str:
    """The text of the metrics file.

    The file's name is a label, since the collector drops a series that two files have.
    """
    series: dict[str, dict[str, float]] = {name: {} for name in _HELP}
    for entry in entries:
        row = {"environment": entry.environment, **key_row(entry.status)}
        labels = {name: row[name] for name in ("environment", "key", "scope", "owner", "id")}
        plain = _labels({**labels, "file": file})
        if entry.key.issued:
            series["created_timestamp_seconds"][plain] = entry.key.issued.timestamp()
        if entry.status.due and entry.status.state == CURRENT:
            series["due_timestamp_seconds"][plain] = entry.status.due.timestamp()
        if entry.status.disabled_until:
            series["disabled_until_timestamp_seconds"][plain] = entry.status.disabled_until.timestamp()
        if entry.environment:
            series["consumers"][plain] = len(row["consumers"])
        for finding in entry.findings:
            series["finding"][_labels({**labels, "finding": finding, "file": file})] = 1
        for blocker in entry.status.blockers:
            series["blocker"][_labels({**labels, "check": blocker.kind.name, "file": file})] = 1
    series["audit_timestamp_seconds"][_labels({"file": file})] = clock.timestamp()
    lines = []
    for name, values in series.items():
        metric = f"cloudonix_api_key_{name}"
        lines += [f"# HELP {metric} {_HELP[name]}", f"# TYPE {metric} gauge"]
        lines += [f"{metric}{labels} {value:.0f}" for labels, value in values.items()]
    return "\n".join(lines) + "\n"


def _labels(labels: Mapping[str, object]) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    return "{" + ",".join(f'{name}="{str(value or "").translate(escapes)}"' for name, value in labels.items()) + "}"
