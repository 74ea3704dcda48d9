import tarfile

import pytest

from support.ansible import Ansible, build, install
from support.checks import key_named
from support.fleet import PRODUCTION, Fleet


@pytest.mark.parametrize("source", ["tarball", "git"])
def test_provision_and_locate_run_from_an_installation(sandbox, checkout, tmp_path, source):
    collections = install(tmp_path, build(tmp_path) if source == "tarball" else f"git+file://{checkout}")
    fleet = Fleet(Ansible(tmp_path, collections, sandbox))
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    fleet.ansible.playbook("cpaas.cloudonix.provision")
    assert fleet.token("web1") == key_named(sandbox, "prod:billing").token
    run = fleet.ansible.playbook("cpaas.cloudonix.locate", "-e", f"api_keys_search_paths={fleet.home('web1')}")
    assert run.says(f"web1 {fleet.home('web1')}/token:1 delivered by the role")


def test_the_tarball_holds_only_what_users_need(tmp_path):
    with tarfile.open(build(tmp_path)) as tarball:
        paths = tarball.getnames()
    folders = {"changelogs", "docs", "meta", "playbooks", "plugins", "roles"}
    files = {"CHANGELOG.md", "CONTRIBUTING.md", "SECURITY.md", "COPYING", "FILES.json", "MANIFEST.json", "README.md"}
    assert {path.split("/")[0] for path in paths} == folders | files
    assert not [path for path in paths if "/." in path or "__pycache__" in path or "examples/hosts" in path]
