"""The questions that the vendor's documents leave open, and the answers that the sandbox can give."""

from dataclasses import dataclass, field, fields


def _question(text, *choices):
    return field(default=choices[0], metadata={"question": text, "choices": choices})


@dataclass
class Answers:
    duplicates: str = _question("a second key of one name in one scope", "allowed", "409", "400")
    domain_listing: str = _question("whose keys a domain's listing holds", "children", "own")
    deleted: str = _question("deleted keys in a listing", "hidden", "listed")
    above: str = _question("a path that starts above the caller's level", "401", "403", "served", "reads-only")
    patch: str = _question("PATCH of active", "applied", "404", "405", "ignored")
    retry_after: str = _question("Retry-After on a 429", "none", "seconds", "date")
    budget: str = _question("the rate limit of customer-level requests", "own", "account")
    nested: str = _question("which replies hold nested objects", "all", "single", "none")
    order: str = _question("the order of a listing", "oldest", "newest", "shuffled")
    success: str = _question("the statuses of create and delete", "201/204", "200/200")
    parent_path: str = _question("a key addressed through a scope above its owner", "found", "404")


# Each answer but the default, as (question, answer).
OPEN_ANSWERS = [(question.name, answer) for question in fields(Answers) for answer in question.metadata["choices"][1:]]
