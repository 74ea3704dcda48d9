"""ansible-runner, real SSH, a proxy, Mitogen and other strategies."""

import importlib.util
import os
import pwd
import select
import shutil
import socket
import stat
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import jinja2
import pytest
import yaml

from sandbox import Sandbox
from support.ansible import ROOT, api_key, api_key_info
from support.checks import assert_no_secret, key_named, names
from support.fleet import PRODUCTION, a_play
from support.manual import blocks
from support.pairs import DOMAIN
from support.tls import private_ca

SSHD = "/usr/sbin/sshd"
BOTH_PLAYBOOKS = [{"import_playbook": f"cpaas.cloudonix.{name}"} for name in ("provision", "audit")]
WITHOUT_MITOGEN = "ESTABLISH LOCAL CONNECTION"  # at -vvv, from the connection that Mitogen replaces


def test_ansible_runner_stores_no_secret_in_its_events(fleet, ansible, sandbox):
    credential_type = {name: yaml.safe_load(text) for name, text in blocks(ROOT / "docs/guides/awx.md")}
    credential = {"api_token": sandbox.token, "api_url": sandbox.url}
    assert [field["id"] for field in credential_type["awx-inputs.yml"]["fields"]] == list(credential)
    injected = {
        name: jinja2.Template(value).render(credential)
        for name, value in credential_type["awx-injectors.yml"]["env"].items()
    }
    del ansible.environment["CLOUDONIX_API_TOKEN"], ansible.environment["CLOUDONIX_API_URL"]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_max_age": "90d", "api_keys_grace_period": 0}))
    fleet.start_on_old_key("web1")
    (fleet.home("web1") / "running").unlink()
    ansible.write("project/job.yml", BOTH_PLAYBOOKS)

    ansible.command("ansible-runner", "run", ".", "-p", "job.yml", "-i", "job", "--cmdline=--diff -vvvv", **injected)

    assert names(sandbox) == ["prod:billing~2"]
    artifacts = ansible.directory / "artifacts/job"
    events = "".join(path.read_text() for path in artifacts.glob("job_events/*"))
    assert "retire prod:billing" in events
    # The runner's `command` file is left out: it is a copy of the environment that the runner was given.
    others = "".join(path.read_text() for path in artifacts.glob("fact_cache/*"))
    assert_no_secret(events + others + (artifacts / "stdout").read_text(), sandbox)


@pytest.fixture
def sshd(tmp_path):
    """The variables with which to reach a new sshd on loopback."""
    if os.geteuid() != 0 or not os.path.exists(SSHD) or not shutil.which("sudo"):
        pytest.skip("delivering over SSH with become and owner needs root, openssh-server and sudo")
    for name in ("host_key", "user_key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "known_hosts").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host_key.pub').read_text()}")
    (tmp_path / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host_key\nAuthorizedKeysFile {tmp_path}/user_key.pub\n"
        "StrictModes no\nPidFile none\nUsePAM yes\nAuthenticationMethods publickey\nSubsystem sftp internal-sftp\n"
    )
    os.makedirs("/run/sshd", exist_ok=True)  # sshd insists on it
    with subprocess.Popen(
        [SSHD, "-D", "-e", "-f", tmp_path / "sshd_config"], stderr=subprocess.PIPE, text=True
    ) as server:
        assert "Server listening" in server.stderr.readline()
        yield {
            "ansible_connection": "ssh",
            "ansible_host": "127.0.0.1",
            "ansible_port": port,
            "ansible_ssh_private_key_file": str(tmp_path / "user_key"),
            "ansible_ssh_args": f"-F none -o UserKnownHostsFile={tmp_path}/known_hosts -o IdentitiesOnly=yes",
        }
        server.terminate()


@pytest.mark.system
@pytest.mark.parametrize("pipelining", [True, False])
def test_delivery_over_ssh_with_become_and_owner_to_a_python_without_requests(
    fleet, sandbox, sshd, bare_python, pipelining
):
    definitions = [{"name": "billing", "dest": "{{ home }}/token", "owner": "nobody", "mode": "0400"}]
    host = {**sshd, "ansible_python_interpreter": str(bare_python), "ansible_become": True}
    fleet.declare(production=({"web1": host}, {**PRODUCTION, "api_keys_definitions": definitions}))

    run = fleet.run("-vvvv", "--diff", ANSIBLE_PIPELINING=pipelining)

    assert run.says("SSH: EXEC")
    assert run.says("sudo -H")
    assert fleet.token("web1", "running") == key_named(sandbox, "prod:billing").token
    status = (fleet.home("web1") / "token").stat()
    assert (status.st_uid, stat.S_IMODE(status.st_mode)) == (pwd.getpwnam("nobody").pw_uid, 0o400)


