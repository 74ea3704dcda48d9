from pathlib import Path

from plugins.module_utils._host import commands
from plugins.module_utils._host.commands import run_command
from plugins.module_utils._model.deadline import Deadline
from plugins.module_utils._model.operations import Run
from sandbox import new_token
from support.waiting import wait_for


def run(text, seconds_left=None, **options):
    return run_command(Run(["/bin/sh", "-c", text], {}, **options), Deadline(seconds_left))


def test_a_command_that_never_stops_printing_is_ended_and_shows_a_short_tail(monkeypatch):
    monkeypatch.setattr(commands, "_MAX_PRINTED_BYTES", 2**24)
    outcome, *lines = run("yes").splitlines()
    assert "was ended" in outcome
    assert 0 < len(lines) < 20


def test_much_output_is_no_failure_and_its_end_is_shown_without_tokens():
    assert run("head -c 20000000 /dev/zero") is None
    until_trimmed = "while [ $(wc -c </proc/$$/fd/1) -gt 1048576 ]; do sleep 0.05; done"
    assert run(f"seq 1000000; {until_trimmed}; seq 100; echo {new_token()}; exit 3").endswith("99\n100\n<token>")


def test_a_timeout_ends_the_commands_children(tmp_path):
    assert run(f"sleep 600 & echo $! >{tmp_path}/pid; wait", timeout=1) == "did not end in time"
    status = Path("/proc", (tmp_path / "pid").read_text().strip(), "cmdline")
    wait_for(lambda: not status.exists() or not status.read_bytes())


def test_a_daemon_that_a_command_starts_lives_on_and_can_print(tmp_path):
    assert run(f"(sleep 0.3; echo late; touch {tmp_path}/alive) &") is None
    wait_for((tmp_path / "alive").exists)


def test_a_slow_verify_shows_its_last_whole_output(tmp_path, monkeypatch):
    assert run("sleep 1.5; echo unwell; exit 1", timeout=1, retry_for=1) == "ended with status 1: unwell"
    monkeypatch.setattr(commands, "_SHORTEST_TRY", 1)
    hangs_later = f"mkdir {tmp_path}/tried 2>/dev/null || sleep 600; echo unwell; exit 1"
    assert run(hangs_later, timeout=1, retry_for=1) == "ended with status 1: unwell"


def test_the_task_timeout_cuts_a_long_verify_timeout_short():
    assert run("sleep 600", seconds_left=0.2, timeout=600, retry_for=600) == "did not end in time"
