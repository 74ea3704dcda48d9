"""A name that matches nothing, where a key has a name like it."""

from datetime import timedelta

import pytest

from plugins.module_utils._entry.options import CONNECTION, SCOPE, validate
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._reconcile.query import current_tokens
from support.checks import names
from support.pairs import APPLICATION, DOMAIN

DAY = timedelta(days=1)
NEAR = [
    ("billing", "production:billing"),
    ("billing", "production:billing~3"),
    ("billing", "Billing"),
    ("ci_deploy", "ci-deploy"),
    ("production:billing", "billing"),
    ("prod:billing", "production:billing"),
    ("prodution:billing", "production:billing"),
    *((slip, "billing") for slip in ("biling", "billling", "bliling", "ibllinG", "billign", "bolling", "illing")),
]
APART = [
    ("prod:old", "stage:old"),
    ("prod:old", "prod:old-2"),
    ("prod:old", "prod-eu:old"),
    ("prod:old", "prod2:old"),
    ("phone-web1", "phone-web2"),
    ("phone-voicea", "phone-voiceb"),
    ("rack-1-12", "rack-11-2"),
    ("ci", "cd"),
]


@pytest.mark.parametrize(("given", "stored"), NEAR)
def test_absent_and_info_name_the_near_match(modules, sandbox, account, voice, given, stored):
    key = account.add_key(stored, voice)
    assert not modules.api_key(name=given, state="absent", **DOMAIN)["changed"]
    assert modules.info(name=given) == []
    assert [f"Did you mean key '{stored}' (id {key.id})" in warning for warning in modules.warnings] == [True, True]


@pytest.mark.parametrize(("given", "stored"), APART)
def test_names_that_differ_on_purpose_are_not_near(modules, account, voice, given, stored):
    account.add_key(stored, voice)
    modules.api_key(name=given, state="absent", **DOMAIN)
    modules.api_key(name="new", replaces=given, **DOMAIN)
    modules.info(name=given)
    assert modules.warnings == []


def test_a_declared_key_is_no_near_match(modules, account, voice):
    account.add_key("Billing", voice)
    account.add_key("billing", account.owner(**APPLICATION))
    entries = [{"name": "billing", "state": "absent"}, {"name": "Billing"}, {"name": "billing", **APPLICATION}]
    modules.api_key(api_keys=[*entries, {"name": "new", "replaces": "BILLING"}], **DOMAIN)
    assert modules.warnings == []


def test_absent_names_a_key_of_a_lower_scope_or_of_that_id(modules, account, voice):
    key = account.add_key("ivr", account.owner(**APPLICATION))
    for name in ("ivr", str(key.id)):
        modules.api_key(name=name, state="absent", **DOMAIN)
        assert f"(id {key.id}) in application 'main-ivr'" in modules.warnings.pop()


def test_many_near_matches_are_counted(modules, account, voice):
    for number in range(8):
        account.add_key(f"env{number}:billing", voice)
    modules.api_key(name="billing", state="absent", **DOMAIN)
    assert "and 3 more?" in modules.warnings[0]


@pytest.mark.parametrize("pattern", ["bill*", "Production:*", "*~2"])
def test_info_names_what_a_pattern_nearly_matches(modules, account, voice, pattern):
    account.add_key("production:billing~2", voice)
    assert modules.info(name_pattern=pattern) == []
    assert "Did you mean key 'production:billing~2'" in modules.warnings[0]


def test_info_is_quiet_when_another_filter_left_nothing(modules, account, voice):
    for name in ("billing", "Billing"):
        account.add_key(name, voice)
    assert modules.info(name="billing", active=False) == modules.info(name_pattern="b*", active=False) == []
    assert modules.warnings == []


@pytest.mark.parametrize(("stored", "owner"), [("production:billing", DOMAIN), ("billing", APPLICATION)])
def test_the_lookup_names_the_near_match(sandbox, account, stored, owner):
    account.add_key(stored, account.owner(**owner))
    options = validate({**CONNECTION, **SCOPE}, {"api_url": sandbox.url, "api_token": sandbox.token, **DOMAIN})
    with pytest.raises(CloudonixError, match=f"Did you mean key '{stored}'"):
        current_tokens(["billing"], options, print)


@pytest.mark.parametrize(("stored", "age"), [("Billing", None), ("Billing", 9), ("biling", None), ("prod:billing", 0)])
def test_replaces_names_the_near_match(modules, account, voice, stored, age):
    key = account.add_key(stored, account.customer)
    if age is not None:
        account.add_key("prod:new", voice, age=age * DAY)
    modules.api_key(name="prod:new", replaces="billing", **DOMAIN)
    assert f"fits no key. Did you mean key '{stored}' (id {key.id})" in modules.warnings[0]
    assert account.accepts(key.token)


def test_replaces_is_quiet_after_its_key_was_retired(modules, sandbox, account, voice):
    for name in ("billing", "billings", "stage:billing"):
        account.add_key(name, voice)
    for _ in range(3):
        modules.api_key(name="prod:billing", replaces="billing", **DOMAIN)
        account.offset += DAY
    assert (names(sandbox), modules.warnings) == (["billings", "prod:billing", "stage:billing"], [])


def test_replaces_never_offers_another_environments_key(modules, account, voice):
    account.add_key("stage:billing", voice)
    modules.api_key(name="prod:billing", replaces="billing", **DOMAIN)
    assert modules.warnings == []


@pytest.mark.parametrize("form", ["{}, {}", "{},{}", "[{}, {}]"])
def test_several_ids_in_one_text_are_read_as_several(modules, sandbox, account, voice, form):
    ids = [account.add_key(name, voice).id for name in "ab"]
    modules.api_key(name="new", replaces=form.format(*ids), grace_period=0, **DOMAIN)
    assert (names(sandbox), modules.warnings) == (["new"], [])


def test_a_name_with_a_comma_is_never_split(modules, sandbox, account, voice):
    for name in ("a, b", "a", "b"):
        account.add_key(name, voice)
    for _ in range(2):
        modules.api_key(name="new", replaces="a, b", grace_period=0, **DOMAIN)
    assert names(sandbox) == ["a", "b", "new"]
    assert ["write it as a list" in warning for warning in modules.warnings] == [True]
