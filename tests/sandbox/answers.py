"""The questions that the vendor's documents leave open, and the answers that the sandbox can give."""

from dataclasses import dataclass, field, fields


def _question(text, *choices):
    return field(default=choices[0], metadata={"question": text, "choices": choices})


@dataclass
class Answers:
    duplicates: str = _question("a second key of one name in one scope", "allowed", "409", "400")
    domain_listing: str = _question("whose keys a domain's listing holds", "children", "own")
    deleted: str = _question("deleted keys in a listing", "hidden", "listed")
    above: str = _question(
        "a path that starts above the caller's level", "401", "403", "served", "reads-only", "in-reach"
    )
    patch: str = _question("PATCH of active", "applied", "404", "405", "ignored", "recorded")
    disabled: str = _question("disabled keys in a listing", "listed", "hidden")
    enabling: str = _question("PATCH that enables a disabled key", "applied", "404", "ignored", "recorded")
    disabled_token: str = _question("when a disabled token stops working", "at-once", "delayed")
    patch_times: str = _question("the times that PATCH changes", "neither", "modifiedAt", "activeAt", "both")
    retry_after: str = _question("Retry-After on a 429", "none", "seconds", "date")
    budget: str = _question("the rate limit of customer-level requests", "own", "account")
    nested: str = _question("which replies hold nested objects", "all", "single", "none")
    order: str = _question("the order of a listing", "oldest", "newest", "shuffled")
    success: str = _question("the statuses of create and delete", "201/204", "200/200")
    parent_path: str = _question("a key addressed through a scope above its owner", "found", "404")
    spelling: str = _question("the collection's name in a path", "keys", "apikeys", "both")
    empty: str = _question("a listing with no keys", "array", "404")
    user_id: str = _question("userId on an ordinary key", "null", "maker")
    key_type: str = _question("the type of an ordinary key", "scope", "user")
    single: str = _question("GET of one key below the customer", "served", "404", "405")
    address: str = _question("how one key is addressed", "keyId", "id", "either")
    application: str = _question("how an application is addressed in a key path", "either", "number")
    subscriber_token: str = _question("a subscriber's token on key paths", "served", "403")
    subscriber_paths: str = _question("key paths of subscribers", "served", "404")
    starts: str = _question("where a path may start", "any", "domain", "customer")
    dashed_ids: str = _question("the form of domain-id", "number", "text")
    new_token: str = _question("when a new token works", "at-once", "delayed", "never")


# Each answer but the default, as (question, answer).
OPEN_ANSWERS = [(question.name, answer) for question in fields(Answers) for answer in question.metadata["choices"][1:]]

PROFILES = {
    "docs": {},
    # The vendor's OpenAPI file of December 2025.
    "newer-spec": {
        "spelling": "apikeys",
        "empty": "404",
        "user_id": "maker",
        "key_type": "user",
        "single": "404",
        "patch": "405",
        "address": "id",
        "application": "number",
        "subscriber_token": "403",
        "subscriber_paths": "404",
        "starts": "domain",
        "above": "in-reach",
        "dashed_ids": "text",
    },
}
