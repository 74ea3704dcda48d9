# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What we keep of a domain's profile: a fingerprint of the token that the platform sends to its endpoints."""

from __future__ import annotations

from dataclasses import dataclass

from .fields import number_of, text_of
from .token import fingerprint, unwrap

PLATFORM_SETTING = "authorization-api-key"


@dataclass(frozen=True)
class Profile:
    domain: str  # its name, for a message
    domain_id: int | None
    fingerprint: str | None  # None if the platform sends no token


def parse_profile(domain: object, domain_id: int | None = None) -> Profile | None:
    """From the service's object for a domain. None if that does not show the profile."""
    if not isinstance(domain, dict) or not isinstance(domain.get("profile"), dict):
        return None
    domain_id = number_of(domain.get("id"), domain_id)
    value = domain["profile"].get(PLATFORM_SETTING)
    token = unwrap(value) if isinstance(value, str) else ""
    digest = fingerprint(token) if token and token.isascii() else None
    return Profile(text_of(domain, "domain") or str(domain_id), domain_id, digest)