class Tunnel(BaseHTTPRequestHandler):
    """A proxy that leads to its server's one port, whatever it is asked for."""

    def do_CONNECT(self):
        self.server.asked.append(f"{self.path}\n{self.headers}")
        with socket.create_connection(("127.0.0.1", self.server.target)) as upstream:
            self.send_response(200)
            self.end_headers()
            peers = {self.connection: upstream, upstream: self.connection}
            while data := (source := select.select(list(peers), [], [])[0][0]).recv(2**16):
                peers[source].sendall(data)


def test_a_proxy_is_used_unless_no_proxy_names_the_service(ansible, tmp_path):
    with (
        Sandbox(tls=private_ca(tmp_path / "ca.pem")) as sandbox,
        ThreadingHTTPServer(("127.0.0.1", 0), Tunnel) as proxy,
    ):
        proxy.asked, proxy.target = [], int(sandbox.url.rpartition(":")[2])
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        ansible.sandbox = sandbox
        variables = {"CLOUDONIX_API_URL": sandbox.url, "CLOUDONIX_API_TOKEN": sandbox.token}
        variables["https_proxy"] = f"http://127.0.0.1:{proxy.server_port}"
        for name, no_proxy in (("through", "example.invalid"), ("around", "127.0.0.1")):
            ansible.tasks(
                [api_key(name=name, ca_path=str(tmp_path / "ca.pem"), **DOMAIN)], no_proxy=no_proxy, **variables
            )
            assert len(proxy.asked) == 1
        proxy.shutdown()
        assert names(sandbox) == ["around", "through"]
        assert proxy.asked[0].startswith(f"127.0.0.1:{proxy.target}")
        assert_no_secret(proxy.asked[0], sandbox)


@pytest.fixture
def mitogen():
    """The variables with which Ansible finds Mitogen's strategies."""
    plugins = Path(importlib.util.find_spec("ansible_mitogen").origin).parent / "plugins/strategy"
    return {"ANSIBLE_STRATEGY_PLUGINS": plugins, "ANSIBLE_DEPRECATION_WARNINGS": False}


def test_the_modules_and_the_role_run_under_mitogen(fleet, ansible, sandbox, mitogen):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_max_age": "90d", "api_keys_grace_period": 0}))
    fleet.start_on_old_key("web1")
    tasks = [api_key(name="ci", **DOMAIN), api_key_info(**DOMAIN)]
    play = {"strategy": "mitogen_linear", "tasks": tasks}
    fleet.run(play=play, **mitogen)
    assert names(sandbox) == ["ci", "prod:billing~2"]


@pytest.mark.every_core
def test_the_playbooks_run_where_free_is_configured_and_a_play_of_the_user_is_refused(fleet, ansible, sandbox):
    ansible.write("ansible.cfg", "[defaults]\nstrategy = free\n")
    fleet.declare(production=({"web1": {}}, PRODUCTION))

    run = fleet.playbook([*BOTH_PLAYBOOKS, a_play(name="Own play")], "-vvv", fails=True)

    assert run.says("PLAY [Own play]"), run.output
    shipped, own = run.output.split("PLAY [Own play]")
    assert "PLAY [Audit" in shipped
    assert "fatal:" not in shipped
    assert WITHOUT_MITOGEN in shipped
    assert "cannot run under strategy: free" in own
    assert fleet.token("web1") == key_named(sandbox, "prod:billing").token


def test_the_playbooks_keep_mitogen_where_its_free_strategy_is_configured(fleet, sandbox, mitogen):
    fleet.declare(production=({"web1": {}}, PRODUCTION))

    run = fleet.playbook(BOTH_PLAYBOOKS, "-vvv", ANSIBLE_STRATEGY="mitogen_free", **mitogen)

    assert not run.says(WITHOUT_MITOGEN)
    assert fleet.token("web1") == key_named(sandbox, "prod:billing").token


def test_the_playbooks_choose_the_nearest_strategy_that_keeps_step(ansible):
    lockstep = ("linear", "ansible.builtin.debug", "mitogen_linear", "acme.mitogen.mitogen_linear")
    expected = {
        **{name: name for name in lockstep},
        **dict.fromkeys(("host_pinned", "ansible.builtin.free", "acme.fast.carefree"), "ansible.builtin.linear"),
        **dict.fromkeys(("mitogen", "mitogen_free", "mitogen_host_pinned"), "mitogen_linear"),
        "acme.mitogen.mitogen_free": "acme.mitogen.mitogen_linear",
    }
    (template,) = {yaml.safe_load(path.read_text())[0]["strategy"] for path in (ROOT / "playbooks").glob("*.yml")}
    template = template.replace("lookup('ansible.builtin.config', 'DEFAULT_STRATEGY')", "item")

    (result,), _ = ansible.results([{"debug": {"msg": template}, "loop": list(expected)}])

    assert {each["item"]: each["msg"] for each in result["results"]} == expected
