# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The platform as a consumer: it sends the tokens in a domain's profile to the customer's endpoints."""

from __future__ import annotations

from collections.abc import Sequence

from .._api.client import Client
from .._api.parallel import for_each_domain
from .._api.profiles import list_profiles, read_profile
from .._model.key import Key
from .._model.profile import Profile


class PlatformUse:
    """The profiles that the client sees from now on. None is asked for twice."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._seen_before = len(client.routes.profiles)
        self._read: list[Profile] = []
        self._asked: set[str] = set()
        self._has_listed_domains = False

    def uses(self, keys: Sequence[Key]) -> dict[int | None, str]:
        """For each key that a known profile names, the setting that does so and its domain, in words."""
        users = {digest: use for profile in set(self._profiles()) for digest, use in profile.uses.items()}
        return {key.id: users[key.fingerprint] for key in keys if key.fingerprint in users}

    def ask_about(self, keys: Sequence[Key]) -> None:
        """Read the profile of each key's domain, unless it is known. A customer key may be in any domain's."""
        used = self.uses(keys)
        open_keys = [key for key in keys if key.id is not None and key.id not in used]
        domains: dict[int | None, str] = {}
        if not self._has_listed_domains and any(key.scope == "customer" for key in open_keys):
            listed, domains = list_profiles(self._client)
            self._read += listed
            self._has_listed_domains = True
        for key in open_keys:
            if key.scope != "customer" and (key.home.domain or key.domain_id):
                domains.setdefault(key.domain_id, key.home.domain or str(key.domain_id))
        shown = {profile.domain_id for profile in self._profiles()} - {None}
        unknown = [(name, number) for number, name in domains.items() if number not in shown]
        for_each_domain(unknown, lambda domain: domain[0], lambda domain: self._ask(*domain))

    def _ask(self, domain: str, domain_id: int | None) -> None:
        if domain in self._asked:
            return
        if profile := read_profile(self._client, domain, domain_id):
            self._read.append(profile)
        self._asked.add(domain)

    def _profiles(self) -> list[Profile]:
        return [*self._client.routes.profiles[self._seen_before :], *self._read]
