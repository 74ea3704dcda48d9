# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The keys that the inventory declares for a host, as far as that can be told from outside the host's play."""

from __future__ import annotations

from dataclasses import dataclass

from ...module_utils._model.key import Key
from ...module_utils._model.scope import SELF, Scope


@dataclass(frozen=True)
class InventoryKey:
    """One definition of one host. Each part that is not known fits any key."""

    host: str
    environment: str | None
    name: str | None = None  # without the environment
    picks: tuple[str, ...] = ()  # an id or a fingerprint
    scope: Scope | None = None
    is_active: bool = True
    is_unknown: bool = False  # it stands for all the definitions of a host, which cannot be read

    def may_name(self, key: Key) -> bool:
        """Whether it may have the key's name, in whichever scope."""
        environment, name = (key.name or "").partition(":")[::2]
        if self.is_unknown:
            return self.environment == environment
        return self.name == name and self.environment in (None, environment)

    def picks_key(self, key: Key) -> bool:
        return str(key.id) in self.picks or key.fingerprint in self.picks

    def may_own(self, key: Key) -> bool:
        """Whether its scope may be the key's."""
        scope = self.scope
        if scope is None or scope.level == key.scope == "customer":
            return True
        owners = {SELF, str(key.owner[1]), *(getattr(part, key.scope, None) for part in (key, key.home))}
        is_in_domain = scope.domain in (SELF, key.home.domain, *key.domain_spellings)
        return (
            scope.level == key.scope and is_in_domain and (key.scope == "domain" or getattr(scope, key.scope) in owners)
        )
