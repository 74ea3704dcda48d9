"""Every example in the README, the manual and the plugins' own documentation."""

import json
import os
import re
import shutil
import sysconfig
from datetime import timedelta

import pytest
import yaml

from sandbox import PROFILES
from support.ansible import ROOT
from support.checks import key_named, names
from support.manual import blocks
from support.pairs import APPLICATION
from support.services import Services, script

# test_platforms.py runs the examples of awx.md.
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if blocks(page) and page.stem != "awx"]


def relocate(text, directory):
    """Examples deliver under /etc and /srv, which become folders of each host."""
    return re.sub(r"/(etc/billing|srv/ivr)/", rf"{directory}/hosts/{{{{ inventory_hostname }}}}/", text)


@pytest.fixture
def project(ansible, sandbox, account, voice, checkout, tmp_path):
    """A reader's directory: a clone with the example inventory, whose keys were made 100 days ago."""
    shutil.copytree(checkout, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".git"))
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    for host in ("localhost", "stage1", "voice1", "voice2"):
        (tmp_path / "hosts" / host).mkdir(parents=True, exist_ok=True)
    account.keys[sandbox.token].created -= timedelta(days=100)
    for environment, domain, phones in (
        ("staging", "staging", ["stage1"]),
        ("production", "voice", ["voice1", "voice2"]),
    ):
        owners = {"billing": {}, "ivr": {"application": "main-ivr"}}
        owners.update({f"phone-{host}": {"subscriber": f"+1555555010{number}"} for number, host in enumerate(phones)})
        for name, owner in owners.items():
            account.add_key(
                f"{environment}:{name}", account.owner(f"{domain}.example.com", **owner), timedelta(days=100)
            )
    ansible.write("cloudonix.token", sandbox.token)
    ansible.write("leaked.token", key_named(sandbox, "production:billing").token)
    services = Services(tmp_path, ansible.environment)
    ansible.write("inventory/stand-ins.yml", {"all": {"vars": {"ansible_service_mgr": "systemd"}}})
    for unit in ("billing", "billing@stage1", "billing@voice1", "billing@voice2"):
        services.add(unit)
    for program in ("curl", "supervisorctl"):
        script(tmp_path / "bin" / program, f'echo {program} "$@" >>~/systemctl.log')
    # CI runs the targets themselves.
    ansible.write("bin/make", f'#!/bin/sh\nexec {shutil.which("make")} --dry-run "$@"\n').chmod(0o755)
    ansible.environment.update(HOME=tmp_path, PIP_NO_INDEX=1)
    return tmp_path


OUTCOMES = {
    "README": lambda sandbox, home: (home / "ci.token").read_text().strip() == key_named(sandbox, "ci").token,
    "scopes": lambda sandbox, home: {"ivr", "rig", "rig-phone"} <= set(names(sandbox)),
    "environments": lambda sandbox, home: (
        [line.split()[0] for line in (home / "systemctl.log").read_text().splitlines() if "stage1" not in line]
        == ["restart", "supervisorctl", "curl"] * 2
    ),
    "adoption": lambda sandbox, home: "replaces:" in (home / "output").read_text() and "Billing" not in names(sandbox),
    "delivery": lambda sandbox, home: (
        key_named(sandbox, "production:billing").token in (home / "hosts/voice2/billing.yml").read_text()
    ),
    "rotation": lambda sandbox, home: (
        "production:ivr~2" in names(sandbox) and not sandbox.account.accepts(sandbox.token)
    ),
    "jobs": lambda sandbox, home: (
        [name for name in names(sandbox) if "billing" in name] == ["production:billing~2", "staging:billing"]
        and names(sandbox).count("phone") == 5
        and json.loads((home / "report.json").read_text())["finished"]
    ),
    "audit": lambda sandbox, home: sandbox.log and not sandbox.writes,
    "leaked-token": lambda sandbox, home: not sandbox.account.accepts((home / "leaked.token").read_text()),
    "service": lambda sandbox, home: sandbox.writes and len(names(sandbox)) == 7,
}


@pytest.mark.system
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_examples_run_in_order(ansible, sandbox, project, page):
    lines = ["set -e"]
    if page.stem == "adoption":
        by_hand = sandbox.account.add_key("Billing", sandbox.account.customer)
        for host in ("voice1", "voice2"):
            ansible.write(f"hosts/{host}/cloudonix.token", by_hand.token)
        ansible.write("inventory/group_vars/all/hurry.yml", {"api_keys_grace_period": 0})
        (project / "inventory/group_vars/all.yml").rename(project / "inventory/group_vars/all/main.yml")
    for name, text in blocks(page):
        if name:
            assert name.startswith("inventory/") or name in "".join(text for name, text in blocks(page) if not name)
            text = f"cat >{name} <<'END'\n{relocate(text, project)}END"
        lines.append(text)
    # The README installs the collection itself, and pip finds its packages among the tests' own.
    packages = os.pathsep.join((ansible.environment["PYTHONPATH"], sysconfig.get_path("purelib")))
    installed = {"ANSIBLE_COLLECTIONS_PATH": None, "PYTHONPATH": packages} if page.stem == "README" else {}
    ansible.write("output", ansible.command("bash", ansible.write("page.sh", "\n".join(lines)), **installed).output)
    assert OUTCOMES[page.stem](sandbox, project)


