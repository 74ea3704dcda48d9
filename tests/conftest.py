import os

import pytest
from hypothesis import settings

from sandbox import Sandbox
from support.ansible import is_foreign

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_real_account(monkeypatch):
    for variable in filter(is_foreign, list(os.environ)):
        monkeypatch.delenv(variable)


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
