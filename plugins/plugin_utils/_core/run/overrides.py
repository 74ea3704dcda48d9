# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The check that each name in api_keys_rotate and api_keys_retire fits a definition."""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.verdict import Verdict
from ..api_requests import DeclaredKeys
from ..words import some
from .run_state import RunState


def check_overrides(state: RunState, declared: Callable[[], DeclaredKeys]) -> list[str]:
    """Fail on a name that nothing declares. What is returned are warnings of those that only others declare."""
    declarations = [record.declaration for record in state.records if record.declaration]
    if not declarations:
        return []
    settings = declarations[-1].settings
    here = _spellings({item.name for record in state.records for item in record.definitions if item.wanted.present})
    pruned = _spellings({name for record in state.disabled_keys().values() for name in record.names})
    warnings, calls_again = [], state.play.calls_again is Verdict.YES
    for variable, names in (("api_keys_rotate", settings.rotate), ("api_keys_retire", settings.retire)):
        known = here | pruned if names is settings.retire else here
        for name in (name for name in names if name not in known):
            elsewhere = _spellings({*declared().names, *_noted(state)})
            if name not in elsewhere and not calls_again:
                raise CloudonixError(
                    f"{variable} names '{name}', which fits no definition. {_advice(name, here | elsewhere)}"
                )
            if not (calls_again or state.play.later):
                warnings.append(
                    f"{variable} names '{name}', which this play does not declare. It is passed over, unless a later "
                    "play does."
                )
    return warnings


def _noted(state: RunState) -> set[str]:
    return {name for note in state.notes.values() for keys in note.sources.values() for name, owner in keys}


def _spellings(full_names: set[str]) -> set[str]:
    return full_names | {name.partition(":")[2] for name in full_names if ":" in name}


def _advice(name: str, known: set[str]) -> str:
    by_case = {other.lower(): other for other in known}
    if near := get_close_matches(name.lower(), by_case, n=1, cutoff=0.7):
        return f"Did you mean '{by_case[near[0]]}'? Nothing was changed."
    return f"The names are {some(sorted(other for other in known if ':' in other), 10) or 'none'}. Nothing was changed."
