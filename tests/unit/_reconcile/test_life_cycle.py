"""A key's whole life, for each scope and each level of token, under each answer alone and under the newer spec."""

from datetime import timedelta

import pytest

from sandbox import OPEN_ANSWERS, PROFILES
from support.checks import key_named, names, summary
from support.pairs import PAIRS

SERVICES = {
    **{f"{question}={answer}": {question: answer} for question, answer in OPEN_ANSWERS if answer != "never"},
    **PROFILES,
    "newer-spec,typed": {**PROFILES["newer-spec"], "key_type": "scope"},
    "newer-spec,long-paths": {**PROFILES["newer-spec"], "starts": "customer"},
}


def is_allowed(answers, caller, owner):
    if "subscriber" in owner and answers.get("subscriber_paths") == "404":
        return False
    if "subscriber" in caller and answers.get("subscriber_token") == "403":
        return False
    # With no path of its own level, and none above it, a token can read nothing.
    too_deep = {"customer": 1, "domain": 2}.get(answers.get("starts"), 3) <= len(caller)
    return not too_deep or answers.get("above") == "in-reach"


CASES = [
    pytest.param(answers, caller, owner, id=f"{service}-{'/'.join(caller)}-{'/'.join(owner)}")
    for service, answers in SERVICES.items()
    for caller, owner, _ in PAIRS
    if is_allowed(answers, caller, owner)
]


@pytest.mark.parametrize(("answers", "caller", "owner"), CASES)
def test_a_key_is_made_kept_rotated_retired_pruned_and_removed(
    modules, sandbox, account, tmp_path, answers, caller, owner
):
    vars(sandbox.answers).update(answers)
    sandbox.api.rate_limit = 10
    all_user = sandbox.answers.key_type == "user"
    token = account.add_key("caller", account.owner(**caller)).token
    scope = {"api_token": token, "include_user_keys": all_user, **(owner or {"scope": "customer"})}
    if sandbox.answers.nested == "none" and len(caller) == 2:
        del scope["domain"]  # nothing says which domain the token is of
    dest = tmp_path / "token"
    options = {"name": "x-ci", "max_age": "30d", "dest": str(dest), **scope}

    assert summary(modules.api_key(**options)) == [("create", "x-ci", 1), ("write", "x-ci", 1)]
    assert key_named(sandbox, "x-ci").owner is account.owner(**owner)
    assert not modules.api_key(**options)["changed"]

    account.offset += timedelta(days=31)
    assert summary(modules.api_key(**options)) == [("rotate", "x-ci", 2), ("write", "x-ci", 2)]
    assert dest.read_text().strip() == key_named(sandbox, "x-ci~2").token
    assert [key["generation"] for key in modules.info(name="x-ci", **scope)] == [1, 2]
    account.offset += timedelta(days=1)
    assert summary(modules.api_key(**options)) == [("retire", "x-ci", 1)]

    stray = account.add_key("x-stray", account.owner(**owner))
    modules.api_key(prune_prefix="x-", **options)
    assert account.accepts(stray.token) == all_user
    assert any("never pruned" in warning for warning in modules.warnings) == all_user

    assert summary(modules.api_key(state="absent", **options)) == [("delete", "x-ci", 2), ("write", "x-ci", 1)]
    assert not modules.api_key(state="absent", **options)["changed"]
    assert names(sandbox) == ["caller", *["x-stray"] * all_user]
