import pytest

from support.answers import FULL_SERVICE
from support.checks import names, summary
from support.pairs import APPLICATION, DOMAIN

pytestmark = pytest.mark.usefixtures("either_naming")


@pytest.mark.parametrize(("question", "answer"), FULL_SERVICE)
def test_pruning_takes_only_its_own(modules, sandbox, account, voice, question, answer):
    setattr(sandbox.answers, question, answer)
    caller = account.add_key("prod:caller", account.customer)
    spared = [
        caller,
        account.add_key("prod:kept", voice),
        account.add_key("prod:kept~2", voice),
        account.add_key("prod-eu:stray", voice),
        account.add_key("stray", voice),
        account.add_key(None, voice),
        account.add_key("prod:login", voice, user_id=7),
        account.add_key("prod:stray", account.owner("staging.example.com")),
        account.add_key("prod:stray", account.customer),
    ]
    doomed = [account.add_key("prod:stray", voice), account.add_key("prod:kept", account.owner(**APPLICATION))]
    options = {"api_token": caller.token, "name": "prod:kept", "prune_prefix": "prod:", **DOMAIN}

    assert summary(modules.api_key(**options)) == [("prune", "prod:kept", 1), ("prune", "prod:stray", 1)]
    assert all(account.accepts(key.token) for key in spared)
    assert all(key.deleted for key in doomed)
    assert not modules.api_key(**options)["changed"]


def test_the_token_in_use_and_its_successor_are_never_pruned(modules, sandbox, account, voice):
    caller, *_ = (account.add_key(name, voice) for name in ("prod:caller", "prod:caller~2", "prod:stray"))
    modules.api_key(api_token=caller.token, api_keys=[], prune_prefix="prod:", force=True, **DOMAIN)
    assert names(sandbox) == ["prod:caller", "prod:caller~2"]


def test_a_key_declared_by_an_alias_is_not_pruned(modules, account, voice):
    account.add_key("prod:a", voice)
    entries = [{"name": "prod:a", "domain": "sip.example.com"}]
    assert not modules.api_key(api_keys=entries, prune_prefix="prod:", scope="customer")["changed"]


def test_the_limit_stops_the_plan_before_any_write(modules, sandbox, account, voice):
    for number in range(11):
        account.add_key(f"prod:{number}", voice)
    options = {"name": "new", "prune_prefix": "prod:", **DOMAIN}
    assert "would delete 11 keys, more than prune_limit (10): prod:0, prod:1," in modules.refusal(**options)
    assert modules.api_key(prune_limit=11, check_mode=True, **options)["diff"]["before"].count("prod:") == 11
    modules.api_key(prune_limit=11, **options)
    assert names(sandbox) == ["new"]
