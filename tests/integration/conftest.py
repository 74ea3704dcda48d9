import shutil
import subprocess
import sys

import pytest

from support.ansible import ROOT, Ansible, compiled, install
from support.fleet import Fleet


@pytest.fixture(scope="session")
def collections(tmp_path_factory):
    return compiled(install(tmp_path_factory.mktemp("installed")))


@pytest.fixture
def ansible(tmp_path, collections, sandbox):
    return Ansible(tmp_path, collections, sandbox)


@pytest.fixture(scope="session")
def bare_python(tmp_path_factory):
    """A Python that has no requests."""
    path = tmp_path_factory.mktemp("bare")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", path], check=True)
    return path / "bin/python"


@pytest.fixture
def fleet(ansible):
    return Fleet(ansible)


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """The source as a git repository, somewhere else."""
    path = tmp_path_factory.mktemp("source") / "cloudonix"
    shutil.copytree(ROOT, path, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (("init",), ("add", "."), ("commit", "-m", "Source")):
        subprocess.run(["git", *identity, *command], cwd=path, check=True, capture_output=True)
    return path
