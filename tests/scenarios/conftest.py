from functools import cache

import pytest

from scenarios.machines import booted_machines
from scenarios.site import Site
from support.ansible import Ansible, compiled, install, install_commit
from support.fleet import closed_port
from support.systemd import skip_outside_ci

COMMITS = {"v1_0": "9fb4f45", "v1_1": "bfa33de", "v1_2": "c00311b", "v1_3": "f10623b"}


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A function that gives the collections path of a release or a commit, installed from the repository."""

    @cache
    def installed(name):
        path = install_commit(tmp_path_factory.mktemp("release"), COMMITS.get(name, name))
        if path is None:
            skip_outside_ci(f"needs the repository's history, for {name}")
        return compiled(path)

    return installed


@pytest.fixture(scope="session")
def collections(request, tmp_path_factory, release):
    commit = request.config.getoption("--commit")
    return release(commit) if commit else compiled(install(tmp_path_factory.mktemp("installed")))


@pytest.fixture(scope="session")
def machines():
    with booted_machines() as machines:
        yield machines


@pytest.fixture
def site(scenario, tmp_path, collections, sandbox, machines, release):
    with closed_port() as port:
        site = Site(scenario, Ansible(tmp_path, collections, sandbox), machines, port)
        try:
            site.set_up(release)
            yield site
        finally:
            site.remove()
