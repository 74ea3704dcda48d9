# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where one host is searched for copies of tokens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ....module_utils._model.search import DEFAULT_IGNORE


@dataclass(frozen=True)
class SearchSettings:
    """A host's api_keys_search_paths, api_keys_search_ignore and api_keys_search_timeout."""

    paths: tuple[str, ...] | None = None  # None if the variable is not set
    ignore: tuple[str, ...] = DEFAULT_IGNORE
    timeout: float = 60.0

    def joined_with(self, others: Sequence[SearchSettings]) -> SearchSettings:
        """Settings with the paths and the ignored files of all, and the longest timeout."""
        every = (self, *others)
        return SearchSettings(
            tuple(dict.fromkeys(path for item in every for path in item.paths or ())),
            tuple(dict.fromkeys(glob for item in every for glob in item.ignore)),
            max(item.timeout for item in every),
        )
