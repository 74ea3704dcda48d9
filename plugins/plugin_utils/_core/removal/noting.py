# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a run adds to the controller's note of sources, and what it learns once it has seen all definitions."""

from __future__ import annotations

from ....module_utils._model.times import format_time
from ....module_utils._model.verdict import Verdict
from ..run.role_call import declared_sources
from ..state import notes
from ..state.host_receipts import digest_of
from .candidates import candidates
from .evidence import Evidence


def sources_to_note(evidence: Evidence) -> notes.SourceKeys:
    """The keys of each source that this run has seen."""
    declared = declared_sources(evidence.state, evidence.environment)
    return notes.sources_after(evidence.notes.sources, declared, _complete_sources(evidence))


def waiting_to_note(evidence: Evidence) -> list[int] | None:
    """The ids of the undeclared keys that this play leaves to a call that may come. None if it leaves none."""
    state, environment = evidence.state, evidence.environment
    may_be_called = state.play.calls_later(environment) is Verdict.UNKNOWN
    if not (may_be_called and _has_all_hosts(evidence)):
        return None
    return sorted(item.key.id for item in candidates(state, environment) if item.pruning and item.key.id)


def first_seen_to_note(evidence: Evidence) -> dict[str, str]:
    """By fingerprint, when the role first saw each key in `replaces` that is newer than its successor."""
    late = [digest_of(item.key) for item in candidates(evidence.state, evidence.environment) if item.is_late]
    return {digest: evidence.notes.first_seen.get(digest) or format_time(evidence.now) for digest in late}


def definition_warnings(evidence: Evidence) -> list[str]:
    """Warnings of what is amiss in the environment's definitions as a whole."""
    return [*_left_by_new_scope(evidence), *_delivered_nowhere(evidence)]


def _delivered_nowhere(evidence: Evidence) -> list[str]:
    """Warnings of the keys whose dest has rendered as null, and that nothing else is known to deliver."""
    play = evidence.state.play
    definitions = [item for record in evidence.records for item in record.definitions if item.wanted.present]
    null = {item.wanted.identity: item.name for item in definitions if item.has_null_dest}
    if not null or play.later or play.calls_again is Verdict.YES or evidence.missing:
        return []
    delivered = {item.wanted.identity for item in definitions if item.is_delivered}
    keys = [(name, evidence.keys.get(identity)) for identity, name in null.items() if identity not in delivered]
    return [
        f"The dest of {name} is a template that renders as null, and nothing else delivers its token. The key is "
        "rotated and retired all the same. Check the variable in dest or, if that is meant, leave dest out."
        for name, key in keys
        if key and not (evidence.receipts_on(digest_of(key)) or evidence.noted.get(digest_of(key)))
    ]


def _left_by_new_scope(evidence: Evidence) -> list[str]:
    """Warnings of the keys that a change of scope has left behind, where no pruning will remove them."""
    if not _complete_sources(evidence) or any(call.settings.prune for call in evidence.calls):
        return []
    keys = notes.rescoped(evidence.notes.sources, declared_sources(evidence.state, evidence.environment))
    seen_to = set()
    for matches in (call.api_result.matches for call in evidence.calls):
        seen_to |= {key.name for keys in matches.replaced.values() for key in keys}
        seen_to |= {wanted.name for wanted in matches.families if not wanted.present}
    return [
        f"{name} has a new scope, and its old key in {owner} is still valid. Name that in replaces."
        for name, owner in keys
        if name not in seen_to
    ]


def _complete_sources(evidence: Evidence) -> set[str]:
    """The sources of which this run has seen every definition, on every host."""
    is_last_call = evidence.state.play.calls_again is not Verdict.YES
    return evidence.state.sources_seen(evidence.environment) if is_last_call and _has_all_hosts(evidence) else set()


def _has_all_hosts(evidence: Evidence) -> bool:
    return evidence.state.inventory is not None and not evidence.missing
