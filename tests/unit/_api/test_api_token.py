import os
from datetime import timedelta

import pytest

from support.checks import key_named
from support.pairs import DOMAIN


@pytest.fixture
def token_file(tmp_path, sandbox):
    path = tmp_path / "cloudonix.token"
    path.write_text(f"{sandbox.token}\n")
    return path


def reconcile(modules, **options):
    return modules.attempt(name="ci", **DOMAIN, **{"api_token": modules.OMIT, **options})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["{}", "{}\r\n", ' "{}" \n\n', "Bearer {}\n"])
def test_a_token_file_is_read_as_people_save_it(modules, sandbox, token_file, encoding, text):
    token_file.write_bytes(text.format(sandbox.token).encode(encoding))
    assert reconcile(modules, api_token_file=str(token_file))["changed"]
    assert key_named(sandbox, "ci")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"CLOUDONIX_API_TOKEN=hunter2\n", "characters that no token has"),
        (b"hunter2\nhunter2\n", "line break"),
        ("hunter2".encode("utf-16-le"), "UTF-16"),
        (b"hunter2" * 1000, "too large"),
    ],
    ids=["empty", "env file", "two lines", "utf-16", "large"],
)
def test_a_file_without_a_token_is_named_and_never_quoted(modules, sandbox, token_file, content, cause):
    token_file.write_bytes(content)
    message = reconcile(modules, api_token_file=str(token_file))["msg"]
    assert cause in message
    assert str(token_file) in message
    assert "hunter2" not in message
    assert not sandbox.log


def test_a_pipe_is_called_a_pipe(modules, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to(tmp_path / "pipe")
    # The shell's <(...) is closed by the time that a module runs.
    for path in (tmp_path / "pipe", tmp_path / "link", "/dev/fd/963", "/proc/self/fd/963"):
        message = reconcile(modules, api_token_file=str(path))["msg"]
        assert f"{path} is a pipe" in message
        assert "delegate_to" not in message


def test_what_is_not_a_file_is_refused(modules, sandbox, tmp_path):
    for path in (tmp_path, tmp_path / "missing", "/dev/null"):
        message = reconcile(modules, api_token_file=str(path))["msg"]
        assert f"{path} is not a file" in message
        assert ("delegate_to" in message) == (not os.path.exists(path))
    assert "looks like a token" in reconcile(modules, api_token_file=sandbox.token)["msg"]


def test_a_files_name_in_place_of_the_token_points_to_the_option(modules, token_file):
    assert "use api_token_file" in reconcile(modules, api_token=str(token_file))["msg"]


def test_both_options_are_refused_even_if_the_environment_has_that_token(modules, sandbox, token_file, monkeypatch):
    monkeypatch.setenv("CLOUDONIX_API_TOKEN", sandbox.token)
    assert "exclude each other" in reconcile(modules, api_token=sandbox.token, api_token_file=str(token_file))["msg"]


def test_either_option_beats_both_variables(modules, sandbox, token_file, monkeypatch):
    monkeypatch.setenv("CLOUDONIX_API_TOKEN", "wrong")
    monkeypatch.setenv("CLOUDONIX_API_TOKEN_FILE", "/no/such/file")
    assert reconcile(modules, api_token_file=str(token_file))["api_key"]
    assert reconcile(modules, api_token=sandbox.token)["api_key"]


def test_the_two_variables_must_agree(modules, sandbox, account, voice, token_file, monkeypatch):
    monkeypatch.setenv("CLOUDONIX_API_TOKEN_FILE", str(token_file))
    assert reconcile(modules)["api_key"]
    for same in (sandbox.token, ""):
        monkeypatch.setenv("CLOUDONIX_API_TOKEN", same)
        assert reconcile(modules)["api_key"]
    monkeypatch.setenv("CLOUDONIX_API_TOKEN", account.add_key("other", voice).token)
    assert "give different tokens" in reconcile(modules)["msg"]


@pytest.mark.parametrize("check_mode", [True, False])
def test_the_token_file_takes_its_own_successor_and_no_other_key(modules, sandbox, token_file, check_mode):
    (link := token_file.with_name("link")).symlink_to(token_file)
    options = {
        "api_token": modules.OMIT,
        "api_token_file": str(token_file),
        "dest": str(link),
        "check_mode": check_mode,
    }
    for other in ({"name": "ci", **DOMAIN}, {"name": "Default", "scope": "customer"}):
        assert "which is that of key 'provisioning'" in modules.refusal(**other, **options)
    sandbox.account.offset += timedelta(days=2)
    assert modules.api_key(name="provisioning", scope="customer", max_age="1d", **options)["changed"]
    assert (sandbox.token in token_file.read_text()) == check_mode
