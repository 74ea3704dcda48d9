"""Consumers that are units of a real systemd. Each is an inventory host, so one run can take many cases."""

import http.client
import itertools
import re
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from sandbox import Sandbox
from sandbox.account import StoredKey

from . import unit_program
from .ansible import Ansible
from .checks import fingerprint
from .pairs import DOMAIN
from .systemd import USER, Host, booted_host
from .waiting import wait_for

PROGRAM = "/usr/local/lib/unit_program.py"
# `ask ADDRESS` succeeds if the consumer's token works; `ask ADDRESS FINGERPRINT` also says which one that must be.
ASK = r"""#!/bin/bash
exec 3<>"/dev/tcp/${1/://}" && printf 'GET / HTTP/1.0\r\n\r\n' >&3 && [[ $(cat <&3) == "HTTP/1.0 200"*"$2" ]]
"""
SETTINGS = {"api_keys_domain": DOMAIN["domain"], "api_keys_max_age": "90d", "api_keys_grace_period": 0}


@dataclass
class Consumer:
    """An inventory host with a folder, a token file and a port. Its environment has its name, unless it shares one."""

    name: str
    host: Host
    old: StoredKey
    sandbox: Sandbox
    port: int
    home: str
    definition: dict = field(default_factory=dict)
    variables: dict = field(default_factory=dict)

    @property
    def environment(self):
        return self.old.name.partition(":")[0]

    @property
    def unit(self):
        return f"app-{self.name}"

    @property
    def address(self):
        return f"{self.host.address}:{self.port}"

    @property
    def new(self):
        (key,) = [key for key in self.sandbox.account.live() if key.name == f"{self.old.name}~2"]
        return key

    @property
    def old_key_works(self):
        return self.sandbox.account.accepts(self.old.token)

    @property
    def verify_token(self):
        """A `verify` that tells the two tokens apart."""
        return f'ask {self.address} "$CLOUDONIX_KEY_FINGERPRINT"'

    @property
    def verify_health(self):
        """A `verify` that passes on any token that works."""
        return f"ask {self.address}"

    def define(self, **options):
        self.definition.update(options)

    def use_env_file(self):
        """Keep the token as a variable. Gives the line with which a unit reads it."""
        self.define(format="env", variable="TOKEN")
        self.host.write(f"{self.home}/token", f"TOKEN={self.old.token}\n", 0o600)
        return f"EnvironmentFile={self.home}/token"

    def install(self, *lines, unit=None, arguments="", folder="/etc/systemd/system"):
        """Write a service. The lines go into its section [Service]."""
        command = f"ExecStart=/usr/bin/python3 -S {PROGRAM} {self.home} {self.sandbox.url} {self.address} {arguments}"
        self.host.write(f"{folder}/{unit or self.unit}.service", "\n".join(["[Service]", command, *lines, ""]))

    def start(self, *lines, unit=None, arguments=""):
        self.install(*lines, unit=unit, arguments=arguments)
        self.host.run("systemctl", "start", unit or self.unit)
        wait_for(self.ask)

    def start_as_user_unit(self):
        self.install(folder="/etc/systemd/user")
        self.host.run("chown", "-R", f"{USER}:", self.home)
        self.host.log_in("systemctl", "--user", "start", self.unit)
        self.variables["ansible_become"] = False
        wait_for(self.ask)

    def start_socket(self):
        self.install()
        self.host.write(f"/etc/systemd/system/{self.unit}.socket", f"[Socket]\nListenStream={self.address}\n")
        self.host.run("systemctl", "start", f"{self.unit}.socket")

    def show(self, name):
        return self.host.show(self.unit, name)

    def ask(self):
        """The key that the running program uses, or None if it does not answer."""
        try:
            with closing(http.client.HTTPConnection(self.address, timeout=60)) as connection:
                connection.request("GET", "/")
                return self._key(connection.getresponse().read().decode())
        except (OSError, http.client.HTTPException):
            return None

    def running_key(self):
        """As `ask`, but waits for a program that systemd has only just started."""
        wait_for(lambda: self.ask() or self.show("ActiveState") != "active")
        return self.ask()

    def stored_key(self):
        token = self.host.path(f"{self.home}/token").read_text().strip().removeprefix("TOKEN=")
        return self.sandbox.account.keys[token]

    def starts(self):
        """The key of each start."""
        path = self.host.path(f"{self.home}/starts")
        return [self._key(line) for line in path.read_text().split()] if path.exists() else []

    def refused_calls(self):
        calls = [call for call in self.sandbox.log if call.headers.get("User-Agent") == f"unit {Path(self.home).name}"]
        return sum(call.status == 401 for call in calls)

    def _key(self, mark):
        return next((key for key in list(self.sandbox.account.keys.values()) if fingerprint(key.token) == mark), None)


class Site:
    """A project, a sandbox, and the consumers of its inventory."""

    def __init__(self, ansible, host):
        self.ansible, self.sandbox, self.host = ansible, ansible.sandbox, host
        self.consumers = {}
        self.bystanders = {}  # the variables of other inventory hosts, which are local
        self._ports = itertools.count(18000)

    def __getitem__(self, name):
        return self.consumers[name]

    def add(self, name, shares_with=None, host=None, home=None):
        """A consumer whose file holds a key that is due for rotation."""
        account, host = self.sandbox.account, host or self.host
        if shares_with:
            key = shares_with.old
        else:
            key = account.add_key(f"{name}:billing", account.owner(**DOMAIN), age=timedelta(days=100))
        consumer = Consumer(name, host, key, self.sandbox, next(self._ports), home or f"/srv/{name}")
        host.write(PROGRAM, Path(unit_program.__file__).read_text())
        host.write("/usr/local/bin/ask", ASK, 0o755)
        host.write(f"{consumer.home}/token", f"{key.token}\n", 0o600)
        self.consumers[name] = consumer
        return consumer

    def run(self, playbook="cpaas.cloudonix.provision", *arguments, fails=None, **variables):
        hosts = {name: _variables(consumer) for name, consumer in self.consumers.items()}
        self.ansible.inventory({**hosts, **self.bystanders})
        return Output(**vars(self.ansible.playbook(playbook, *arguments, fails=fails, **variables)))


@dataclass
class Output:
    """What a run said, taken apart so that one consumer's words cannot pass for another's."""

    status: int
    output: str
    report: "dict | None"

    def failed(self, consumer):
        (count,) = re.findall(rf"^{consumer.name} +: ok=.* unreachable=0 +failed=(\d+)", self.output, re.MULTILINE)
        return count != "0"

    def warnings(self, consumer):
        return self._messages(consumer, "[WARNING]")

    def errors(self, consumer):
        return self._messages(consumer, "[ERROR]", "fatal:", "failed:")

    def _messages(self, consumer, *kinds):
        messages = re.split(r"\n(?=\[[A-Z ]+\]|[a-z]+: |TASK |PLAY |RUNNING )", self.output)
        name = re.compile(rf"\b({consumer.name}|{consumer.environment})\b")
        return " ".join(" ".join(text.split()) for text in messages if text.startswith(kinds) and name.search(text))


@contextmanager
def running_site(directory, collections):
    with Sandbox() as sandbox, booted_host() as host:
        ansible = Ansible(directory, collections, sandbox)
        ansible.environment.update(TMPDIR=directory, ANSIBLE_FORKS=8)
        yield Site(ansible, host)


def _variables(consumer):
    return {
        **consumer.host.variables,
        **SETTINGS,
        "api_keys_environment": consumer.environment,
        "api_keys_definitions": [{"name": "billing", "dest": f"{consumer.home}/token", **consumer.definition}],
        **consumer.variables,
    }
