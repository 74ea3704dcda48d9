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
    parser.addoption(
        "--share", action="append", default=[], metavar="N/SHARES", help="run one share of the tests, such as 1/2"
    )


@pytest.hookimpl(trylast=True)  # after -m and -k
def pytest_collection_modifyitems(config, items):
    for share in config.getoption("--share"):
        number, shares = map(int, share.split("/"))
        groups = {}  # the tests of one xdist_group share a playbook run
        for item in (item for item in items if not item.get_closest_marker("both_ends")):
            marker = item.get_closest_marker("xdist_group")
            groups.setdefault(marker.args if marker else item, []).append(item)
        left_out = [item for at, group in enumerate(groups.values()) if at % shares != number - 1 for item in group]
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
