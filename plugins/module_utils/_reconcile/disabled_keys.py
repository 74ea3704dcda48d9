# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The recovery periods of one task of api_key, and their records, which are hidden files beside `dest`."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from .._files.disk import beside
from .._files.locks import lock_directory
from .._files.records import read_record, update_record
from .._model.errors import CloudonixError
from .._model.key import Key
from .._model.near import list_keys
from .._model.times import format_time, parse_time
from .._model.values import Warn
from .matching import Matches
from .periods import ASKED, DISABLED, STATES, Disabling, as_seen, begin, schedule
from .plan import REMOVALS, UNNAMED_REMOVALS, Plan, Step
from .wanted import Pruning, Wanted


class DisabledKeys:
    """The keys that a task disables before it deletes them. Records count even if the task has no recovery_period."""

    def __init__(
        self, wanted_keys: Sequence[Wanted], pruning: Pruning | None, task_dest: str | None, warn: Warn
    ) -> None:
        dests = [task_dest] if task_dest else []
        dests += [wanted.dest.path for wanted in wanted_keys if wanted.dest]
        lacking = [
            str(wanted) for wanted in wanted_keys if wanted.present and wanted.recovery_period and not wanted.dest
        ]
        if lacking or (pruning and pruning.recovery_period and not dests):
            raise CloudonixError(
                "recovery_period needs dest, since the time at which a key was disabled is kept beside that file. "
                f"Give a dest for {lacking[0] if lacking else 'the task or one of its keys'}, or leave the option out."
            )
        self._warn = warn
        self._pruning = pruning
        self._first_dest = dests[0] if dests else None
        self.has_period = any(item and item.recovery_period for item in (*wanted_keys, pruning))
        self._records: dict[str | None, Disabling] = {}  # by fingerprint, like the two below
        self._paths: dict[str | None, str] = {}
        self._successors: dict[str | None, list[Wanted]] = {}
        for path in dict.fromkeys(beside(dest, "recovery") for dest in dests):
            for digest, entry in _entries(read_record(path)).items():
                if record := _parse(entry):
                    self._records[digest], self._paths[digest] = record, path

    @property
    def fingerprints(self) -> Collection[str | None]:
        return self._records.keys()

    def revise(self, plan: Plan, matches: Matches, now: datetime) -> dict[Step, datetime]:
        """Put the recovery periods into the plan. What is returned are the removals that wait, and until when."""
        for wanted, family in matches.families.items():
            for key in (*family, *matches.replaced[wanted]):
                self._successors.setdefault(key.fingerprint, []).append(wanted)
        steps, waiting = [], {}
        for planned in plan.steps:
            step, time = self.schedule(planned, now) if planned.action in UNNAMED_REMOVALS else (planned, now)
            if time <= now:
                steps.append(step)
            else:
                waiting[step] = time
        idle = {step.wanted for step in waiting} - {step.wanted for step in steps}
        plan.steps = steps
        plan.trials = [t for t in plan.trials if t.wanted not in idle or (t.wanted and t.wanted.reveal_token)]
        for key in (step.key for step in waiting if step.key.active):
            self._warn(
                f"Someone has enabled {key} in {key.place} again, so it stays. Once nothing uses it, give "
                f"id: {key.id} with active: false for a new recovery period, or with state: absent to delete it."
            )
        return waiting

    def schedule(self, removal: Step, due: datetime) -> tuple[Step, datetime]:
        """The next step towards a removal, and its time. A key that may have leaked has no recovery period."""
        key = removal.key
        if any(wanted.is_distrusted(key) for wanted in self._successors.get(key.fingerprint, [])):
            return removal, due
        return schedule(removal, self._records.get(key.fingerprint), self._period(key), due)

    def record_first(self, steps: Sequence[Step], waiting: Iterable[Step], plan: Plan, now: datetime) -> list[Step]:
        """Record what the listing shows, and what is about to be disabled. Returns the steps that may go ahead."""
        changes: dict[Key, Disabling | None] = {}
        for key in (step.key for step in waiting):
            changes[key] = as_seen(self._records.get(key.fingerprint), key, self._period(key), now)
        # A key that is declared and works again has started a new life.
        changes.update({key: None for wanted, key in plan.keys.items() if wanted.name and key.active})
        changes.update({step.key: begin(ASKED, self._period(step.key), now) for step in steps if step.instead_of})
        unrecorded = self._write(changes)
        return [step for step in steps if step.key not in unrecorded or not step.instead_of]

    def record_outcome(
        self, steps: Sequence[Step], done: Collection[Step], doubtful: Collection[Step], now: datetime
    ) -> None:
        changes: dict[Key, Disabling | None] = {}
        for step in steps:
            if step.instead_of and step not in doubtful:
                changes[step.key] = begin(DISABLED, self._period(step.key), now) if step in done else None
            elif step.action in REMOVALS and step in done:
                changes[step.key] = None
        self._write(changes)

    def deletions(self, done: Iterable[Step], now: datetime) -> dict[Step, datetime]:
        """The removals that follow from the keys that this run has disabled, and their times."""
        return {
            Step(step.instead_of, step.phase, step.key, step.wanted): begin(DISABLED, self._period(step.key), now).until
            for step in done
            if step.instead_of
        }

    def _period(self, key: Key) -> timedelta:
        """The longest that the key's successors ask for. A key with none is pruned."""
        of_pruning = self._pruning.recovery_period if self._pruning else timedelta()
        return max((wanted.recovery_period for wanted in self._successors.get(key.fingerprint, [])), default=of_pruning)

    def _path(self, key: Key) -> str:
        dests = (wanted.dest.path for wanted in self._successors.get(key.fingerprint, []) if wanted.dest)
        return self._paths.get(key.fingerprint) or beside(next(dests, self._first_dest or ""), "recovery")

    def _write(self, changes: Mapping[Key, Disabling | None]) -> set[Key]:
        """Store the records that differ. What is returned are the keys for which that failed."""
        by_path: dict[str, dict[Key, Disabling | None]] = {}
        for key, record in changes.items():
            if record != self._records.get(key.fingerprint):
                by_path.setdefault(self._path(key), {})[key] = record
        unrecorded: set[Key] = set()
        for path, records in by_path.items():
            if problem := _store(path, records):
                unrecorded.update(records)
                self._warn(
                    f"{problem} Until it can be written, no recovery period starts for {list_keys(list(records))}. "
                    "To delete a key now, give its id and state: absent."
                )
                continue
            for key, record in records.items():
                self._records.pop(key.fingerprint, None)
                if record:
                    self._records[key.fingerprint] = record
        return unrecorded


def _entries(content: Mapping[str, Any]) -> dict[str, Any]:
    entries = content.get("keys")
    return dict(entries) if isinstance(entries, dict) else {}


def _parse(entry: object) -> Disabling | None:
    if not isinstance(entry, dict) or entry.get("state") not in STATES:
        return None
    since, until = (parse_time(str(entry.get(name))) for name in ("since", "until"))
    return Disabling(entry["state"], since, until) if since and until else None


def _store(path: str, records: Mapping[Key, Disabling | None]) -> str | None:
    """What went wrong, if anything. Other tasks can share the file, so their entries are kept."""

    def change(content: dict[str, Any]) -> dict[str, Any]:
        entries = _entries(content)
        for key, record in records.items():
            entries.pop(str(key.fingerprint), None)
            if record:
                times = {"since": format_time(record.since), "until": format_time(record.until)}
                entries[str(key.fingerprint)] = {"id": key.id, "name": key.stored_name, "state": record.state, **times}
        return {"keys": entries}

    path = os.path.abspath(path)
    if problem := update_record(path, change):
        return problem
    with suppress(OSError), lock_directory(os.path.dirname(path)):
        if read_record(path).get("keys") == {}:
            os.unlink(path)
    return None
