"""What is really so: the keys, the files, and the token that each consumer runs on, whatever a receipt says."""

import itertools
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone

from plugins.module_utils._model.key import Key
from plugins.module_utils._model.scope import Scope
from plugins.module_utils._model.times import format_time

DOMAIN = Scope("voice.example.com")
RUNNING, STOPPED, FAILED, UNKNOWN = "running", "stopped", "failed", "unknown"
REREADERS = ("rereads", "tasks", "copy")  # the kinds of consumer that are always on what their file holds


class Violation(AssertionError):
    """The role has broken a promise."""


@dataclass(eq=False)
class Entry:
    """One definition, with the consumer that it stands for."""

    source: str
    host: str
    name: str
    kind: str  # how the consumer moves: restart, reload, command, notify, handler, bare, rereads, tasks; or none
    path: "str | None"
    unit: str
    verify: "str | None" = None  # works: its token is accepted. fingerprint: it is on the very token
    drains: bool = False
    absent: bool = False
    replaces: "str | None" = None
    pin: "str | None" = None
    grace_period: "timedelta | None" = None  # in place of the policy's
    token: "str | None" = None  # that the process has read
    state: str = STOPPED
    started: float = 0.0
    in_environment: bool = False  # the process was handed its token so, and can be seen to have it
    lies: bool = False  # its command exits 0 and restarts nothing
    refuses: "str | None" = None  # it is unwell on any token but this one
    drained: bool = False
    installed: bool = False
    former_host: "str | None" = None  # the name that its host had first
    excuse: "str | None" = None  # why the role cannot know which token it is on


@dataclass(eq=False)
class Machine:
    files: dict = field(default_factory=dict)  # by path: the token, and when it was written
    marks: dict = field(default_factory=dict)
    stores: dict = field(default_factory=dict)  # by (host, user): the receipts by place
    removals: dict = field(default_factory=dict)  # by (host, user): the owed checks, and the disabled keys
    copies: dict = field(default_factory=dict)  # by path, the tokens in files that no definition names
    is_searchable: bool = True
    strays: list = field(default_factory=list)  # the tokens of processes that no definition names
    reachable: bool = True

    def token(self, path):
        return self.files.get(path, (None,))[0]


class World:
    def __init__(self):
        self.now = datetime(2027, 1, 1, tzinfo=timezone.utc)
        self.story = []
        self.keys = {}  # the live ones, by token, which here is its own fingerprint
        self.machines = {}  # by host; two hosts can be one machine
        self.environments = {}  # by host of the inventory
        self.outsiders = []  # the hosts of the inventory that have no environment
        self.entries = []
        self.sources, self.locations = {}, {}  # the controller's notes
        self.first_seen, self.disabled_keys, self.recovery_periods = {}, {}, {}
        self.was_killed = False  # some run was, so that it may not have recorded what it had done
        self.restored = set()  # the tokens that were enabled again, and have not been disabled by order since
        self.platform = None  # the token in the domain's profile
        self.profile_is_listed = True
        self.left_at = {}  # by token and consumer, when the role moved it off
        self._ids = itertools.count(1)
        self.own_token = self.add_key("provisioning").token

    @property
    def hosts(self):
        return (*self.environments, *self.outsiders)

    def tell(self, text):
        self.story.append((self.now, text))

    def told(self):
        return "\n".join(f"{time:%d %b %H:%M:%S}  {text}" for time, text in self.story)

    def tick(self, **duration):
        self.now += timedelta(**(duration or {"seconds": 1}))

    def add_key(self, name, generation=1, age=timedelta()):
        number = next(self._ids)
        token = f"{name}~{generation}#{number}"
        born = format_time(self.now - age)
        key = Key(name, generation, "domain", DOMAIN, True, number, token, token, domain=DOMAIN.domain, domain_id=1)
        self.keys[token] = replace(key, created_at=born)
        return self.keys[token]

    def set_active(self, token, active):
        self.keys[token] = replace(self.keys[token], active=active)

    def works(self, token):
        return token in self.keys and self.keys[token].active

    def entries_of(self, host):
        return [entry for entry in self.entries if entry.host == host]

    def token_of(self, entry):
        """That it uses right now."""
        if entry.kind in REREADERS:
            return self.machines[entry.host].token(entry.path) if entry.installed else None
        return entry.token if entry.state in (RUNNING, UNKNOWN) else None

    def start(self, entry, by_role=False):
        new = self.machines[entry.host].token(entry.path)
        if by_role and entry.token not in (None, new) and entry.state == RUNNING:
            self.left_at[entry.token, entry] = self.now
        entry.token, entry.started = new, self.now.timestamp()
        entry.state = UNKNOWN if entry.state == UNKNOWN else RUNNING

    def is_well(self, entry, fingerprint):
        token = self.token_of(entry)
        if not entry.installed:
            return True
        is_right = token == fingerprint or entry.verify == "works"
        return is_right and self.works(token) and entry.refuses in (None, token)
