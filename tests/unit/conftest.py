import pytest

from support.modules import Modules


@pytest.fixture
def modules(sandbox):
    return Modules(sandbox)
