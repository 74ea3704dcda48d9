"""What a token file held, and who could read it, survive us."""

import os
import pwd
import shutil
import stat
import subprocess
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest

from sandbox import new_token
from support.checks import key_named, names, summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}
ENV = {"format": "env", "variable": "TOKEN"}
NOBODY = pwd.getpwnam("nobody")


@pytest.fixture
def dest():
    """In a directory that other users can enter."""
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        os.chmod(directory, 0o755)
        yield Path(directory) / "token"


def attempt(*command):
    if not shutil.which(command[0]) or subprocess.run(command, capture_output=True).returncode:
        pytest.skip(f"this machine or user cannot run {command[0]} {command[1]}")


def readable(path, user=NOBODY.pw_uid, group=NOBODY.pw_gid):
    if os.geteuid():
        pytest.skip("reading as another user needs root")
    return not subprocess.run(["cat", path], user=user, group=group, extra_groups=[], capture_output=True).returncode


@pytest.fixture
def bind(dest):
    targets = []

    def mount(source, target, *options):
        target.touch()
        attempt("mount", "--bind", *options, source, target)
        targets.append(target)

    yield mount
    for target in targets:
        subprocess.run(["umount", target], check=True)


@pytest.mark.parametrize(
    "content",
    [
        "secret: hunter2\n",
        "<a>hunter2</a>",
        "HUNTER2=\nB=\n",
        "CLOUDONIX_HUNTER2_TOKEN=",
        '{"hunter2":1}',
        "hunter2\ntwo",
    ],
)
def test_a_raw_file_with_other_content_needs_overwrite(modules, sandbox, dest, content):
    dest.write_text(content)
    for check_mode in (True, False):
        message = modules.refusal(dest=str(dest), check_mode=check_mode, **CI)
        assert all(word in message for word in ("tasks", "overwrite"))
        assert "hunter2" not in message.lower()
    assert dest.read_text() == content
    modules.api_key(dest=str(dest), overwrite=True, **CI)
    assert dest.read_text() == key_named(sandbox, "ci").token + "\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("content", ["", " \r\n", "changeme\n", "<token>", "${TOKEN}", "{{ token }}", '"TOKEN"\r\n'])
def test_an_empty_file_a_token_or_a_placeholder_is_replaced(modules, sandbox, dest, content, encoding):
    dest.write_text(content.replace('"TOKEN"', f'"{new_token()}"'), encoding)
    modules.api_key(dest=str(dest), **CI)
    assert dest.read_text() == key_named(sandbox, "ci").token + "\n"


@pytest.mark.parametrize(("options", "content"), [({}, "my notes\n"), ({}, "changeme"), (ENV, "TOKEN=mine\n")])
def test_absent_leaves_what_is_no_token(modules, sandbox, account, voice, dest, options, content):
    account.add_key("ci", voice)
    dest.write_text(content)
    assert summary(modules.api_key(dest=str(dest), state="absent", **options, **CI)) == [("delete", "ci", 1)]
    assert dest.read_text() == content
    assert "is left as it is" in modules.warnings[0]


@pytest.mark.parametrize("options", [{}, ENV])
@pytest.mark.parametrize("domain", ["voice.example.com", "staging.example.com"])
def test_a_rename_in_two_tasks_keeps_the_new_token(modules, sandbox, account, voice, dest, options, domain):
    modules.api_key(dest=str(dest), **options, **CI)
    modules.api_key(dest=str(dest), name="new", domain=domain, **options)
    narrow = account.add_key("caller", voice).token  # which cannot list the other domain's keys
    modules.api_key(dest=str(dest), state="absent", api_token=narrow, **options, **CI)
    assert key_named(sandbox, "new").token in dest.read_text()


@pytest.mark.parametrize("options", [{}, ENV])
def test_a_rerun_after_an_interruption_removes_the_dead_token(modules, sandbox, account, dest, options):
    modules.api_key(dest=str(dest), **options, **CI)
    key_named(sandbox, "ci").deleted = account.now()
    assert summary(modules.api_key(dest=str(dest), state="absent", **options, **CI)) == [("write", "ci", 1)]
    assert dest.read_text() == "" if options else not dest.exists()


@pytest.mark.parametrize("mode", [0o600, 0o604])
@pytest.mark.parametrize("options", [{}, ENV])
def test_an_acl_and_extended_attributes_stay(modules, dest, options, mode):
    dest.touch()
    dest.chmod(mode)
    attempt("setfacl", "-m", "u:nobody:r", dest)
    attempt("setfattr", "-n", "user.note", "-v", "kept", dest)
    modules.api_key(dest=str(dest), **options, **CI)
    assert os.getxattr(dest, "user.note") == b"kept"
    assert readable(dest)
    assert not readable(dest, user=12345, group=dest.stat().st_gid), "the group has gained the mask's rights"
    assert not readable(dest, user=12345, group=12345)
    assert not modules.api_key(dest=str(dest), **options, **CI)["changed"]


