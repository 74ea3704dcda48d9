# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The status as data: the rows of the audit, and the document in api_keys_report_file."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from ....module_utils._model.times import NEVER, format_time
from ....module_utils._reconcile.report import label, owner_of, to_action
from ..removal.blocker import Blocker
from ..run.run_state import Failure
from .status import HostStatus, KeyStatus, Status
from .summary import summary

VERSION = 1
KIND = "cpaas.cloudonix report"


def key_row(entry: KeyStatus) -> dict[str, Any]:
    key, fields = entry.key, entry.key.public()
    return {
        "key": label(fields),
        **{name: fields[name] for name in ("name", "generation", "id", "scope", "fingerprint")},
        "owner": owner_of(fields) or (f"id {key.owner[1]}" if key.owner[1] else ""),
        "due": _time(entry.due),
        "disabled_since": _time(entry.disabled_since),
        "disabled_until": _time(entry.disabled_until),
        "consumers": list(entry.consumers),
        "blockers": list(map(_blocker, entry.blockers)),
    }


def to_report(statuses: Sequence[Status], failures: Sequence[Failure], finished: bool, now: datetime) -> dict[str, Any]:
    """The report. Until it is `finished`, the statuses may not have all of the run's `failures` yet."""
    environments, known = list(map(_environment, statuses)), {status.environment for status in statuses}
    others = {item.host: item.message for item in failures if item.host and item.environment not in known}
    has_failed = bool(others) or bool(failures and not finished)
    return {
        "kind": KIND,
        "version": VERSION,
        "time": format_time(now),
        "finished": finished,
        "check_mode": bool(statuses) and all(status.check_mode for status in statuses),
        "changed": any(environment["changed"] for environment in environments),
        "failed": has_failed or any(environment["failed"] for environment in environments),
        "errors": others,
        "environments": environments,
    }


def _environment(status: Status) -> dict[str, Any]:
    """One environment's part of the report."""
    hosts = {name: _host(host) for name, host in status.hosts.items()}
    return {
        "name": status.environment,
        "check_mode": status.check_mode,
        "summary": summary(status),
        "changed": bool(status.steps or status.in_doubt) or any(host.changed for host in status.hosts.values()),
        "failed": bool(status.errors) or any(host["outcome"] in ("failed", "unreachable") for host in hosts.values()),
        "errors": status.errors,
        "actions": list(map(to_action, status.steps)),
        "in_doubt": list(map(to_action, status.in_doubt)),
        "keys": [{**key_row(entry), "state": entry.state, "overridden": entry.overridden} for entry in status.keys],
        "hosts": hosts,
    }


def _host(host: HostStatus) -> dict[str, Any]:
    return {
        "outcome": _outcome(host),
        "reason": host.failure,
        "actions": host.actions,
        "errors": host.errors,
        "drained": host.drained,
    }


def _outcome(host: HostStatus) -> str:
    if host.failure in ("unreachable", "failed"):
        return host.failure
    if not host.took_part:
        return "absent"
    if host.failure and host.failure.startswith("left untouched") and not host.errors:
        return "untouched"
    if host.failure or host.errors:
        return "failed"
    return "updated" if host.changed else "unchanged"


def _blocker(blocker: Blocker) -> dict[str, Any]:
    return {
        "check": blocker.kind.name,
        "hosts": list(blocker.hosts),
        "reason": blocker.reason,
        "remedy": blocker.remedy,
        "until": _time(blocker.until),
    }


def _time(time: datetime | None) -> str | None:
    return format_time(time) if time and time != NEVER else None
