"""Real ansible-core, on the collection as it is built and installed."""

import compileall
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

from .checks import assert_no_secret
from .outcome import assert_one_outcome

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / ".build"
RECIPE_TOOLS = BUILD / "recipes"
BIN = Path(sys.executable).parent
# What runs modules on hosts; the version matrix sets it to the oldest Python that is supported.
MODULE_PYTHON = os.environ.get("MODULE_PYTHON") or sys.executable


def is_foreign(variable):
    """Whether a variable could send a request, or a real token, anywhere but to the sandbox."""
    return variable.upper().startswith(("CLOUDONIX_", "ANSIBLE_")) or variable.lower().endswith("_proxy")


def environment(directory, **variables):
    """For a process that keeps to this directory, and knows nothing of the user's account or settings."""
    (directory / "ansible.cfg").touch()
    return {
        **{name: value for name, value in os.environ.items() if not is_foreign(name)},
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "LC_ALL": "C.UTF-8",
        "ANSIBLE_CONFIG": str(directory / "ansible.cfg"),
        "ANSIBLE_HOME": str(directory / ".ansible"),
        "ANSIBLE_REMOTE_TMP": str(directory / ".ansible/remote"),
        "XDG_STATE_HOME": str(directory / ".state"),
        "PYTHONWARNINGS": "ignore:DSA is deprecated",  # ansible-core's, with a recent cryptography
        **{name: str(value) for name, value in variables.items()},
    }


def galaxy(directory, *arguments):
    command = ["ansible-galaxy", "collection", *map(str, arguments)]
    done = subprocess.run(command, env=environment(directory), stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)


def build(directory):
    galaxy(directory, "build", "--force", "--output-path", directory, ROOT)
    version = yaml.safe_load((ROOT / "galaxy.yml").read_text())["version"]
    return directory / f"cpaas-cloudonix-{version}.tar.gz"


def install(directory, source=None):
    """The collections path, with this collection in it."""
    shutil.rmtree(directory / "collections-zipped", ignore_errors=True)  # what site/sitecustomize.py has kept
    galaxy(directory, "install", "--force", "-p", directory / "collections", source or build(directory))
    return directory / "collections"


def install_commit(directory, commit):
    """The collections path, with this collection as it was at a commit. None if the repository lacks that."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    source = directory / "collections/ansible_collections/cpaas/cloudonix"
    source.mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    return directory / "collections"


def compiled(collections):
    """The collections path, with bytecode for the process that calls the API, which writes none itself."""
    compileall.compile_dir(collections, quiet=2)
    return collections


@dataclass
class Run:
    status: int
    output: str
    report: "dict | None" = None  # of the role

    def says(self, text):
        """Whether the output has this text, however it was wrapped or escaped."""
        return _squeeze(text) in _squeeze(self.output)

    @property
    def changed(self):
        return "changed: [" in self.output


class Ansible:
    """A project directory. Every run also checks that it printed no secret and no deprecation warning, and that the
    role's report agrees with its summary and the exit status.
    """

    def __init__(self, directory, collections, sandbox):
        self.directory = directory
        self.sandbox = sandbox
        self.environment = environment(
            directory,
            ANSIBLE_COLLECTIONS_PATH=collections,
            ANSIBLE_PIPELINING=1,
            PYTHONPATH=ROOT / "tests/support/site",
            COMPILED_MODULES=collections.parent,
            CLOUDONIX_API_URL=sandbox.url,
            CLOUDONIX_API_TOKEN=sandbox.token,
            CLOUDONIX_RATE_LIMIT=0,  # the tests of pacing turn it on
        )
        self.report_file = directory / ".ansible/report.json"
        self.report_file.parent.mkdir(exist_ok=True)
        self.inventory({"localhost": {}})

    def write(self, name, content):
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False))
        return path

    def vault(self, value):
        """The value as YAML, encrypted under a password that later runs know."""
        password = "a password for this test"
        self.environment["ANSIBLE_VAULT_PASSWORD_FILE"] = str(self.write("password", password))
        from ansible.parsing.vault import VaultLib, VaultSecret  # importing it reads Ansible's settings

        lines = VaultLib().encrypt(str(value), VaultSecret(password.encode())).decode().splitlines()
        return "!vault |\n" + "".join(f"        {line}\n" for line in lines)

    def inventory(self, hosts=None, groups=None):
        local = {"ansible_connection": "local", "ansible_python_interpreter": MODULE_PYTHON}
        local["api_keys_report_file"] = str(self.report_file)
        path = self.write("inventory.yml", {"all": {"vars": local, "hosts": hosts or {}, "children": groups or {}}})
        self.environment["ANSIBLE_INVENTORY"] = str(path)

    def command(self, *command, fails=False, **variables):
        self.report_file.unlink(missing_ok=True)
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.directory,
            env={name: str(value) for name, value in {**self.environment, **variables}.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        assert_no_secret(done.stdout, self.sandbox)
        assert fails is None or bool(done.returncode) == fails, done.stdout
        assert "DEPRECATION" not in done.stdout, done.stdout
        report = json.loads(self.report_file.read_text()) if self.report_file.exists() else None
        run = Run(done.returncode, done.stdout, report)
        is_redirected = any(str(word) == "-i" or "api_keys_report_file" in str(word) for word in command)
        if not (is_redirected or "ANSIBLE_INVENTORY" in variables):
            assert_one_outcome(run)
        return run

    def playbook(self, playbook, *arguments, **options):
        """Run a playbook given by its name, or as data."""
        name = playbook if isinstance(playbook, (str, Path)) else self.write("playbook.yml", playbook)
        return self.command("ansible-playbook", name, *arguments, **options)

    def tasks(self, tasks, *arguments, **options):
        return self.playbook([{"hosts": "all", "gather_facts": False, "tasks": tasks}], *arguments, **options)

    def results(self, tasks, *arguments, **options):
        """Run tasks on one host, whether they fail or not. Their results, and the run."""
        tasks = [{**task, "register": f"result_{number}", "ignore_errors": True} for number, task in enumerate(tasks)]
        run = self.tasks([*tasks, save(f"[{', '.join(task['register'] for task in tasks)}]")], *arguments, **options)
        return self.saved(), run

    def saved(self, host="localhost"):
        return json.loads((self.directory / f"saved-{host}.json").read_text())


def save(expression):
    """A task that stores a value for Ansible.saved, and prints nothing of it."""
    content = f"{{{{ ({expression}) | to_json }}}}\n"
    copy = {"content": content, "dest": "{{ playbook_dir }}/saved-{{ inventory_hostname }}.json"}
    return {"copy": copy, "check_mode": False, "changed_when": False, "no_log": True}


def api_key(**options):
    return {"cpaas.cloudonix.api_key": options}


def api_key_info(**options):
    return {"cpaas.cloudonix.api_key_info": options}


def _squeeze(text):
    return "".join(text.replace("\\", "").split())
