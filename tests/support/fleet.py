"""Hosts that are folders, each with a service that reads its token only when the handler restarts it."""

import socket
from contextlib import contextmanager
from datetime import timedelta

from .pairs import DOMAIN
from .services import Services

ROLE = "cpaas.cloudonix.api_keys"
RESTART = {
    "name": "Restart",
    "raw": "test ! -e {{ home }}/broken && cp {{ home }}/token {{ home }}/running",
    "changed_when": True,
    "listen": "cloudonix key changed",
}
PRODUCTION = {
    "api_keys_environment": "prod",
    "api_keys_domain": "voice.example.com",
    "api_keys_definitions": [{"name": "billing", "dest": "{{ home }}/token"}],
}
ROTATING = {**PRODUCTION, "api_keys_max_age": "90d", "api_keys_grace_period": 0}
COPY = "cp {{ home }}/token {{ home }}/running"


def a_play(**keywords):
    return {"hosts": "all", "gather_facts": False, "roles": [ROLE], **keywords}


def billing(**options):
    """The variable that defines the usual key, with more options."""
    return {"api_keys_definitions": [{**PRODUCTION["api_keys_definitions"][0], **options}]}


class Fleet:
    def __init__(self, ansible):
        self.ansible = ansible
        self.account = ansible.sandbox.account
        self.dead_tokens = []
        self.services = Services(ansible.directory, ansible.environment)
        ansible.sandbox.on_answer = lambda request: self._watch()

    def home(self, host):
        return self.ansible.directory / "hosts" / host

    def declare(self, **groups):
        """Each group is (its hosts with their variables, its own variables)."""
        children = {}
        for group, (hosts, variables) in groups.items():
            for host in hosts:
                self.home(host).mkdir(parents=True, exist_ok=True)
            children[group] = {
                "hosts": hosts,
                "vars": {
                    "home": str(self.home("{{ inventory_hostname }}")),
                    "ansible_service_mgr": "systemd",
                    **variables,
                },
            }
        self.ansible.inventory(groups=children)

    def start_on_old_key(self, *hosts, name="prod:billing"):
        key = self.account.add_key(name, self.account.owner(**DOMAIN), age=timedelta(days=100))
        for path in (self.home(host) / file for host in hosts for file in ("token", "running")):
            path.write_text(f"{key.token}\n")
            path.chmod(0o600)
        return key

    def token(self, host, name="token"):
        return (self.home(host) / name).read_text().strip()

    def receipts(self, host):
        (path,) = self.ansible.directory.glob(f".state/cpaas.cloudonix/receipts-{host}-*.json")
        return path

    def run(self, *arguments, play=None, **options):
        return self.playbook([a_play(**{"handlers": [RESTART], **(play or {})})], *arguments, **options)

    def provision(self, *arguments, **options):
        return self.playbook("cpaas.cloudonix.provision", *arguments, **options)

    def playbook(self, playbook, *arguments, **options):
        run = self.ansible.playbook(playbook, *arguments, **options)
        self._watch()
        assert not self.dead_tokens, run.output
        return run

    def _watch(self):
        running = self.ansible.directory.glob("hosts/*/running")
        self.dead_tokens += [path for path in running if not self.account.accepts(path.read_text().strip())]


@contextmanager
def closed_port():
    """The variables of a host that cannot be reached."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield {"ansible_connection": "ssh", "ansible_host": "127.0.0.1", "ansible_port": closed.getsockname()[1]}
