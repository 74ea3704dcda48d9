"""The history on the controller: appending, a file that is not ours, and a crash."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from plugins.module_utils._model.errors import CloudonixError
from plugins.plugin_utils._ansible.storage.history_file import append_history, check_history, read_history
from plugins.plugin_utils._core.config.definitions import History


def append(path, *digests, warn=pytest.fail):
    append_history(History(str(path), "prod"), [{"event": "created", "fingerprint": item} for item in digests], warn)


def test_writers_at_the_same_time_lose_no_line(tmp_path):
    path = tmp_path / "history"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run: append(path, *(f"{run} {line}" for line in range(200))), range(8)))
    assert len({json.loads(line)["fingerprint"] for line in path.read_text().splitlines()}) == 1600


@pytest.mark.parametrize("left", [1, 5, 40, -2])
@pytest.mark.parametrize("zeros", [b"", b"\0\0"])
def test_a_line_that_was_cut_short_does_no_harm(tmp_path, left, zeros):
    path = tmp_path / "history"
    append(path, "lost")
    path.write_bytes(cut := path.read_bytes()[:left] + zeros)
    append(path, "one")
    append(path, "two")
    assert path.read_bytes().startswith(cut)
    assert list(read_history(str(path), pytest.fail)) == ["one", "two"]


@pytest.mark.parametrize("content", ["root:x:0:0\n", '{"time": "noon", "level": "info"}\n', '{\n "kind": 1\n}\n', "[]"])
def test_a_file_that_holds_something_else_is_left_alone(tmp_path, content):
    path, warnings = tmp_path / "other", []
    path.write_text(content)
    with pytest.raises(CloudonixError, match="holds something else"):
        check_history(str(path))
    append(path, "one", warn=warnings.append)
    assert (path.read_text(), len(warnings)) == (content, 1)


@pytest.mark.parametrize("name", ["missing/history", "pipe", "pipe/history", "."])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(CloudonixError, match="Cannot write api_keys_history_file"):
        check_history(str(tmp_path / name))
