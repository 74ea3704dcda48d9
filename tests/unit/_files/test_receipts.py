import json
import re

import pytest

from plugins.module_utils._files.receipts import read_receipts, update_receipts
from plugins.module_utils._files.records import record_path
from plugins.module_utils._model.receipt import Receipt
from support.ansible import ROOT

ONE, OTHER = (Receipt("prod", f"prod:{name}", f"/etc/{name}") for name in "ab")


def test_the_documented_form_is_read_whole_and_written_back_alike(tmp_path):
    text = re.search(r"```text\n(\{.*?)```", (ROOT / "docs/internals/receipts.md").read_text(), re.DOTALL)[1]
    path = tmp_path / "receipts.json"
    path.write_text(text)
    (receipt,) = read_receipts(path)
    path.unlink()
    update_receipts(str(path), [receipt], [])
    assert json.loads(path.read_text()) == json.loads(text)


def test_an_update_keeps_the_receipts_of_other_places(tmp_path):
    path = str(tmp_path / "state/receipts.json")
    for receipt in (ONE, OTHER):
        assert update_receipts(path, [receipt], []) is None
    assert read_receipts(path) == [ONE, OTHER]
    update_receipts(path, [], [ONE])
    assert read_receipts(path) == [OTHER]


@pytest.mark.parametrize(
    "text", ["", "[]", "\xff", "[" * 10**5, '{"version": 1, "receipts": [1, {"name": 2}]}'], ids=len
)
def test_a_damaged_file_counts_as_missing_and_is_replaced(tmp_path, text):
    path = tmp_path / "receipts.json"
    path.write_text(text, encoding="latin-1")
    assert read_receipts(path) == []
    update_receipts(str(path), [ONE], [])
    assert read_receipts(path) == [ONE]


def test_a_file_of_a_later_release_is_left_alone(tmp_path):
    path = tmp_path / "receipts.json"
    path.write_text('{"version": 2}')
    assert "a later release" in update_receipts(str(path), [ONE], [])
    assert path.read_text() == '{"version": 2}'


def test_a_hosts_name_stays_inside_the_directory_and_apart_from_others():
    paths = {record_path("/state", "receipts", host) for host in ("../a", ".._a", "é" * 300)}
    assert len(paths) == 3
    assert all(re.fullmatch(r"/state/[^/]{1,120}", path) for path in paths)
