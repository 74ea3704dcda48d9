"""Ordinary slips, each of which must be put right, refused or warned of."""

import secrets
import uuid
from datetime import timedelta

import pytest

from sandbox import PROFILES
from support.checks import key_named, names, summary
from support.pairs import APPLICATION, DOMAIN

CI = {"name": "ci", **DOMAIN}
DAY = timedelta(days=1)


def test_a_name_with_a_generation_revokes_that_one_key(modules, sandbox, account, voice):
    for name in ("prod:ci", "prod:ci~2", "prod:ci~3", "prod:ci~4"):
        account.add_key(name, voice)
    modules.api_key(api_keys=[{"name": "prod:ci~2"}, {"name": "prod:ci~4"}], state="absent", **DOMAIN)
    assert (names(sandbox), modules.warnings) == (["prod:ci", "prod:ci~3"], [])
    for gone in ("prod:ci~2", "prod:ci~1"):
        assert not modules.api_key(name=gone, state="absent", **DOMAIN)["changed"]
        assert f"There is no key '{gone}'" in modules.warnings[-1]
        assert f"key 'prod:ci' (id {key_named(sandbox, 'prod:ci').id})" in modules.warnings[-1]
    modules.api_key(name="prod:ci", state="absent", **DOMAIN)
    assert names(sandbox) == []


def test_a_generation_that_two_keys_have_needs_the_id(modules, account, voice):
    for _ in range(2):
        account.add_key("ci~2", voice)
    assert "fits 2 keys" in modules.refusal(name="ci~2", state="absent", **DOMAIN)


def test_revoking_an_old_generation_leaves_the_file_of_the_current_one(modules, account, voice, tmp_path):
    account.add_key("ci~2", voice)
    (tmp_path / "token").write_text(account.add_key("ci~3", voice).token)
    result = modules.api_key(name="ci~2", state="absent", dest=str(tmp_path / "token"), **DOMAIN)
    assert summary(result) == [("delete", "ci", 2)]


@pytest.mark.parametrize("options", [{}, {"grace_period": 0}, {"check_mode": True}, {"defer_removal": True}], ids=str)
def test_a_task_that_asks_for_no_rotation_retires_no_key_of_the_role(modules, account, voice, tmp_path, options):
    old = account.add_key("production:billing", voice, age=92 * DAY)
    account.add_key("production:billing~2", voice, age=2 * DAY)
    task = {"name": "production:billing", **DOMAIN}
    result = modules.api_key(dest=str(tmp_path / "copy"), **task, **options)
    assert summary(result) == [("write", "production:billing", 2)]
    assert not result.get("deferred")
    assert f"does not retire key 'production:billing' (id {old.id})" in modules.warnings[0]
    assert summary(modules.api_key(max_age="90d", **task)) == [("retire", "production:billing", 1)]


def test_nor_does_it_retire_a_key_that_the_role_replaces(modules, account, voice):
    legacy = account.add_key("Legacy", voice, age=400 * DAY)
    account.add_key("production:billing~2", voice, age=2 * DAY)
    assert not modules.api_key(name="production:billing", replaces="Legacy", **DOMAIN)["changed"]
    assert f"does not retire key 'Legacy' (id {legacy.id})" in modules.warnings[0]


@pytest.mark.parametrize(
    "secret",
    [secrets.token_hex(32), str(uuid.uuid4()), f"sk_test_{secrets.token_hex(12)}", "hunter2", "horse-staple", "482913"],
    ids=["hex", "uuid", "prefixed", "password", "phrase", "pin"],
)
def test_a_raw_file_that_holds_another_secret_needs_overwrite(modules, sandbox, tmp_path, secret):
    dest = tmp_path / "token"
    dest.write_text(secret + "\n")
    for check_mode in (True, False):
        message = modules.refusal(dest=str(dest), check_mode=check_mode, **CI)
        assert "overwrite: true" in message
        assert secret not in message
    assert dest.read_text() == secret + "\n"
    modules.api_key(dest=str(dest), overwrite=True, **CI)
    assert dest.read_text() == key_named(sandbox, "ci").token + "\n"


