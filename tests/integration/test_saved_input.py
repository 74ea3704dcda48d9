"""Inventories and token files as Windows and editors save them. tests/unit/test_env_files.py has the env files."""

import pytest

from support.ansible import MODULE_PYTHON, api_key
from support.checks import key_named, names
from support.fleet import PRODUCTION
from support.pairs import DOMAIN

INVENTORIES = {
    "ini": """\
[{group}]
{group}1 extension='"+15555550100"' label={group}-café
""",
    "yml": """\
{group}:
  hosts:
    {group}1:
      extension: "+15555550100"
      label: ' {group}-café '
""",
}
SAVED = {
    "windows": lambda text: text.replace("\n", "  \r\n").encode(),
    "marked": lambda text: text.encode("utf-8-sig"),
    "wide": lambda text: text.encode("utf-16"),
    "legacy": lambda text: text.encode("cp1252"),
}
VARIABLES = {
    **PRODUCTION,
    "ansible_connection": "local",
    "ansible_python_interpreter": MODULE_PYTHON,
    "api_keys_definitions": [{"name": "{{ label }}", "subscriber": "{{ extension }}"}],
    "api_keys_prune": True,
}
# ansible-core's own notice that it will stop reading files that are not UTF-8.
QUIET = {"ANSIBLE_DEPRECATION_WARNINGS": False}


def inventories(ansible, *kinds):
    """Save an inventory of one host in each of these ways, and give the arguments that name them."""
    ansible.write("group_vars/all.yml", VARIABLES)
    for kind in kinds:
        way, suffix = kind.split(".")
        (ansible.directory / kind).write_bytes(SAVED[way](INVENTORIES[suffix].format(group=f"{way}_{suffix}")))
    return [argument for kind in kinds for argument in ("-i", kind)]


def test_inventories_with_crlf_stray_spaces_or_a_yaml_mark_give_the_clean_result(ansible, sandbox, account):
    ansible.playbook("cpaas.cloudonix.provision", *inventories(ansible, "windows.ini", "windows.yml", "marked.yml"))
    subscriber = account.owner(subscriber="+15555550100", **DOMAIN)
    assert names(sandbox, subscriber) == ["prod:marked_yml-café", "prod:windows_ini-café", "prod:windows_yml-café"]


def test_a_name_that_ansible_passes_on_garbled_is_refused(ansible, sandbox):
    run = ansible.playbook("cpaas.cloudonix.provision", *inventories(ansible, "legacy.ini"), fails=True, **QUIET)
    assert run.says("Save the file that it comes from as UTF-8") or run.says("legacy code page; save it as UTF-8")
    assert not sandbox.log


@pytest.mark.parametrize("playbook", ["provision", "audit"])
def test_a_run_with_no_inventory_that_parses_fails_with_each_cause(ansible, playbook):
    arguments = inventories(ansible, "marked.ini", "wide.ini", "wide.yml", "legacy.yml")
    ansible.write("group_vars/all.yml", {"api_keys_environment": "prod"})
    run = ansible.playbook(f"cpaas.cloudonix.{playbook}", *arguments, "-i", "typo", fails=True, **QUIET)
    assert run.says("marked.ini (saved with a byte-order mark")
    assert run.says(f"wide.ini, {ansible.directory}/wide.yml (saved as UTF-16")
    assert run.says("legacy.yml (saved in a legacy code page")
    assert run.says("typo (no such file")


def test_nothing_is_removed_while_a_file_of_the_inventory_does_not_parse(ansible, sandbox, account, voice):
    account.add_key("prod:of-an-unseen-host", voice)
    ansible.write("hosts/group_vars/all.yml", {**VARIABLES, "extension": "+15555550100", "label": "seen"})
    ansible.write("hosts/README.md", "Ansible passes over this file.")
    ansible.write("hosts/good", "[production]\nweb1\n")
    ansible.write("hosts/more/bad", "[production\nweb2\n")

    assert ansible.playbook("cpaas.cloudonix.provision", "-i", "hosts").says(
        "hosts/more/bad (Ansible could not parse it"
    )
    assert names(sandbox) == ["prod:of-an-unseen-host", "prod:seen"]

    ansible.write("hosts/more/bad", "")
    ansible.playbook("cpaas.cloudonix.provision", "-i", "hosts")
    assert names(sandbox) == ["prod:seen"]


def test_token_files_work_or_name_their_fault(ansible, sandbox):
    line = f"{sandbox.token}\n"
    files = {
        "windows": SAVED["windows"](line),
        "marked": SAVED["marked"](line),
        "quoted": f' "Bearer {sandbox.token}" \n\n'.encode(),
        "wide": SAVED["wide"](line),
        "assignment": f"export TOKEN={line}".encode(),
    }
    for name, content in files.items():
        (ansible.directory / name).write_bytes(content)
    tasks = [api_key(name="ci", api_token=f"{{{{ lookup('file', '{name}') }}}}", **DOMAIN) for name in files]

    (*clean, wide, assignment), run = ansible.results(tasks, "-vvvv", CLOUDONIX_API_TOKEN=None, **QUIET)

    assert [result["api_key"]["id"] for result in clean] == [key_named(sandbox, "ci").id] * 3
    assert "UTF-16" in wide["msg"] or "invalid UTF8" in wide["msg"]  # ansible-core 2.22 refuses it first
    assert "Give the token alone" in assignment["msg"]
    assert not run.says("u0000".join(sandbox.token[2:10]))
