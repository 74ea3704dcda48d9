"""The sandbox's state: one customer, the owners below it, and their keys."""

import itertools
import math
import secrets
import string
import uuid
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

DEPTH = {"customer": 0, "domain": 1, "application": 2, "subscriber": 2}


def new_token():
    return "XI" + "".join(secrets.choice(string.ascii_uppercase + string.digits) for _ in range(32))


@dataclass(eq=False)
class Owner:
    level: str
    id: int
    name: str
    parent: "Owner | None" = None
    aliases: tuple = ()
    uuid: str = field(default_factory=lambda: str(uuid.uuid4()))
    # A subscriber's SIP password, or a profile's API key. It is not shaped like a token, so no pattern can hide it.
    password: str = field(default_factory=lambda: "pw" + secrets.token_hex(12), repr=False)
    # Set it to a key's token to make the platform a consumer of that key.
    authorization_api_key: "str | None" = field(default=None, repr=False)
    profile: dict = field(default_factory=dict, repr=False)  # its other settings
    active: bool = True
    created: datetime = datetime(2020, 1, 1, tzinfo=timezone.utc)

    @property
    def chain(self):
        return [*(self.parent.chain if self.parent else []), self]

    def answers_to(self, name):
        if self.level == "domain":
            return name.lower() in (self.name, self.uuid, str(self.id), *self.aliases)
        return name in (self.name, str(self.id))

    def model(self):
        profile = {"authorization-api-key": self.authorization_api_key or self.password, **self.profile}
        common = {"id": self.id, "active": self.active, "createdAt": iso(self.created), "profile": profile}
        if self.level == "domain":
            return {**common, "domain": self.name, "uuid": self.uuid, "aliases": [{"alias": a} for a in self.aliases]}
        if self.level == "subscriber":
            return {**common, "msisdn": self.name, "sipPassword": self.password}
        return {**common, "name": self.name}


@dataclass(eq=False)
class StoredKey:
    id: int
    name: "str | None"
    owner: Owner
    created: "datetime | None"
    active: bool = True
    user_id: "int | None" = None
    deleted: "datetime | None" = None
    works_from: float = 0.0  # on the API's monotonic clock
    works_until: float = -math.inf  # likewise, though the key is disabled
    extra: dict = field(default_factory=dict)
    token: str = field(default_factory=new_token, repr=False)
    secret: str = field(default_factory=lambda: "sk" + secrets.token_hex(12), repr=False)

    def model(self, nested):
        owners = {"tenant" if owner.level == "customer" else owner.level: owner for owner in self.owner.chain}
        kind = self.owner.level.replace("domain", "customer")
        model = {
            "id": self.id,
            "keyId": self.token,
            "secret": self.secret,
            "name": self.name,
            "active": self.active,
            "type": "user" if self.user_id else kind,
            "userId": self.user_id,
            **dict.fromkeys(("createdAt", "modifiedAt", "activeAt"), iso(self.created)),
            "deletedAt": iso(self.deleted),
        }
        for level in ("tenant", "domain", "application", "subscriber"):
            owner = owners.get(level)
            model[f"{level}Id"] = model[f"{level}-id"] = owner and owner.id
            if nested:
                model[level] = owner and owner.model()
        return {**model, **self.extra}


class Account:
    def __init__(self):
        self._ids = itertools.count(1000)
        self.customer = Owner("customer", next(self._ids), "example")
        self.owners = [self.customer]
        self.keys = {}  # by token, deleted ones too
        self.offset = timedelta()
        self.frozen = None

    def now(self):
        return (self.frozen or datetime.now(timezone.utc)).replace(microsecond=0) + self.offset

    def add_owner(self, level, name, parent=None, aliases=()):
        owner = Owner(level, next(self._ids), name, parent or self.customer, aliases)
        self.owners.append(owner)
        return owner

    def child(self, parent, level, name):
        return next((o for o in self.owners if o.parent is parent and o.level == level and o.answers_to(name)), None)

    def owner(self, domain=None, application=None, subscriber=None):
        owner = self.customer
        for level, name in (("domain", domain), ("application", application), ("subscriber", subscriber)):
            owner = self.child(owner, level, name) if name else owner
        return owner

    def add_key(self, name, owner, age=timedelta(), **fields):
        key = StoredKey(next(self._ids), name, owner, self.now() - age, **fields)
        self.keys[key.token] = key
        return key

    def live(self, owner=None):
        return [key for key in list(self.keys.values()) if not key.deleted and owner in (None, key.owner)]

    def accepts(self, token):
        """Whether the token works, once any delay is over."""
        key = self.keys.get(token)
        return bool(
            key and (key.active or key.works_until == math.inf) and not key.deleted and key.works_from != math.inf
        )

    def secrets(self):
        """All that must never be printed."""
        return [*self.keys, *(key.secret for key in self.keys.values()), *(owner.password for owner in self.owners)]


def example_account():
    """The owners that the documentation's examples name."""
    account = Account()
    for name, aliases in (("voice.example.com", ("sip.example.com",)), ("staging.example.com", ())):
        domain = account.add_owner("domain", name, aliases=aliases)
        account.add_owner("application", "main-ivr", domain)
        for number in ("+15555550100", "+15555550101", "0101"):
            account.add_owner("subscriber", number, domain)
    return account


def iso(time):
    return time and time.strftime("%Y-%m-%dT%H:%M:%SZ")