@pytest.mark.parametrize("word", ["CHANGE_ME", "changeme123", "your-api-key-here", "TODO", "XIxxxxxxxx", "$TOKEN", "0"])
def test_a_placeholder_is_still_replaced(modules, sandbox, tmp_path, word):
    (tmp_path / "token").write_text(word)
    modules.api_key(dest=str(tmp_path / "token"), **CI)
    assert (tmp_path / "token").read_text() == key_named(sandbox, "ci").token + "\n"


def test_a_keys_own_token_is_replaced_whatever_its_shape(modules, sandbox, account, voice, tmp_path):
    old = account.add_key("ci", voice, age=2 * DAY, token=secrets.token_hex(32))
    (tmp_path / "token").write_text(old.token)
    modules.api_key(dest=str(tmp_path / "token"), max_age="1d", **CI)
    assert (tmp_path / "token").read_text() == key_named(sandbox, "ci~2").token + "\n"


@pytest.mark.parametrize(
    ("name", "options", "warns"),
    [
        *((name, {}, True) for name in (".env", "app.env", ".env.production", ".envrc")),
        *((name, {}, False) for name in ("env.token", ".env.token", "dotenv")),
        (".env", {"format": "env", "variable": "T"}, False),
    ],
)
def test_a_bare_token_in_a_new_env_file_is_warned_of_once(modules, tmp_path, name, options, warns):
    modules.api_key(dest=str(tmp_path / name), **options, **CI)
    assert ["format: env" in warning for warning in modules.warnings] == [True] * warns
    modules.warnings.clear()
    modules.api_key(dest=str(tmp_path / name), name="ci", mode="0640", **options, **DOMAIN)
    assert modules.warnings == []


@pytest.mark.parametrize("old", ["old", "", "token"])
@pytest.mark.parametrize("line", ["export B=keep T={}\n", "export A=1 T='{}' B=2\n", "declare -x B=keep T={}\n"])
def test_a_variable_exported_after_another_changes_in_place(modules, sandbox, account, voice, tmp_path, line, old):
    dest = tmp_path / "env"
    dest.write_text(line.format(account.add_key("before", voice).token if old == "token" else old))
    modules.api_key(dest=str(dest), format="env", variable="T", **CI)
    assert dest.read_text() == line.format(key_named(sandbox, "ci").token)


@pytest.mark.parametrize(
    ("option", "value", "advice"),
    [
        ("max_age", "3m", "3 months"),
        ("max_age", "1y 6m", "6 months"),
        ("grace_period", "1m", "1 months"),
        *(("max_age", value, None) for value in ("3min", "3mo", "1h30m", "2m30s")),
        ("grace_period", "30m", None),
    ],
)
def test_minutes_that_may_be_meant_as_months_are_warned_of(modules, option, value, advice):
    modules.api_key(**{option: value}, **CI)
    assert [advice in warning for warning in modules.warnings] == ([True] if advice else [])


def test_older_than_warns_of_minutes_too(modules):
    modules.info(older_than="3m")
    assert "'3 months'" in modules.warnings[0]


@pytest.mark.parametrize("nobody", [0, "0", -1])
@pytest.mark.parametrize("owner", [{}, DOMAIN, APPLICATION], ids=len)
def test_an_owner_id_of_zero_is_no_owner(modules, sandbox, account, owner, nobody):
    levels = {"domain", "application", "subscriber"} - set(owner)
    account.add_key("ci", account.owner(**owner), extra={f"{level}Id": nobody for level in levels})
    modules.api_key(name="ci", state="absent", **(owner or {"scope": "customer"}))
    assert names(sandbox) == []


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("scope", [DOMAIN, APPLICATION, {"scope": "customer"}, {"scope": "domain"}], ids=str)
@pytest.mark.parametrize("path", ["/v1", "/customers/self", "/customers/self/keys/", "/api/v2"])
def test_a_path_in_api_url_is_named(modules, sandbox, path, scope, profile):
    vars(sandbox.answers).update(PROFILES[profile])
    message = modules.refusal(api_url=sandbox.url + path, name="ci", **scope)
    assert message.startswith(f"api_url ends in {path.rstrip('/')},")
    assert f"try api_url: {sandbox.url}." in message


