"""Whatever lies below a path, the search ends, and names what it has left out."""

import base64
import os
import socket
import time

import pytest

from plugins.module_utils._model.search import DEFAULT_IGNORE, MAX_FILE_BYTES, SearchRequest, is_ignored, with_braces
from plugins.module_utils._model.token import fingerprint
from plugins.module_utils._search import reading, reporting, scanner
from plugins.module_utils._search.scanner import search
from sandbox import new_token

TOKEN = new_token()


def run(*paths, files=(), ignore=(), timeout=60, **options):
    return search(SearchRequest([*map(str, paths)], [*map(str, files)], [*ignore], timeout, processes=False, **options))


def plant(path, text=TOKEN):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def names(entries):
    return [os.path.basename(entry.path) for entry in entries]


def test_pipes_sockets_devices_loops_and_missing_paths_are_empty(tmp_path, monkeypatch):
    plant(tmp_path / "sub/token")
    os.mkfifo(tmp_path / "pipe")
    for name, target in {"loop": "loop", "up": ".", "dangling": "gone", "zero": "/dev/zero", "to pipe": "pipe"}.items():
        (tmp_path / name).symlink_to(target)
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
        result = run(tmp_path, tmp_path / "pipe", tmp_path / "missing", files=[tmp_path / "pipe", tmp_path / "gone"])
    assert (names(result.copies), result.unsearched, result.files) == (["token"], [], 1)


def test_links_and_globs_lead_to_each_file_once(tmp_path, monkeypatch):
    for name in ("outside/directory/a", "outside/b", "home/.hidden/deep/c.env", "home/d.txt"):
        plant(tmp_path / name)
    (tmp_path / "top").mkdir()
    for name, target in {"one": "directory", "two": "directory", "b": "b"}.items():
        (tmp_path / "top" / name).symlink_to(tmp_path / "outside" / target)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert sorted(names(run(tmp_path / "top", tmp_path / "t?p", "~/**/*.env").copies)) == ["a", "b", "c.env"]


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (b"two\nlines", r"two\nlines"),
        (b"latin-\xe9", r"latin-\xe9"),
        (b"\x1b[2J", r"\x1b[2J"),
        ("café".encode(), "café"),
        (b"{{{ 7 }}{% x %}", r"\x7b\x7b{ 7 }}\x7b% x %}"),
        (f"key-{TOKEN}.txt".encode(), "key-<token>.txt"),
        (b"a." + base64.b64encode(TOKEN.encode()), "a.<token>=="),
    ],
    ids=range(7),
)
def test_a_files_name_is_shown_on_one_line_without_jinja_or_a_token(tmp_path, name, shown):
    plant(tmp_path / os.fsdecode(name))
    assert names(run(tmp_path).copies) == [shown]
    assert with_braces(shown) == (name.decode() if b"{" in name else shown)


def test_a_file_that_is_too_large_is_named(tmp_path):
    os.truncate(plant(tmp_path / "large"), MAX_FILE_BYTES + 1)
    result = run(tmp_path)
    assert (result.copies, names(result.unsearched), result.unsearched[0].reason) == ([], ["large"], "too_large")


def test_files_that_vanish_or_grow_do_not_stop_the_search(tmp_path, monkeypatch):
    class Changing(reading.OpenFile):
        def __init__(self, path):
            if path.endswith("vanishes"):
                os.unlink(path)
            super().__init__(path)

        def _read(self, start, end):
            with (tmp_path / "grows").open("ab") as file:
                file.write(b" " * 2 * reading.PIECE_BYTES)
            return super()._read(start, end)

    monkeypatch.setattr(scanner, "OpenFile", Changing)
    plant(tmp_path / "vanishes"), plant(tmp_path / "grows")
    result = run(tmp_path)
    assert (names(result.copies), result.unsearched) == (["grows"], [])


