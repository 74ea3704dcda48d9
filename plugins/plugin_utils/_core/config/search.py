# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Where one host is searched for copies of tokens."""

from __future__ import annotations

from dataclasses import dataclass

from ....module_utils._model.search import DEFAULT_IGNORE


@dataclass(frozen=True)
class SearchSettings:
    """A host's api_keys_search_paths, api_keys_search_ignore and api_keys_search_timeout."""

    paths: tuple[str, ...] = ()
    ignore: tuple[str, ...] = DEFAULT_IGNORE
    timeout: float = 60.0