def test_a_gateways_path_still_works(modules, sandbox):
    sandbox.on_request = lambda request: setattr(request, "path", request.path.removeprefix("/v1"))
    assert modules.api_key(api_url=f"{sandbox.url}/v1", **CI)["changed"]


@pytest.mark.parametrize(
    ("stored", "shown"),
    [("x-\x1b[2J", r"x-\x1b[2J"), ("x-a\r\nb", r"x-a\r\nb"), ("x-\x9b", r"x-\x9b"), ("x-\u202eb", r"x-\u202eb")],
    ids=ascii,
)
def test_control_characters_in_a_listed_name_are_escaped(modules, sandbox, account, voice, stored, shown):
    account.add_key(stored, voice)
    result = modules.api_key(api_keys=[], prune_prefix="x-", **DOMAIN)
    assert result["diff"]["before"] == f"{shown} (domain voice.example.com): active\n"
    assert names(sandbox) == []


def test_an_escaped_name_revokes_its_key(modules, sandbox, account, voice):
    account.add_key("two\nlines", voice)
    modules.api_key(name=modules.info(**DOMAIN)[0]["name"], state="absent", **DOMAIN)
    assert names(sandbox) == []


@pytest.mark.parametrize("given", ["leaked.token", "~/leaked.token", "XI" + "A" * 31, "0123456789abcdef"])
def test_a_key_token_that_is_no_token_fails(modules, given):
    assert "key_token is not a token" in modules.refusal(key_token=given, state="absent")
    with pytest.raises(AssertionError, match="key_token is not a token"):
        modules.info(key_token=given)


def test_a_token_of_another_shape_still_revokes_its_key(modules, account, voice):
    key = account.add_key("odd", voice, token="an-older-kind-of-token")
    modules.api_key(key_token=key.token, state="absent")
    assert not account.accepts(key.token)


@pytest.mark.parametrize("pick", ["name", "id", "key_token"])
@pytest.mark.parametrize(
    "wrong",
    [{"domain": "staging.example.com"}, {"domain": "voice.example.com", "subscriber": "0101"}],
    ids=["domain", "subscriber"],
)
def test_a_revocation_with_the_wrong_owner_names_the_key(modules, account, voice, wrong, pick):
    key = account.add_key("billing", voice)
    account.add_key("production:billing", voice)
    given = {"name": key.name, "id": key.id, "key_token": key.token}[pick]
    assert not modules.api_key(**{pick: given}, **wrong, state="absent")["changed"]
    (warning,) = modules.warnings
    assert f"(id {key.id}) in domain 'voice.example.com'" in warning
    assert "production:billing" not in warning


@pytest.mark.parametrize(
    "address",
    [
        "https://voice.example.com/",
        "https://voice.example.com",
        "HTTP://user:hunter2@voice.example.com:8080/keys?x",
        "voice.example.com/",
        "voice.example.com:5060",
        "sip:100@voice.example.com;transport=tls",
    ],
)
def test_an_address_in_place_of_a_domain_shows_what_to_write(modules, sandbox, address):
    assert modules.refusal(name="ci", domain=address).endswith("Write domain: voice.example.com")
    assert not sandbox.log


@pytest.mark.parametrize("option", ["name", "domain", "application", "subscriber"])
def test_a_list_in_place_of_one_name_points_to_api_keys(modules, option):
    message = modules.refusal(**{"name": "ci", "domain": "voice.example.com", option: ["a", "b"]})
    assert f"{option} takes one value" in message
    assert "api_keys" in message


@pytest.mark.parametrize("owner", [{"scope": "domain"}, {"scope": "application", "domain": "voice.example.com"}])
def test_a_scope_without_its_owner_says_which_option_to_add(modules, owner):
    assert f"Add {owner['scope']}: NAME" in modules.refusal(name="ci", **owner)


def test_a_key_that_overwrites_its_namesake_names_the_owner_that_was_left_out(modules, tmp_path):
    options = {"name": "ivr", "domain": "voice.example.com", "dest": str(tmp_path / "token")}
    modules.api_key(**options, application="main-ivr")
    modules.api_key(**options, check_mode=True)
    assert "application: main-ivr" in modules.warnings[0]
