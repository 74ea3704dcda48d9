# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Durations and points in time."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from email.utils import parsedate_to_datetime

from .errors import CloudonixError

FOREVER = timedelta.max

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
# Python 3.9's fromisoformat takes no Z, no short offset and few lengths of fraction.
_ISO_8601 = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d+))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?", re.IGNORECASE
)


def read_duration(option: str, value: object, also: str = "") -> timedelta:
    text = str(value).strip()
    if text == "0":
        return timedelta(0)
    match = re.fullmatch(r"([0-9]{1,8}) ?([smhdw])", text)
    if not match:
        raise CloudonixError(
            f"{option} '{text}' is not a duration. Write a whole number and a unit "
            f"(s, m for minutes, h, d or w), such as 90d or 12h{also}."
        )
    return timedelta(**{_UNITS[match[2]]: int(match[1])})


def read_time(option: str, value: object) -> datetime:
    time = parse_time(str(value).strip())
    if time is None:
        raise CloudonixError(f"{option} '{value}' is not a time. Write it like 2026-03-01T14:30:00Z or 2026-03-01.")
    return time


def parse_time(text: str | None) -> datetime | None:
    """An ISO 8601 date or time, in UTC unless it names an offset. None for anything else."""
    match = _ISO_8601.fullmatch(text or "")
    if not match:
        return None
    day, minute, second, fraction, offset, offset_minutes = match.groups("")
    clock = f"{minute or '00:00'}{second or ':00'}.{fraction[:6]:0<6}"
    try:
        time = datetime.fromisoformat(f"{day}T{clock}{offset or '+00'}:{offset_minutes or '00'}")
        return time.astimezone(timezone.utc)
    except (ValueError, OverflowError):
        return None


def parse_http_date(text: str | None) -> datetime | None:
    try:
        time = parsedate_to_datetime(text or "")
    except (TypeError, ValueError):
        return None
    return time.replace(tzinfo=time.tzinfo or timezone.utc)


def format_time(time: datetime) -> str:
    return time.astimezone(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