def test_a_directorys_default_acl_lets_nobody_new_in(modules, dest):
    dest.touch()
    dest.chmod(0o640)
    attempt("setfacl", "-d", "-m", "u:nobody:r", dest.parent)
    modules.api_key(dest=str(dest), **CI)
    assert not readable(dest)


def test_an_selinux_label_stays(modules, dest):
    dest.touch()
    attempt("setfattr", "-n", "security.selinux", "-v", "system_u:object_r:etc_t:s0", dest)
    label = os.getxattr(dest, "security.selinux")
    modules.api_key(dest=str(dest), **CI)
    assert os.getxattr(dest, "security.selinux") == label


@pytest.mark.parametrize("options", [{}, ENV])
def test_locking_out_the_readers_of_a_public_file_is_said(modules, dest, options):
    dest.touch()
    dest.chmod(0o644)
    modules.api_key(dest=str(dest), check_mode=True, **options, **CI)
    assert "from mode 0644 to 0600" in modules.warnings[0]
    assert "owner, group and mode" in modules.warnings[0]
    modules.warnings.clear()
    modules.api_key(dest=str(dest), mode="0640", group=str(os.getegid()), **options, **CI)
    modules.api_key(dest=str(dest), **options, **CI)
    assert (modules.warnings, stat.S_IMODE(dest.stat().st_mode)) == ([], 0o640)


@pytest.mark.parametrize("unsafe_writes", [False, True])
@pytest.mark.parametrize("kind", ["hard link", "mounted elsewhere"])
def test_another_name_of_the_file_is_served_or_warned_of(modules, dest, bind, kind, unsafe_writes):
    other = dest.with_name("other")
    dest.touch(0o600)
    os.link(dest, other) if kind == "hard link" else bind(dest, other)
    modules.api_key(dest=str(dest), unsafe_writes=unsafe_writes, **CI)
    assert (other.read_text() == dest.read_text()) == unsafe_writes
    assert [kind in warning and "unsafe_writes" in warning for warning in modules.warnings] == [True] * (
        not unsafe_writes
    )


def test_unsafe_writes_stays_atomic_where_it_can(modules, dest):
    dest.touch(0o600)
    with dest.open() as before:
        modules.api_key(dest=str(dest), unsafe_writes=True, **CI)
        assert before.read() == ""


def test_a_mounted_file_is_refused_before_its_key_is_made_or_written_in_place(modules, sandbox, dest, bind):
    source = dest.with_name("source")
    source.write_text("A=1\nTOKEN=a-placeholder-that-is-longer-than-any-token\n")
    source.chmod(0o640)
    os.chown(source, -1, NOBODY.pw_gid if os.geteuid() == 0 else -1)
    bind(source, dest)
    for check_mode in (True, False):
        assert "unsafe_writes" in modules.refusal(dest=str(dest), check_mode=check_mode, **ENV, **CI)
    modules.api_key(dest=str(dest), unsafe_writes=True, **ENV, **CI)
    assert source.read_text() == f"A=1\nTOKEN={key_named(sandbox, 'ci').token}\n"
    assert readable(dest)


def test_a_read_only_mount_is_refused_even_with_unsafe_writes(modules, dest, bind):
    dest.with_name("source").touch()
    bind(dest.with_name("source"), dest, "-o", "ro")
    assert "mount" in modules.refusal(dest=str(dest), unsafe_writes=True, **CI)


@pytest.mark.parametrize("flag", ["i", "a"])
@pytest.mark.parametrize("target", ["file", "directory"])
def test_an_immutable_file_stops_a_rotation_and_nothing_else(modules, sandbox, account, dest, flag, target):
    options = {"dest": str(dest), "max_age": "1d", **CI}
    modules.api_key(**options)
    locked = dest if target == "file" else dest.parent
    attempt("chattr", f"+{flag}", locked)
    try:
        assert not modules.api_key(**options)["changed"]
        account.offset += timedelta(days=2)
        for check_mode in (True, False):
            assert "immutable" in modules.refusal(check_mode=check_mode, **options)
    finally:
        subprocess.run(["chattr", f"-{flag}", locked], check=True)
    assert names(sandbox) == ["ci"]


def test_a_pipe_or_a_device_is_refused(modules, dest):
    os.mkfifo(dest)
    for path in (dest, os.devnull):
        assert "not a regular file" in modules.refusal(dest=str(path), overwrite=True, unsafe_writes=True, **CI)


def test_an_ambiguous_env_file_is_refused_before_the_key_is_made(modules, dest):
    dest.write_text(content := f"A=it's\nTOKEN={new_token()}\nB=it's\n")
    assert "line 2 is ambiguous" in modules.refusal(dest=str(dest), **ENV, **CI)
    assert dest.read_text() == content
