"""Every example in the README, the manual and the plugins' own documentation."""

import ast
import json
import os
import re
import shutil
import sys
import sysconfig
from datetime import timedelta

import pytest
import yaml

from sandbox import PROFILES
from sandbox.__main__ import write_settings
from support.ansible import ROOT
from support.checks import key_named, names
from support.fleet import ROLE
from support.manual import PAGES, blocks, missing_output
from support.pairs import APPLICATION, DOMAIN
from support.services import Services, script

# test_platforms.py runs the examples of awx.md.
PAGES_WITH_EXAMPLES = [page for page in PAGES if blocks(page) and page.stem != "awx"]


def relocate(text, directory):
    """Examples deliver under /etc and /srv, which become folders of each host. The repository is a folder too."""
    text = text.replace("https://example.com/cpaas/cloudonix.git", f"file://{directory}/clone")
    text = re.sub(r"(api_keys_search_paths:) \[/.*?\]", r'\1 ["/etc/billing/"]', text)  # and nothing else is searched
    return re.sub(r"/(etc/billing|srv/ivr)/", rf"{directory}/hosts/{{{{ inventory_hostname }}}}/", text)


@pytest.fixture
def project(ansible, sandbox, account, voice, checkout, tmp_path):
    """A reader's directory: a clone with the example inventory, whose keys were made 100 days ago."""
    shutil.copytree(checkout, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".git"))
    (tmp_path / "clone").symlink_to(checkout)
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
    del ansible.environment["CLOUDONIX_API_TOKEN"]
    ansible.environment.update(HOME=tmp_path, PIP_NO_INDEX=1, CLOUDONIX_API_TOKEN_FILE=tmp_path / "cloudonix.token")
    return tmp_path


def has_token(sandbox, path, name):
    return key_named(sandbox, name).token in path.read_text()


def restarts(home):
    return [line for line in (home / "systemctl.log").read_text().splitlines() if "stage1" not in line]


# What each page's examples must have done, given the sandbox and the reader's directory.
OUTCOMES = {
    "README": lambda sandbox, home: has_token(sandbox, home / "hosts/voice2/cloudonix.token", "production:billing~2"),
    "tutorial": lambda sandbox, home: (
        names(sandbox) == ["ci", "production:billing", "production:billing~2"]
        and sandbox.account.accepts(key_named(sandbox, "production:billing").token)
        and (home / "keys-tutorial/voice2/restarts.log").read_text() == "restarted\n" * 2
    ),
    "real-account": lambda sandbox, home: '"domain": "staging.example.com"' in (home / "output").read_text(),
    "environments": lambda sandbox, home: (
        [line.split()[0] for line in restarts(home)] == ["restart", "supervisorctl", "curl"] * 2
    ),
    "ini-inventory": lambda sandbox, home: restarts(home) == ["restart billing"] * 2,
    "restart-services": lambda sandbox, home: [line.split()[0] for line in restarts(home)] == ["restart", "curl"] * 2,
    "rotate": lambda sandbox, home: (
        [key.name for key in sandbox.account.live() if "billing" in key.name and key.active]
        == ["staging:billing", "production:billing~2", "staging:billing~2"]
    ),
    "undo": lambda sandbox, home: has_token(sandbox, home / "hosts/voice2/cloudonix.token", "production:billing"),
    "remove": lambda sandbox, home: (
        names(sandbox) == ["production:billing", "production:phone-voice1", "production:phone-voice2"]
    ),
    "deliver-anywhere": lambda sandbox, home: has_token(
        sandbox, home / "hosts/voice2/billing.yml", "production:billing"
    ),
    "own-playbook": lambda sandbox, home: restarts(home) == ["supervisorctl restart billing"] * 2,
    "find-a-key": lambda sandbox, home: json.loads((home / "copies.json").read_text())["copies"] and not sandbox.writes,
    "take-over-keys": lambda sandbox, home: (
        not key_named(sandbox, "Billing").active
        and has_token(sandbox, home / "hosts/voice2/report.env", "production:report")
        and has_token(sandbox, home / "hosts/voice2/crm.ini", "production:crm")
    ),
    "audit": lambda sandbox, home: json.loads((home / "report.json").read_text())["finished"] and not sandbox.writes,
    "make-keys": lambda sandbox, home: (
        [name for name in names(sandbox) if ":" not in name] == ["ivr", "rig", "rig-phone"]
    ),
    "token-in-a-variable": lambda sandbox, home: has_token(sandbox, home / "reports.ini", "reports"),
    "rotate-with-the-module": lambda sandbox, home: (
        has_token(sandbox, home / "ci.token", "ci~2") and "ci" not in names(sandbox)
    ),
    "key-per-subscriber": lambda sandbox, home: names(sandbox).count("phone") == 5,
    "provisioning-token": lambda sandbox, home: (
        has_token(sandbox, home / "cloudonix.token", "provisioning~2") and not sandbox.account.accepts(sandbox.token)
    ),
    "leaked-token": lambda sandbox, home: (
        all(key.created > sandbox.account.now() - timedelta(days=1) for key in sandbox.account.live())
        and has_token(sandbox, home / "ci.token", "ci~2")
    ),
    "upgrade": lambda sandbox, home: "was installed successfully" in (home / "output").read_text(),
    "cloudonix-api": lambda sandbox, home: sandbox.writes and len(names(sandbox)) == 7,
}


