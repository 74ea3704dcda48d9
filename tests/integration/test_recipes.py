"""docs/examples/recipes, each against the real thing and through a whole rotation."""

import json
import os
import secrets
import shutil
import subprocess
import threading
from base64 import b64decode, b64encode
from contextlib import contextmanager, suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import requests
import yaml

from support.ansible import RECIPE_TOOLS, ROOT, save
from support.checks import assert_no_secret, key_named, names
from support.fleet import ROTATING, a_play
from support.kubernetes import running_cluster
from support.servers import free_port, serving

pytestmark = pytest.mark.system

PROGRAMS = RECIPE_TOOLS / "programs/bin"


@contextmanager
def process_list():
    """The command lines of the machine's processes, as often as they can be read."""
    seen, over = set(), threading.Event()

    def watch():
        while not over.wait(0.01):
            for path in Path("/proc").glob("[0-9]*/cmdline"):
                with suppress(OSError):
                    seen.add(path.read_text(errors="replace"))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield seen
    finally:
        over.set()
        watcher.join()


def rotate(fleet, recipe, stored, **variables):
    """Create, rerun, rotate and retire. `stored` reads the token from where it went. Yields after each run."""
    ansible, sandbox = fleet.ansible, fleet.ansible.sandbox
    shutil.copytree(ROOT / "docs/examples/recipes", ansible.directory / "recipes")
    definitions = [{"name": "billing", "tasks": f"recipes/{recipe}.yml"}]
    variables = {**ROTATING, **variables, "api_keys_definitions": definitions, "api_keys_grace_period": "1d"}
    fleet.declare(production=({"web1": {}}, variables))
    look = a_play(roles=[], tasks=[save("hostvars[inventory_hostname]")])
    for days, live, changes in ((0, [""], True), (0, [""], False), (91, ["", "~2"], True), (2, ["~2"], True)):
        fleet.account.offset += timedelta(days=days)
        with process_list() as commands:
            run = fleet.playbook([{"import_playbook": "cpaas.cloudonix.provision"}, look], "-vvvv", "--diff")
        assert any("ansible-playbook" in command for command in commands)
        assert not any(b64encode(token.encode()).decode() in run.output for token in sandbox.account.keys)
        assert_no_secret("".join(commands) + json.dumps(ansible.saved("web1")), sandbox)
        assert (names(sandbox), run.changed) == ([f"prod:billing{suffix}" for suffix in live], changes)
        assert stored() == key_named(sandbox, f"prod:billing{live[-1]}").token
        yield


@pytest.fixture
def tools(ansible):
    if not PROGRAMS.exists():
        pytest.skip("needs the programs that `make system` installs with micromamba")
    for variable in ("ANSIBLE_COLLECTIONS_PATH", "PYTHONPATH"):
        ansible.environment[variable] += f"{os.pathsep}{RECIPE_TOOLS}"
    ansible.environment["PATH"] = f"{PROGRAMS}{os.pathsep}{ansible.environment['PATH']}"
    for variable in [name for name in ansible.environment if name.startswith(("VAULT_", "SOPS_", "K8S_", "KUBE"))]:
        del ansible.environment[variable]


def test_a_template_gives_both_tokens_during_the_grace_period(fleet, sandbox):
    def settings():
        return yaml.safe_load((fleet.home("web1") / "billing.yml").read_text())["cloudonix"]

    runs = rotate(fleet, "template", lambda: settings()["token"], billing_config="{{ home }}/billing.yml")
    accepted = [settings()["accepted_tokens"] for _ in runs]
    fleet.provision()
    old, new = list(sandbox.account.keys)[1:]
    assert [*accepted, settings()["accepted_tokens"]] == [[old], [old], [new, old], [new, old], [new]]


