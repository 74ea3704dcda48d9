"""The host's side of an update, on real files and processes."""

import json
import os
from contextlib import nullcontext
from dataclasses import replace

import pytest

from plugins.module_utils._files.destination import FileDestination
from plugins.module_utils._files.token_file import TokenFile
from plugins.module_utils._host.handle_request import handle_request
from plugins.module_utils._host.messages import Request, decode_reply, decode_request, encode_reply, encode_request
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.operations import Inspect, Record, Restart, Run, Write
from plugins.module_utils._model.receipt import AWAITED, MOVING, OWED, Receipt
from sandbox import new_token
from support.checks import fingerprint
from support.services import script

OLD, NEW, NEWER = (new_token() for _ in range(3))


@pytest.fixture
def ask(tmp_path):
    def ask(*operations, **parts):
        options = encode_request(Request("web1", str(tmp_path / "state"), operations=list(operations), **parts))
        result = encode_reply(
            handle_request(decode_request(options["request"], options["tokens"]), None, check_mode=False)
        )
        assert not any(token in options["request"] + json.dumps(result) for token in (OLD, NEW, NEWER))
        return decode_reply(result)

    return ask


@pytest.mark.parametrize(("held", "after"), [(OLD, NEW), (NEW, NEW), ("", NEW), (NEWER, NEWER)], ids=range(4))
def test_a_file_is_replaced_only_if_no_other_run_has_put_another_token_there(ask, tmp_path, held, after):
    path = tmp_path / "token"
    path.write_text(held)
    reply = ask(Write({"dest": str(path)}, [fingerprint(OLD)], NEW), Run(["touch", f"{tmp_path}/restarted"], {}))
    assert path.read_text().strip() == after
    assert (reply.outcomes[0].overtaken, (tmp_path / "restarted").exists()) == (held == NEWER, held != NEWER)


def test_a_receipt_is_replaced_only_if_it_is_as_the_run_saw_it(ask, tmp_path):
    ours = Receipt("prod", "prod:a", str(tmp_path / "token"), state=MOVING, consumers={}, turn="ours")
    theirs = replace(ours, turn="theirs")
    assert ask(Record([], [ours]), Record([ours], [theirs])).outcomes[-1].is_usual
    assert ask(Record([ours], [replace(ours, state="moved")])).outcomes[0].overtaken
    assert ask(files=[]).observation.receipts == [theirs]


def test_a_files_mark_follows_the_least_settled_of_its_receipts(ask, tmp_path):
    def marks():
        return [path.name for path in tmp_path.glob(".env.*")]

    one, other = (Receipt("prod", name, str(tmp_path / "env"), name, consumers={}) for name in "AB")
    awaited, owed = replace(one, state=AWAITED), replace(other, state=OWED, previous="f")
    ask(Record([], [awaited, owed]))
    assert marks() == [".env.cloudonix-pending"]
    ask(Record([awaited], [one]))
    assert marks() == [".env.cloudonix-owed"]
    ask(Record([owed], [other]))
    assert marks() == []


@pytest.mark.parametrize(
    ("answers", "state", "restarted"),
    [
        (["reloading", "reloading", "active"], "running", True),
        (["deactivating", "inactive"], "stopped", False),
        (["failed"], "failed", True),
        (["something new"], "unknown", False),
        ([""], "unknown", False),
    ],
)
def test_only_a_unit_that_systemd_calls_inactive_is_stopped(ask, tmp_path, monkeypatch, answers, state, restarted):
    (tmp_path / "answers").write_text("".join(f"{api_result}\n" for api_result in answers))
    show = "echo LoadState=loaded; echo ActiveState=$(head -1 answers); [ $(wc -l <answers) = 1 ] || sed -i 1d answers"
    script(tmp_path / "systemctl", f"cd {tmp_path}; case $1 in show) {show} ;; restart) touch restarted ;; esac")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert ask(Inspect("app"), service_manager="systemd").outcomes[0].state == state
    ask(Restart("app", "restart", force=False), service_manager="systemd")
    assert (tmp_path / "restarted").exists() == restarted


@pytest.fixture
def program(tmp_path, monkeypatch):
    """A function that puts a script of this name first on the PATH."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return lambda name, text: script(tmp_path / name, text)


@pytest.mark.parametrize(
    ("main", "active", "time"),
    [
        ("Thu 1970-01-01 00:01:00 UTC", "Thu 1970-01-01 00:02:00 UTC", 61),
        ("n/a", "Thu 1970-01-01 00:02:00 UTC", 121),
        ("n/a", "n/a", None),
    ],
)
def test_a_start_time_is_read_or_unknown(ask, program, main, active, time):
    properties = f"LoadState=loaded ActiveState=active 'ExecMainStartTimestamp={main}' 'ActiveEnterTimestamp={active}'"
    program("systemctl", f"printf '%s\\n' {properties}")
    (outcome,) = ask(Inspect("app"), service_manager="systemd").outcomes
    assert [start.time for start in outcome.starts] == [time]


@pytest.mark.parametrize(("status", "state"), [("echo alive and well", "unknown"), ("echo stopped; exit 3", "stopped")])
def test_a_service_without_an_init_script_is_stopped_only_if_its_manager_says_so(ask, program, status, state):
    program("rc-service", status)
    program("service", "exit 4")
    assert ask(Inspect("cloudonix-test"), service_manager="openrc").outcomes[0].state == state


def test_a_machine_that_is_not_the_expected_one_does_nothing(ask, tmp_path):
    touch = Run(["touch", f"{tmp_path}/ran"], {})
    with pytest.raises(CloudonixError, match="another machine"):
        ask(touch, machine="another")
    assert not (tmp_path / "ran").exists()
    ask(touch, machine=ask(files=[]).observation.machine)
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(("mode", "can"), [(0o755, False), (0o2755, True)], ids=["plain", "setgid"])
def test_a_user_can_keep_a_foreign_group_only_where_the_directory_hands_it_on(tmp_path, monkeypatch, mode, can):
    path = tmp_path / "token"
    path.write_text(OLD)
    if os.geteuid() == 0:
        os.chown(path, 12345, -1)
    tmp_path.chmod(mode)
    for name, value in (("geteuid", path.stat().st_uid), ("getegid", 54321), ("getgroups", [])):
        monkeypatch.setattr(os, name, lambda value=value: value)
    with nullcontext() if can else pytest.raises(CloudonixError, match="Use become"):
        TokenFile(FileDestination(str(path)), present=True).check_change()