def prepare_for(path, ansible, sandbox, project):
    """Give the reader what the page takes for granted. What is returned are variables for the page's shell."""
    page, account = path.stem, sandbox.account
    if "cpaas.cloudonix.locate" in "".join(text for name, text in blocks(path)):
        # Real hosts have the same paths, and so stand together in the table. Here they must share a folder for that.
        folder = f"{project}/inventory/../hosts/voice1"
        ansible.write("inventory/host_vars/voice2.json", json.dumps({"api_keys_search_paths": [folder]}))
    if page in ("find-a-key", "take-over-keys"):
        by_hand = account.add_key("Billing", account.customer, timedelta(days=400))
        for host in ("voice1", "voice2"):
            ansible.write(f"hosts/{host}/cloudonix.token", by_hand.token).chmod(0o600)
            ansible.write(f"hosts/{host}/report.env", f"DAYS=1\nCLOUDONIX_API_TOKEN={by_hand.token}\n")
            ansible.write(f"hosts/{host}/crm.ini", f"[cloudonix]\ntoken = {by_hand.token}\n")
        ansible.write("inventory/hurry.yml", {"all": {"vars": {"api_keys_grace_period": 0}}})
    if page == "undo":
        ansible.playbook(
            "cpaas.cloudonix.provision", "-i", "inventory", "-e", "api_keys_grace_period=0 api_keys_recovery_period=7d"
        )
    if page in ("rotate-with-the-module", "leaked-token"):
        account.add_key("ci", account.owner(**DOMAIN), timedelta(days=100))
    if page == "ini-inventory":
        local = {"ansible_connection": "local", "ansible_python_interpreter": sys.executable}
        ansible.write("group_vars/all.yml", {**local, "ansible_service_mgr": "systemd"})
    if page == "upgrade":
        ansible.write("requirements.yml", {"collections": [{"name": f"file://{project}/clone", "type": "git"}]})
    if page == "tutorial":
        account.keys = {sandbox.token: account.keys[sandbox.token]}
        write_settings(project / ".build/sandbox.env", sandbox)
    if page not in ("tutorial", "real-account", "upgrade"):
        return {}
    # These install the collection themselves, and pip finds its packages among the tests' own.
    packages = os.pathsep.join((ansible.environment["PYTHONPATH"], sysconfig.get_path("purelib")))
    return {"ANSIBLE_COLLECTIONS_PATH": None, "PYTHONPATH": packages}


@pytest.mark.system
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_a_pages_examples_run_in_order(ansible, sandbox, project, page):
    variables = prepare_for(page, ansible, sandbox, project)
    lines = ["set -e"]
    for name, text in blocks(page):
        if name:
            text = f"mkdir -p $(dirname {name}); cat >{name} <<'END'\n{relocate(text, project)}END"
        lines.append(text)
    output = ansible.command("bash", ansible.write("page.sh", "\n".join(lines)), **variables).output
    ansible.write("output", output)
    assert OUTCOMES[page.stem](sandbox, project), output
    assert not missing_output(page, re.sub(rf"{project}(/inventory/..)?/hosts/\w+/", "/etc/billing/", output)), output


def test_the_troubleshooting_pages_quote_what_the_code_prints():
    trees = [ast.parse(path.read_text()) for path in ROOT.glob("plugins/**/*.py")]
    texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    pages = [page.read_text() for page in ROOT.glob("docs/troubleshooting/*.md")]
    quotes = [quote for page in pages for quote in re.findall(r"^> (.*)", page, re.MULTILINE)]
    parts = [part.strip(" ,") for quote in quotes for part in quote.split("…")]
    assert len(parts) > 20
    assert [part for part in parts if not any(part in text for text in texts if isinstance(text, str))] == []


@pytest.mark.parametrize(
    ("path", "statement"),
    [
        ("docs/reference/search.md", "a process that sets its title"),
        ("docs/reference/keys.md", "does not track a copy that the module has written, so it dies"),
        ("plugins/modules/api_key.py", "when the key was activated, or its last use. Rely on neither"),
        ("plugins/modules/api_key_info.py", "when the key was activated, or its last use. Rely on neither"),
    ],
    ids=["process-title", "copy-of-the-module", "active_at", "active_at-of-info"],
)
def test_the_manual_says_what_cannot_be_relied_on(path, statement):
    assert statement in " ".join((ROOT / path).read_text().split())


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
def test_the_roles_examples_run(ansible, sandbox, project):
    (role,) = json.loads(ansible.command("ansible-doc", "--json", "-t", "role", ROLE).output).values()
    ansible.write("group_vars/all.yml", {"ansible_service_mgr": "systemd"})
    examples = "".join(role["entry_points"][name]["examples"] for name in ("main", "audit", "locate"))
    ansible.tasks(yaml.safe_load(relocate(examples, project)))
    assert has_token(sandbox, project / "hosts/localhost/cloudonix.token", "production:billing~2")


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
        "as recovery_period needs: False",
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
@pytest.mark.parametrize(("disabled", "state"), [("listed", "disabled"), ("hidden", "not listed")])
def test_the_assumptions_playbook_says_whether_a_key_can_be_restored(ansible, sandbox, disabled, state):
    sandbox.answers.disabled = disabled

    def limit_after_the_clean_up(request):
        if sum(bool(key.deleted) for key in sandbox.account.keys.values()) == 3:
            sandbox.api.rate_limit, sandbox.api.monotonic = 2, lambda: 0

    sandbox.on_request = limit_after_the_clean_up
    run = ansible.playbook(ROOT / "docs/examples/check-assumptions.yml", "-e", "domain=voice.example.com")
    for line in (
        f"and the key is {state}",
        "Its token: HTTP 200 before, and 401 at try 1 after",
        f"as recovery_period needs: {disabled == 'listed'}",
    ):
        assert run.says(line), run.output[-1500:]
    assert names(sandbox) == []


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


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "SECURITY.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manuals_index_has_every_page():
    index = (ROOT / "docs/README.md").read_text()
    assert [page for page in ROOT.glob("docs/*/*.md") if f"({page.relative_to(ROOT / 'docs')})" not in index] == []
