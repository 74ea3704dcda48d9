"""Hosts that are folders, each with a service that reads its token only when the handler restarts it."""

from datetime import timedelta

from .pairs import DOMAIN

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


class Fleet:
    def __init__(self, ansible):
        self.ansible = ansible
        self.account = ansible.sandbox.account
        self.dead_tokens = []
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
                "vars": {"home": str(self.home("{{ inventory_hostname }}")), **variables},
            }
        self.ansible.inventory(groups=children)

    def start_on_old_key(self, *hosts):
        key = self.account.add_key("prod:billing", self.account.owner(**DOMAIN), age=timedelta(days=100))
        for path in (self.home(host) / name for host in hosts for name in ("token", "running")):
            path.write_text(f"{key.token}\n")
            path.chmod(0o600)
        return key

    def token(self, host, name="token"):
        return (self.home(host) / name).read_text().strip()

    def run(self, *arguments, play=None, **options):
        defaults = {"hosts": "all", "gather_facts": False, "roles": [ROLE], "handlers": [RESTART]}
        run = self.ansible.playbook([{**defaults, **(play or {})}], *arguments, **options)
        assert not self.dead_tokens, run.output
        return run

    def _watch(self):
        running = self.ansible.directory.glob("hosts/*/running")
        self.dead_tokens += [path for path in running if not self.account.accepts(path.read_text().strip())]
