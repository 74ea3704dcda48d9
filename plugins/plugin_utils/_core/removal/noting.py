# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a run adds to the controller's note of sources, and what it learns from comparing with that note."""

from __future__ import annotations

from ....module_utils._model.verdict import Verdict
from ..run.role_call import declared_sources
from ..state import notes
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


def rescoping_warnings(evidence: Evidence) -> list[str]:
    """Warnings of the keys that a change of scope has left behind, where no pruning will remove them."""
    if not _complete_sources(evidence) or any(call.settings.prune for call in evidence.calls):
        return []
    keys = notes.rescoped(evidence.notes.sources, declared_sources(evidence.state, evidence.environment))
    return [
        f"{name} has a new scope, and its old key in {owner} is still valid. Name that in replaces."
        for name, owner in keys
    ]


def _complete_sources(evidence: Evidence) -> set[str]:
    """The sources of which this run has seen every definition, on every host."""
    is_last_call = evidence.state.play.calls_again is not Verdict.YES
    return evidence.state.sources_seen(evidence.environment) if is_last_call and _has_all_hosts(evidence) else set()


def _has_all_hosts(evidence: Evidence) -> bool:
    return evidence.state.inventory is not None and not evidence.missing
