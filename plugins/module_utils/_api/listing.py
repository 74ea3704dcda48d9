# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Reading the reply to a listing."""

from __future__ import annotations

from dataclasses import dataclass

from .._model.errors import CloudonixError
from .._model.fields import number_of
from .._model.key import Key, parse_key, split_name
from .._model.profile import Profile, parse_profile
from .transport import Reply

MAX_LISTED_KEYS = 100_000


@dataclass(frozen=True)
class Listing:
    """The keys in one reply, with what could not be read."""

    keys: list[Key]  # the live ones
    unreadable: set[str | None]  # the names of the entries that cannot be read
    profiles: set[Profile]  # of the domains that are nested in any entry


def parse_listing(reply: Reply) -> Listing:
    """The listing in a reply. If no entry can be read, it is no listing."""
    records = reply.json()
    if not isinstance(records, list):
        raise CloudonixError("the reply is not an array")
    if len(records) > MAX_LISTED_KEYS:
        raise CloudonixError(f"the reply holds {len(records)} entries; the limit is {MAX_LISTED_KEYS}")
    keys, unreadable, profiles, problem = [], set(), set(), None
    for record in records:
        fields = record if isinstance(record, dict) else {}
        if profile := parse_profile(fields.get("domain"), number_of(fields.get("domainId"))):
            profiles.add(profile)
        try:
            if not fields.get("deletedAt"):
                keys.append(parse_key(record))
        except CloudonixError as error:
            problem = error
            unreadable.add(split_name(str(fields.get("name")))[0])
    if problem and not keys:
        raise problem
    return Listing(keys, unreadable, profiles)
