# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""An environment's status in words: its summary, and the warnings that go with it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from ....module_utils._model.key import Key
from ....module_utils._model.times import NEVER, format_time
from ....module_utils._reconcile.report import describe, label, to_action, to_lines
from ..removal.blocker import Blocker
from ..run.unfinished_hosts import LATER_BATCH
from ..words import count, sentence, some, with_reasons
from .status import CURRENT, KEPT, KeyStatus, Status

_PAST = {"create": "created", "rotate": "rotated", "enable": "enabled", "disable": "disabled", "retire": "retired"}
_PAST.update(prune="pruned", delete="deleted", restore="restored")
_MOST_BLOCKERS = 10
_MOST_TIMES = 3
_MOST_IDS = 3


def summary(status: Status) -> str:
    """The one line that sums up an environment."""
    keys = sum(entry.state == CURRENT for entry in status.keys)
    hosts = sum(host.took_part for host in status.hosts.values())
    has_failed = bool(status.errors) or any(host.failure and host.took_part for host in status.hosts.values())
    size = count(hosts, "host")
    if keys or not has_failed:  # a run that has failed may not have got as far as counting them
        size = f"{count(keys, 'key')} on {size}"
    parts = [f"{status.environment}: {size}; {_changes(status)}."]
    parts += [f"{heading}: {_names(keys, status)}." for heading, keys in _groups(status).items() if keys]
    parts += _how_to_restore(status)
    if status.in_doubt:
        parts.append(f"The next run finds out whether this is done: {some(to_lines(map(to_action, status.in_doubt)))}.")
    held = _held(status)
    behind = {name: host.failure for name, host in status.hosts.items() if host.failure not in (None, LATER_BATCH)}
    named = {host for blocker in _lasting(held) for host in blocker.hosts}
    if held:
        parts.append(f"It is {_waiting(held)}")
    if behind := {name: why for name, why in behind.items() if status.hosts[name].took_part and name not in named}:
        parts.append(f"Unfinished: {with_reasons(behind)}.")
    if failed := [name for name, host in status.hosts.items() if host.errors and not host.failure]:
        parts.append(f"Failed: {some(failed)}.")
    passing = [
        blocker
        for entry in _due(status)
        if entry not in held
        for blocker in entry.blockers
        if blocker.clears_in_this_run
    ]
    if any(blocker.hosts for blocker in passing):
        parts.append("Old keys wait for the later batches.")
    elif passing:
        parts.append(f"Old keys wait for {passing[0]}. {sentence(passing[0].remedy)}")
    if drained := [name for name, host in status.hosts.items() if host.drained]:
        parts.append(f"Still drained: {some(drained)}.")
    return " ".join(parts)


def summary_warnings(status: Status, manual: str) -> list[str]:
    """The warnings that go with the summary: what is held, and what could not be checked.

    `manual` is the path of the page that explains the blockers.
    """
    warnings = []
    if held := _held(status):
        remedies = list(dict.fromkeys(sentence(blocker.remedy) for blocker in _lasting(held)))
        # Several remedies can end in the same sentence, which is then said once, at the end.
        sentences = [part for remedy in remedies[:3] for part in re.split(r" (?=To \w+ the key all the same)", remedy)]
        advice = " ".join(reversed(dict.fromkeys(reversed(sentences))))
        kinds = ", ".join(dict.fromkeys(blocker.kind.name for blocker in _lasting(held)))
        warnings.append(f"Environment {status.environment} is {_waiting(held)} {advice} See {kinds} in {manual}")
    if status.unread:
        warnings.append(
            f"The check before removal could not read {with_reasons(status.unread)}. This run gives those hosts "
            "no token, so they hold no key back, but another playbook may have given them one."
        )
    if status.passed_over:
        warnings.append(
            f"The search has left out something on {with_reasons(status.passed_over)}. A copy there is not seen, and "
            "does not stop a removal."
        )
    if status.unchecked:
        warnings.append(
            f"verify could not run after the removal on {with_reasons(status.unchecked)}. Check them yourself."
        )
    if status.unverified:
        warnings.append(
            f"The consumer was not verified on {with_reasons(status.unverified)}. If someone runs that program by "
            "hand, restart it: its old key is retired."
        )
    return warnings


def _how_to_restore(status: Status) -> list[str]:
    """A sentence for each of the keys that were disabled last."""
    disabled = [entry for entry in status.keys if entry.disabled_until]
    keys = [entry.key for entry in sorted(disabled, key=lambda entry: entry.disabled_since or NEVER, reverse=True)]
    sentences = [f"-e api_keys_restore={key.id} enables {label(key.public())} again." for key in keys[:_MOST_IDS]]
    return [*sentences, "The audit has the others' ids."] if len(keys) > _MOST_IDS else sentences