@pytest.mark.parametrize(("error", "reason"), [(13, "denied"), (5, "unreadable")])
def test_a_file_that_cannot_be_read_is_named_with_the_reason(tmp_path, monkeypatch, error, reason):
    def refuse(path):
        raise OSError(error, os.strerror(error))

    monkeypatch.setattr(scanner, "OpenFile", refuse)
    for number in range(reporting.MAX_UNSEARCHED + 5):
        plant(tmp_path / str(number))
    unsearched = run(tmp_path).unsearched
    assert {entry.reason for entry in unsearched} == {reason}
    assert (len(unsearched), unsearched[0].path) == (reporting.MAX_UNSEARCHED + 1, str(tmp_path))


def test_a_read_that_hangs_ends_with_what_was_found_and_what_is_left(tmp_path, monkeypatch):
    def hang(path):
        return time.sleep(600) if path.endswith("hangs") else reading.OpenFile(path)

    monkeypatch.setattr(scanner, "OpenFile", hang)
    paths = [plant(tmp_path / name) for name in ("first", "mount/hangs", "last")]
    result = run(paths[0], paths[1].parent, paths[2], timeout=1.5)
    assert names(result.copies) == ["first"]
    assert [(entry.path, entry.reason, entry.detail) for entry in result.unsearched] == [
        (str(paths[1].parent), "timed_out", f"at {paths[1]}"),
        (str(paths[2]), "timed_out", ""),
    ]


def test_a_flood_of_tokens_does_not_hide_the_one_that_is_asked_for(tmp_path):
    plant(tmp_path / "flood", "".join(f"XI{number:032}\n" for number in range(20000)) + f"{TOKEN}\n" * 100)
    result = run(tmp_path, fingerprints=[fingerprint(TOKEN)], other_tokens=True)
    assert [copy.line for copy in result.copies if copy.fingerprint == fingerprint(TOKEN)] == [*range(20001, 20011)]
    assert len(result.copies) == reporting.MAX_OTHERS_IN_FILE + reporting.MAX_LINES
    assert [entry.reason for entry in result.unsearched] == ["too_many_copies"]


def test_a_tokens_shape_by_chance_counts_only_if_it_is_asked_for(tmp_path):
    by_chance, dead = "XI" + "aB3x" * 8, "XI" + "Z9" * 16
    plant(tmp_path / "certificate", f"MIIB{by_chance}kq+\nhttps://example.com/keys/{dead}/\n")
    assert [copy.line for copy in run(tmp_path, fingerprints=[], other_tokens=True).copies] == [2]
    assert [copy.line for copy in run(tmp_path, fingerprints=[fingerprint(by_chance)]).copies] == [1]


def test_an_ignored_file_counts_if_it_is_a_dest_or_a_link_leads_to_it(tmp_path):
    for name in ("app.log", ".git/config", "dest.bak", "linked.old", "plain"):
        plant(tmp_path / name)
    (tmp_path / "token").symlink_to("linked.old")
    options = {"files": [tmp_path / "dest.bak"], "ignore": DEFAULT_IGNORE}
    counted = ["dest.bak", "plain", "token"]
    assert names(run(tmp_path, **options).copies) == counted
    shown = run(tmp_path, shows_ignored=True, **options).copies
    assert names(copy for copy in shown if not copy.is_ignored) == counted
    assert {"app.log", "config"} <= {*names(copy for copy in shown if copy.is_ignored)}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        *((path, True) for path in ("/var/log/app/x", "/opt/a.log.1", "/root/.bash_history", "/etc/t.12.2026@1~")),
        *((path, True) for path in ("/srv/.git/objects/ab", "/home/me/.ansible/tmp/x/AnsiballZ_copy.py")),
        *((path, False) for path in ("/etc/logrotate.conf", "/opt/var/log/x", "/etc/a.login", "/srv/.github/x")),
    ],
)
def test_the_default_ignores_logs_backups_histories_and_temporary_files(path, expected):
    assert is_ignored(path, DEFAULT_IGNORE) is expected
