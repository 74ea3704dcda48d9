# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Durations and points in time."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone

from .errors import CloudonixError
from .values import Warn

FOREVER = timedelta.max
NEVER = datetime.max.replace(tzinfo=timezone.utc)

_DAY = 86400
_SECONDS = {
    spelling: seconds
    for seconds, spellings in (
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (_DAY, "d day days"),
        (7 * _DAY, "w wk wks week weeks"),
        (30 * _DAY, "mo mos month months"),
        (365 * _DAY, "y yr yrs year years"),
    )
    for spelling in spellings.split()
}
_NUMBER = r"[0-9]{1,8}(?:\.[0-9]{1,6})?"
_PART = re.compile(rf"({_NUMBER})\s*([A-Za-z]+)(?:,?\s*(?:and\s+)?(?=[0-9])|\Z)")
# Python 3.9's fromisoformat takes no Z, no short offset and few lengths of fraction.
_ISO_8601 = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d+))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?", re.IGNORECASE
)


def read_duration(option: str, value: object, also: str = "") -> timedelta:
    """The duration in a text such as 90d, 1h30m or 3 months. A month is 30 days, and a year 365."""
    text = str(value).strip()
    if text == "0":
        return timedelta(0)
    parts = list(_PART.finditer(text)) if len(text) <= 100 else []
    if not parts or "".join(part[0] for part in parts) != text or any(p[2].lower() not in _SECONDS for p in parts):
        raise CloudonixError(
            f"{option} '{text[:100]}' is not a duration. Write numbers with units, "
            f"such as 90d, 1h30m or 3 months{also}."
        )
    if any(part[2] == "M" for part in parts):
        raise CloudonixError(f"{option} '{text}' is ambiguous: M could be minutes or months. Write min or months.")
    seconds = sum(float(part[1]) * _SECONDS[part[2].lower()] for part in parts)
    return timedelta(seconds=seconds) if seconds < FOREVER.days * _DAY else FOREVER


def warn_of_minutes(option: str, value: object, warn: Warn) -> None:
    """Warn if the m in a duration may be meant as months. Beside hours or seconds, as in 1h30m, it is not."""
    text = str(value).strip()
    parts = _PART.findall(text)
    if any(unit != "m" and _SECONDS[unit.lower()] < _DAY for number, unit in parts):
        return
    for number, unit in parts:
        if unit == "m" and float(number):
            warn(
                f"{option} '{text}' counts {number}m as minutes. For months, write '{number} months'; "
                f"for minutes without this warning, '{number}min'."
            )


def read_seconds(option: str, value: object, may_be_zero: bool = False) -> float:
    """A duration of at most a day, in which a bare number counts seconds."""
    try:
        seconds = float(str(value))
    except ValueError:
        seconds = read_duration(option, value, also="; or a number of seconds").total_seconds()
    if not (0 < seconds <= _DAY or (may_be_zero and seconds == 0)):
        raise CloudonixError(f"{option} must be {'from 0' if may_be_zero else 'more than 0 and up'} to {_DAY} seconds.")
    return seconds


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
    from email.utils import parsedate_to_datetime  # slow to import, and the role's hosts never need it

    try:
        time = parsedate_to_datetime(text or "")
    except (TypeError, ValueError):
        return None
    return time.replace(tzinfo=time.tzinfo or timezone.utc)


def later(time: datetime, duration: timedelta) -> datetime:
    """The sum, or NEVER if the calendar does not reach that far."""
    return time + duration if duration < NEVER - time else NEVER


def format_time(time: datetime) -> str:
    return time.astimezone(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