class Application(BaseHTTPRequestHandler):
    def do_PUT(self):
        allowed = (self.path, self.headers["Authorization"]) == ("/settings/cloudonix", f"Bearer {self.server.admin}")
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.received += [body["api_key"]] * allowed
        self.send_response_only(204 if allowed else 403)
        self.end_headers()


def test_an_http_api_is_called_only_for_a_new_token(fleet):
    with HTTPServer(("127.0.0.1", 0), Application) as server:
        server.admin, server.received = secrets.token_hex(), []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        variables = {"billing_url": f"http://127.0.0.1:{server.server_port}", "billing_admin_token": server.admin}
        calls = [len(server.received) for _ in rotate(fleet, "http", lambda: server.received[-1], **variables)]
        server.shutdown()
    assert calls == [1, 1, 2, 2]


@pytest.mark.usefixtures("tools")
def test_a_vault_gets_one_version_for_each_token(fleet, ansible):
    address = f"127.0.0.1:{free_port()}"
    token = secrets.token_hex()
    ansible.environment.update(VAULT_ADDR=f"http://{address}", VAULT_TOKEN=token)

    def secret():
        url = f"http://{address}/v1/secret/data/cloudonix/prod/billing"
        return requests.get(url, headers={"X-Vault-Token": token}, timeout=30).json()["data"]

    def has_secrets_engine():
        return requests.get(f"http://{address}/v1/secret/config", headers={"X-Vault-Token": token}, timeout=30).ok

    command = [PROGRAMS / "vault", "server", "-dev", "-dev-no-store-token", f"-dev-listen-address={address}"]
    variables = {"VAULT_DEV_ROOT_TOKEN_ID": token, "HOME": ansible.directory}
    with serving(command, ansible.directory / "vault.log", has_secrets_engine, env=variables):
        runs = rotate(fleet, "vault", lambda: secret()["data"]["token"])
        assert [secret()["metadata"]["version"] for _ in runs] == [1, 1, 2, 2]


@pytest.mark.usefixtures("tools")
def test_a_kubernetes_secret_changes_only_for_a_new_token_and_keeps_its_other_keys(fleet, ansible):
    path, other = "/api/v1/namespaces/default/secrets/billing", {"other": b64encode(b"kept").decode()}
    with running_cluster(PROGRAMS, ansible.directory / "cluster") as cluster:
        ansible.environment["K8S_AUTH_KUBECONFIG"] = str(ansible.write("kubeconfig", cluster.kubeconfig()))

        def secret():
            return cluster.request("GET", path).json()

        def stored():
            return b64decode(secret()["data"]["token"]).decode()

        runs = rotate(fleet, "kubernetes", stored, billing_namespace="default", billing_secret="billing")
        next(runs)
        merging = {"Content-Type": "application/merge-patch+json"}
        first = cluster.request("PATCH", path, json={"data": other}, headers=merging).json()
        unchanged, rotated, retired = (secret() for _ in runs)

    assert first == unchanged != rotated == retired
    assert retired["data"]["other"] == other["other"]
    assert "annotations" not in retired["metadata"]


@pytest.mark.usefixtures("tools")
def test_a_sops_file_holds_the_token_encrypted(fleet, ansible, sandbox):
    if not shutil.which("age-keygen"):
        pytest.skip("needs age")
    path, key = ansible.directory / "billing.sops.yml", ansible.directory / "age.key"
    recipient = ansible.command("age-keygen", "-o", key).output.split()[-1]
    ansible.environment["SOPS_AGE_KEY_FILE"] = str(key)

    def stored():
        assert_no_secret(path.read_text(), sandbox)
        plain = subprocess.check_output([PROGRAMS / "sops", "decrypt", path], env={"SOPS_AGE_KEY_FILE": key})
        return yaml.safe_load(plain)["cloudonix_token"]

    runs = rotate(fleet, "sops", stored, billing_secrets=str(path), billing_age_recipients=[recipient])
    contents = [path.read_text() for _ in runs]
    assert contents[0] == contents[1] != contents[2] == contents[3]