def test_the_plugins_examples_run(ansible, sandbox, account, project):
    tasks = []
    modules = [("module", name) for name in ("api_key", "api_key_info", "scope_info")]
    for kind, name in (("lookup", "api_key"), *modules):
        output = ansible.command("ansible-doc", "--json", "-t", kind, f"cpaas.cloudonix.{name}").output
        tasks += yaml.safe_load(relocate(json.loads(output)[f"cpaas.cloudonix.{name}"]["examples"], project))
    ansible.write("group_vars/all.yml", {"leaked_token": account.add_key("leaked", account.owner(**APPLICATION)).token})
    results = "[old.api_keys | length, leaked.api_keys[0].name] == [4, 'leaked']"
    ansible.tasks([*tasks, {"assert": {"that": results}}])
    assert key_named(sandbox, "production:billing").token in (project / "hosts/localhost/billing.ini").read_text()
    assert [
        name for name in names(sandbox) if ":" not in name
    ] == "billing ci-deploy ci-phone ci-reports ivr leaked softphone softphone softphone".split()


@pytest.mark.system
def test_the_assumptions_playbook_reports_what_the_service_does(ansible, sandbox, account, voice):
    answers = {"duplicates": "409", "domain_listing": "own", "deleted": "listed", "above": "403", "patch": "ignored"}
    vars(sandbox.answers).update(answers, retry_after="seconds", budget="account", nested="none", order="newest")
    bystander = account.add_key("bystander", voice)
    ivr = account.owner(**APPLICATION)
    made_with_it = account.add_key("with", ivr, age=account.now() - ivr.created - timedelta(seconds=2))
    account.add_key("later", ivr)
    voice.authorization_api_key = made_with_it.token

    def limit_after_the_clean_up(request):
        if sum(bool(key.deleted) for key in account.keys.values()) == 4:
            sandbox.api.rate_limit, sandbox.api.monotonic = 2, lambda: 0

    sandbox.on_request = limit_after_the_clean_up
    variables = "domain=voice.example.com application=main-ivr subscriber=+15555550100"
    run = ansible.playbook(ROOT / "docs/examples/check-assumptions.yml", "-vvvv", "-e", variables)
    for line in (
        "of one name: HTTP 409",
        "its applications' keys: False",
        "Deleted keys are listed: True",
        "above the caller: HTTP 403",
        "HTTP 200, and the key is active",
        "Retry-After: 10",
        "the domain's budget: True",
        "Nested objects in a listing: False",
        "order of ids: False",
        "The collection's name: keys",
        "A subscriber's token on its keys: HTTP 200",
        "DELETE by keyId: HTTP 204",
        f'probably by the platform: {made_with_it.id}"',
        f'whose token that is: {made_with_it.id}"',
    ):
        assert run.says(line), run.output[-1500:]
    assert names(sandbox) == ["bystander", "later", "with"]
    assert all(bystander.token not in request.path for request in sandbox.log)


@pytest.mark.system
def test_the_assumptions_playbook_works_under_the_newer_spec(ansible, sandbox, account):
    vars(sandbox.answers).update(PROFILES["newer-spec"])

    def limit_after_the_clean_up(request):
        if sum(bool(key.deleted) for key in account.keys.values()) == 4:
            sandbox.api.rate_limit, sandbox.api.monotonic = 2, lambda: 0

    sandbox.on_request = limit_after_the_clean_up
    variables = "domain=voice.example.com application=main-ivr subscriber=+15555550100"
    run = ansible.playbook(ROOT / "docs/examples/check-assumptions.yml", "-e", variables)
    for line in (
        "The collection's name: apikeys",
        "with no keys: HTTP 404",
        "has a userId: True",
        "new domain key: user",
        "GET of one key: HTTP 404",
        "DELETE by keyId: HTTP 404",
        "by its name: HTTP 404",
        "could be made: False",
        "used at once: HTTP 200",
        "probably by the platform: none",
        "has an authorization-api-key: True",
        "whose token that is: none",
    ):
        assert run.says(line), run.output[-1500:]
    assert names(sandbox) == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            text = (page.parent / path if path else page).read_text().lower().replace(",", "")
            assert f"# {anchor.replace('-', ' ')}\n" in text
