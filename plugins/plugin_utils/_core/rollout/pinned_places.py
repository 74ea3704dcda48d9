# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What a pin means for one destination."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ....module_utils._model.key import Key
from ....module_utils._model.receipt import Receipt
from ..api_requests import ProvisionResult
from ..config.definitions import Definition
from ..pins import keys_of


def key_and_pins(
    definitions: Sequence[Definition], stored: Receipt | None, sources_seen: Collection[str], result: ProvisionResult
) -> tuple[Key | None, dict[str, str]]:
    """The key that the destination gets, and the pins for its receipt.

    A definition with no pin leaves it on the key that another source has pinned, or each would undo the other.
    """
    wanted, sources = definitions[0].wanted, {item.source for item in definitions}
    key = result.plan.keys.get(wanted)
    if key and wanted.pin:
        return key, dict.fromkeys(sorted(sources), str(key.fingerprint))
    for source, digest in stored.pins.items() if stored and key else ():
        pinned = [other for other in keys_of(wanted, result.matches) if other.active and other.fingerprint == digest]
        if pinned and source not in (*sources, *sources_seen):
            return pinned[0], {source: digest}
    return key, {}