def _changes(status: Status) -> str:
    done = Counter(step.action for step in status.steps) - Counter(rotate=len(status.failed_rotations))
    changes = [f"{number} {_PAST[action]}" for action, number in done.items()]
    if status.failed_rotations:
        changes.append(f"{count(len(status.failed_rotations), 'rotation')} unfinished")
    if updated := sum(host.changed for host in status.hosts.values()):
        changes.append(f"{count(updated, 'host')} updated")
    if status.in_doubt:
        changes.append(f"{count(len(status.in_doubt), 'change')} in doubt")
    if not changes:
        return "nothing changed"
    return ", ".join(changes) + (" (check mode)" if status.check_mode else "")


def _groups(status: Status) -> dict[str, list[Key]]:
    """The keys that wait for something other than a host, under what that is."""
    groups: dict[str, list[Key]] = {}
    waiting: dict[tuple[str, str], list[tuple[str, Key]]] = {}
    for entry in status.keys:
        if claim := _claim(entry):
            groups.setdefault(f"Not pruned, as {claim.reason}", []).append(entry.key)
        elif (end := _overlap(entry)) and end.until == NEVER:
            groups.setdefault(f"Old keys {_stay(entry)} for ever", []).append(entry.key)
        elif end and end.until:
            words = _stay(entry), "disables" if entry.is_disabled_first else "deletes"
            waiting.setdefault(words, []).append((format_time(end.until), entry.key))
    is_behind = any(host.failure not in (None, LATER_BATCH) for host in status.hosts.values())
    condition = ", if all hosts finish" if is_behind else ""
    for (stay, verb), keys in waiting.items():
        last_of_minute = {time[:16]: time for time in sorted(time for time, key in keys)}
        ends = list(last_of_minute.values())
        for time, key in sorted(keys, key=lambda pair: pair[0]):
            when = last_of_minute[time[:16]] if len(ends) <= _MOST_TIMES else f"between {ends[0]} and {ends[-1]}"
            heading = f"Old keys {stay} until {when}, and the first run after that {verb} them{condition}"
            groups.setdefault(heading, []).append(key)
    for pin in status.pins:
        pinned = f"Pinned by {pin.source}" if pin.source else "Pinned"
        groups.setdefault(f"{pinned}, so nothing is rotated or removed", []).append(pin.key)
    groups["replaces has done its work, and can be removed from"] = status.done_replacing
    groups["Due, but beyond api_keys_rotate_limit"] = status.beyond_limit
    groups["Carried on with the last rotation, and made no new key"] = status.unfinished
    groups["No old generation to retire"] = status.nothing_to_retire
    return groups


def _stay(entry: KeyStatus) -> str:
    return "are disabled" if entry.disabled_until else "stay"


def _names(keys: Sequence[Key], status: Status) -> str:
    """The keys' names, with their owners where several owners have a key of one name."""
    owners = {(entry.key.name, entry.key.home) for entry in status.keys}
    shared = {name for name, number in Counter(name for name, home in owners).items() if number > 1}
    return some([(describe if key.name in shared else label)(key.public()) for key in keys], 5)


def _claim(entry: KeyStatus) -> Blocker | None:
    is_undeclared = entry.removal is not None and entry.removal.action == "prune"
    return next((blocker for blocker in entry.blockers if is_undeclared and blocker.kind.is_claim), None)


def _overlap(entry: KeyStatus) -> Blocker | None:
    """The grace period or the recovery period, whichever ends later. A restored key outlasts both."""
    if any(blocker.kind.name == "restored" for blocker in entry.blockers):
        return None
    periods = [blocker for blocker in entry.blockers if blocker.until]
    return max(periods, key=lambda blocker: blocker.until or NEVER, default=None)


def _due(status: Status) -> list[KeyStatus]:
    in_doubt = {step.key.id for step in status.in_doubt}
    kept = [entry for entry in status.keys if entry.state == KEPT and entry.key.id not in in_doubt]
    return [entry for entry in kept if not (_claim(entry) or _overlap(entry))]


def _held(status: Status) -> list[KeyStatus]:
    """The old keys that are due, and that this run will not remove."""
    return [entry for entry in _due(status) if _lasting([entry])]


def _lasting(entries: Sequence[KeyStatus]) -> list[Blocker]:
    lasting: dict[Blocker, None] = {}
    for entry in entries:
        goes_on = any(blocker.clears_in_this_run for blocker in entry.blockers)
        for blocker in entry.blockers:
            if not blocker.clears_in_this_run and (blocker.kind.warns_at_once or not goes_on):
                lasting[blocker] = None
    return list(lasting)


def _waiting(held: Sequence[KeyStatus]) -> str:
    reasons = list(dict.fromkeys(map(str, _lasting(held))))
    more = f"; and {len(reasons) - _MOST_BLOCKERS} more" if len(reasons) > _MOST_BLOCKERS else ""
    actions = some(to_lines(to_action(entry.removal) for entry in held if entry.removal))
    return f"waiting for {'; '.join(reasons[:_MOST_BLOCKERS])}{more}. Held back until then: {actions}."
