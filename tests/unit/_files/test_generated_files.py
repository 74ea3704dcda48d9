"""On generated files of each kind: an edit changes the token and nothing else, and a rollback undoes exactly that."""

import os
import re
from random import Random

import pytest

from plugins.module_utils._host.files import write
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.operations import Write
from sandbox import new_token
from support.checks import fingerprint
from support.generated_files import KINDS, OLD, SECRET

NEW = new_token()
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 150))
SEEN = [fingerprint(OLD), fingerprint(NEW)]


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def edited_files(kind, directory, **edit):
    """Each generated file that is not refused, as its text before and after. Then the edit is rolled back."""
    generate, names, _ = KINDS[kind]
    receipts = str(directory / "receipts")
    for seed in range(EXAMPLES):
        random = Random(seed)
        before, path = generate(random), directory / random.choice(names)
        path.write_bytes(before.encode())
        file = {"dest": str(path), "format": "env", "variable": "T"}
        try:
            undo = write(Write(file, SEEN, needs_undo=True, **edit), receipts, check_mode=False).undo
        except CloudonixError as error:
            assert OLD not in str(error) and SECRET not in str(error)  # noqa: PT017, PT018 (either outcome is right)
            with pytest.raises(CloudonixError):
                write(Write(file, SEEN, **edit), receipts, check_mode=True)
        else:
            after = path.read_bytes().decode()
            yield before, after
            if after != before:
                write(Write(file, SEEN, None if undo else OLD, undo=undo), receipts, check_mode=False)
        assert path.read_bytes().decode() == before


def is_ours(name):
    return name.split("/")[-1] == "T"


def others(values):
    return {name: value for name, value in values.items() if not is_ours(name)}


def is_sound(values):
    """Whether the reader could read the file, and did not join our line to a value that ends in a backslash."""
    return values is not None and not any(re.search(r"x *(export )?T ?=", str(item)) for item in values.values())


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_is_refused_or_gets_the_token_and_keeps_every_other_value(kind, tmp_path):
    checked = 0
    for before, after in edited_files(kind, tmp_path, token=NEW):
        assert NEW in after
        for read in KINDS[kind][2]:
            was, now = read(before), read(after)
            if not is_sound(was):
                continue
            assert now is not None, before
            assert others(now) == others(was), before
            ours = [name for name in was if is_ours(name)]
            assert all(now[name] == NEW for name in ours if was[name] == OLD), before
            assert len(ours) == 1 or all(now[name] == SECRET for name in ours if was[name] == SECRET), before
            assert OLD in before or all(now[name] == NEW for name in ours if NEW in str(now[name])), before
            checked += 1
    assert bool(checked) == (kind != "json")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "json"])
def test_a_removal_is_refused_or_keeps_every_other_value(kind, tmp_path):
    checked = 0
    for before, after in edited_files(kind, tmp_path, remove=[fingerprint(OLD)]):
        assert after.count(SECRET) == before.count(SECRET)
        for read in KINDS[kind][2] if after != before else []:
            was, now = read(before), read(after)
            if is_sound(was):
                assert now is not None, before
                assert others(now) == others(was), before
                checked += 1
    assert checked


def test_an_ini_file_with_one_token_is_accepted_whatever_other_secrets_it_has(tmp_path):
    def is_clear(text):
        values = [value for name, value in KINDS["ini"][2][0](text).items() if is_ours(name)]
        return OLD in values and set(values) <= {OLD, SECRET}

    generated = (KINDS["ini"][0](Random(seed)) for seed in range(EXAMPLES))
    accepted = {before for before, after in edited_files("ini", tmp_path, token=NEW)}
    clear = set(filter(is_clear, generated))
    assert any(text.count("T") > 1 and SECRET in text for text in clear)
    assert clear - accepted == set()
