# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The recovery period: what becomes of a key that is to be retired or pruned, and when. Pure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from .._model.key import Key
from .._model.times import NEVER, later
from .plan import Step

# ASKED is recorded before the request, so the key may or may not have been disabled.
ASKED, DISABLED, RESTORED = STATES = ("asked", "disabled", "restored")


@dataclass(frozen=True)
class Disabling:
    """The record that a key was disabled in place of being deleted."""

    state: str
    since: datetime
    until: datetime  # as the user was told. A shorter period in a later run does not bring it forward


def begin(state: str, period: timedelta, now: datetime) -> Disabling:
    return Disabling(state, now, later(now, period))


def as_seen(record: Disabling | None, key: Key, period: timedelta, now: datetime) -> Disabling | None:
    """The record, brought up to date with the key as Cloudonix lists it."""
    if key.active:
        return replace(record, state=RESTORED) if record and record.state != ASKED else None
    if record and record.state == DISABLED:
        return record
    # Nothing says since when it has been disabled, so the period starts anew.
    period = max(period, record.until - record.since) if record else period
    return begin(DISABLED, period, now) if period else None


def schedule(removal: Step, record: Disabling | None, period: timedelta, due: datetime) -> tuple[Step, datetime]:
    """The next step towards a removal that is `due`, and its time. That is NEVER for a restored key."""
    record = as_seen(record, removal.key, period, due)
    if record is None:
        return (replace(removal, action="disable", instead_of=removal.action) if period else removal), due
    if record.state == RESTORED:
        return removal, NEVER
    return removal, max(due, record.until, later(record.since, period))
