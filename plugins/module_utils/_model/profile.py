# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What we keep of a domain's profile: a fingerprint of each token in it, which the platform may send to endpoints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .fields import number_of, text_of
from .token import TOKEN_SHAPE, fingerprint, unwrap


@dataclass(frozen=True)
class Profile:
    """The tokens in one domain's profile, as fingerprints."""

    domain: str  # its name, for a message
    domain_id: int | None
    settings: tuple[tuple[str, str], ...]  # the fingerprint of each text that may be a token, and its setting's name

    @property
    def uses(self) -> dict[str, str]:
        """By fingerprint, the setting and the domain in words."""
        return {digest: f"the {name} of domain '{self.domain}'" for digest, name in self.settings}


def parse_profile(domain: object, domain_id: int | None = None) -> Profile | None:
    """The profile in the API's object for a domain. None if that does not show it."""
    if not isinstance(domain, dict) or not isinstance(domain.get("profile"), dict):
        return None
    domain_id = number_of(domain.get("id"), domain_id)
    settings = [
        (fingerprint(token), str(text_of({"name": name}, "name"))[:100])
        for name, value in domain["profile"].items()
        for text in _texts(value)
        for token in {unwrap(text), *TOKEN_SHAPE.findall(text)}
        if token and token.isascii()
    ]
    return Profile(text_of(domain, "domain") or str(domain_id), domain_id, tuple(sorted(settings)))


def _texts(value: object) -> Iterator[str]:
    """Each text in a setting, however deep."""
    rest = [value]
    while rest:
        item = rest.pop()
        if isinstance(item, str):
            yield item
        elif isinstance(item, (dict, list)):
            rest += item.values() if isinstance(item, dict) else item
