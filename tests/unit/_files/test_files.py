import errno
import os
import stat
from datetime import timedelta

import pytest

from support.checks import key_named, names, summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}
ENV = {"format": "env", "variable": "TOKEN"}


@pytest.fixture
def dest(tmp_path):
    return tmp_path / "token"


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_file_is_written_repaired_and_removed(modules, sandbox, dest):
    modules.api_key(dest=str(dest), **CI)
    content = f"{key_named(sandbox, 'ci').token}\n"
    assert (dest.read_text(), mode_of(dest)) == (content, 0o600)
    for drift in (dest.unlink, lambda: dest.write_text("other\n"), lambda: dest.chmod(0o644)):
        assert not modules.api_key(dest=str(dest), **CI)["changed"]
        drift()
        assert summary(modules.api_key(dest=str(dest), **CI)) == [("write", "ci", 1)]
        assert (dest.read_text(), mode_of(dest)) == (content, 0o600)
    modules.api_key(dest=str(dest), state="absent", **CI)
    assert list(dest.parent.iterdir()) == []


def test_a_raw_file_that_becomes_an_env_file_loses_its_bare_token(modules, sandbox, dest):
    modules.api_key(dest=str(dest), **CI)
    assert summary(modules.api_key(dest=str(dest), **ENV, **CI)) == [("write", "ci", 1)]
    assert dest.read_text() == f"TOKEN={key_named(sandbox, 'ci').token}\n"
    assert not modules.api_key(dest=str(dest), **ENV, **CI)["changed"]


@pytest.mark.parametrize("mode", ["0640", "640", 0o640, "u=rw,g=r"])
def test_a_mode_is_taken_in_each_usual_form(modules, dest, mode):
    modules.api_key(dest=str(dest), mode=mode, **CI)
    assert mode_of(dest) == 0o640


def test_a_token_is_never_readable_by_others_on_the_way(modules, dest, monkeypatch):
    modes, fchown = [], os.fchown
    monkeypatch.setattr(os, "fchown", lambda file, *ids: (modes.append(os.fstat(file).st_mode), fchown(file, *ids)))
    umask = os.umask(0)
    try:
        modules.api_key(dest=str(dest), mode="0640", **CI)
    finally:
        os.umask(umask)
    assert [stat.S_IMODE(mode) for mode in modes] == [0o600]


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("missing/token", {}, "does not exist. Create it first"),
        ("folder", {}, "not a regular file"),
        ("settings/token", {}, "Not a directory"),
        ("settings", {}, "something other than a token"),
        ("token", {"owner": "no-such-user"}, "owner 'no-such-user' does not exist"),
        ("n" * 250, {}, "too long"),
    ],
)
def test_an_unwritable_dest_fails_before_anything_is_created(modules, tmp_path, path, options, cause):
    (tmp_path / "folder").mkdir()
    (tmp_path / "settings").write_text("A=1\n")
    for check_mode in (True, False):
        assert cause in modules.refusal(dest=str(tmp_path / path), check_mode=check_mode, **options, **CI)


@pytest.mark.parametrize("options", [{}, ENV])
def test_two_keys_cannot_share_a_raw_file_or_a_variable(modules, dest, options):
    entries = [{"name": "a", "dest": str(dest)}, {"name": "b", "dest": f"{dest.parent}/./token"}]
    assert "are both sent to" in modules.refusal(api_keys=entries, **options, **DOMAIN)


def test_two_keys_can_share_an_env_file(modules, sandbox, dest):
    options = {"api_keys": [{"name": name, "variable": name} for name in "AB"], "dest": str(dest), "format": "env"}
    modules.api_key(**options, **DOMAIN)
    assert dest.read_text() == "".join(f"{name}={key_named(sandbox, name).token}\n" for name in "AB")
    assert not modules.api_key(**options, **DOMAIN)["changed"]


def test_a_renamed_key_keeps_its_file(modules, sandbox, dest):
    modules.api_key(dest=str(dest), **CI)
    options = {"api_keys": [{"name": "new"}, {"name": "ci", "state": "absent"}], "dest": str(dest), **DOMAIN}
    modules.api_key(**options)
    assert dest.read_text().strip() == key_named(sandbox, "new").token
    assert not modules.api_key(**options)["changed"]


@pytest.mark.parametrize(("before", "after"), [(0o644, 0o600), (0o640, 0o640), (0o755, 0o700)])
def test_an_env_file_keeps_its_mode_unless_others_can_read_it(modules, dest, before, after):
    dest.write_text("A=1\n")
    dest.chmod(before)
    modules.api_key(dest=str(dest), **ENV, **CI)
    assert mode_of(dest) == after
    modules.api_key(dest=str(dest), state="absent", **ENV, **CI)
    assert dest.read_text() == "A=1\n"


def test_a_link_is_followed_and_kept(modules, sandbox, dest):
    dest.symlink_to(dest.with_name("shared"))
    modules.api_key(dest=str(dest), **CI)
    assert dest.is_symlink()
    assert dest.with_name("shared").read_text().strip() == key_named(sandbox, "ci").token


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_full_disk_leaves_the_old_file_and_the_old_key(modules, sandbox, account, dest, monkeypatch, call):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    options = {"dest": str(dest), "max_age": "1d", "grace_period": 0, **CI}
    modules.api_key(**options)
    old = dest.read_text()
    account.offset += timedelta(days=2)
    with monkeypatch.context() as patch:
        patch.setattr(os, call, full)
        result = modules.attempt(**options)
    assert "No space left on device" in result["msg"]
    assert summary(result) == [("rotate", "ci", 2)]
    assert (dest.read_text(), list(dest.parent.iterdir())) == (old, [dest])
    assert names(sandbox) == ["ci", "ci~2"]
    assert summary(modules.api_key(**options)) == [("write", "ci", 2), ("retire", "ci", 1)]


def test_newline_says_how_a_raw_file_ends_and_leaves_an_env_file_alone(modules, sandbox, tmp_path):
    raw, env = tmp_path / "token", tmp_path / "app.env"
    keys = [{"name": "raw", "dest": str(raw)}, {"name": "env", "dest": str(env), "format": "env", "variable": "T"}]
    for newline, end in ((False, ""), (True, "\n"), (False, "")):
        options = {"domain": "voice.example.com", "api_keys": keys, "newline": newline}
        assert [modules.api_key(**options)["changed"] for _ in range(2)] == [True, False]
        tokens = {key.name: key.token for key in sandbox.account.live()}
        assert (raw.read_text(), env.read_text()) == (tokens["raw"] + end, f"T={tokens['env']}\n")
