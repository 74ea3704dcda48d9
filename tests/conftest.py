import os
import tempfile

import pytest
from hypothesis import settings

from sandbox import Sandbox
from support.ansible import is_foreign

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    group = parser.getgroup("scenarios")
    group.addoption("--scenario", action="append", default=[], metavar="NAME", help="run this one; may be repeated")
    group.addoption("--sample", nargs="?", const=0, type=int, metavar="SEED", help="run a few that have every value")
    group.addoption("--commit", help="try the collection as it was at this commit")
    parser.addoption("--half", type=int, choices=(0, 1), help="run only every other test that is marked thorough")


def pytest_collection_modifyitems(config, items):
    half = config.getoption("--half")
    if half is not None:
        thorough = [item for item in items if item.get_closest_marker("thorough")]
        left_out = [item for item in thorough[1 - half :: 2] if not item.get_closest_marker("every_core")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


@pytest.fixture(autouse=True)
def _no_real_account(monkeypatch):
    for variable in filter(is_foreign, list(os.environ)):
        monkeypatch.delenv(variable)


@pytest.fixture(autouse=True)
def shared_state(monkeypatch, tmp_path_factory):
    """Where the locks and the rate budget go: each test is a machine of its own."""
    path = tmp_path_factory.mktemp("tmp")
    monkeypatch.setenv("TMPDIR", str(path))
    monkeypatch.setattr(tempfile, "tempdir", str(path))
    return path


@pytest.fixture
def sandbox():
    with Sandbox() as sandbox:
        yield sandbox


@pytest.fixture
def account(sandbox):
    return sandbox.account


@pytest.fixture
def voice(account):
    return account.owner("voice.example.com")


@pytest.fixture(params=["allowed", "409"], ids=["duplicate-names", "unique-names"])
def either_naming(request, sandbox):
    sandbox.answers.duplicates = request.param
