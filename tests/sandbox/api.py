"""The key API itself: from a request to a response, with scopes and the rate limit enforced."""

import json
import math
import random
import re
import time
from dataclasses import dataclass, field
from datetime import timedelta
from email.utils import format_datetime
from urllib.parse import unquote

from .account import DEPTH, iso

WINDOW = 10
TOKEN_DELAY = 3
MAKER = 42  # the user who makes every key
_CHILDREN = {"customer": ("domains",), "domain": ("applications", "subscribers")}


@dataclass
class Request:
    method: str
    path: str = field(repr=False)
    headers: dict = field(repr=False)
    body: bytes
    connection: int  # the client's port
    number: int = 0
    status: "int | None" = None

    @property
    def token(self):
        scheme, _, token = self.headers.get("Authorization", "").partition(" ")
        return token if scheme == "Bearer" else None

    @property
    def collection(self):
        """The path without a key's token."""
        return re.sub(r"(/(api)?keys)/[^/]*$", r"\1", self.path)


@dataclass
class Response:
    status: int
    body: object = None  # bytes as they are; anything else as JSON
    headers: dict = field(default_factory=dict)

    def encoded(self):
        if self.body is None or isinstance(self.body, bytes):
            return self.body or b""
        return json.dumps(self.body).encode()


class _Refusal(Exception):
    def __init__(self, status, message, headers=None):
        self.response = Response(int(status), {"status": False, "message": message}, headers or {})


class Api:
    def __init__(self, account, answers):
        self.account = account
        self.answers = answers
        self.rate_limit = 0
        self.monotonic = time.monotonic
        self._windows = {}

    def handle(self, request):
        try:
            key = self.account.keys.get(request.token)
            if not self._works(key):
                raise _Refusal(401, "Invalid authorization")
            caller = key.owner
            steps, rest = _split(request.path)
            self._spend(caller, steps)
            self._check_path(caller, steps, rest, request.method)
            owner = self._walk(caller, steps, request.method)
            if not rest:
                return Response(200, owner.model())
            if rest[0] in _CHILDREN.get(owner.level, ()):
                return self._list_owners(caller, owner, rest[0][:-1])
            if len(rest) == 2:
                return self._on_key(self._key(caller, owner, unquote(rest[1])), owner, request)
            if request.method == "GET":
                return self._list(caller, owner)
            if request.method == "POST":
                return self._create(caller, owner, request)
            raise _Refusal(405, "Method not allowed")
        except _Refusal as refusal:
            return refusal.response

    def _works(self, key):
        now = self.monotonic()
        return key and not key.deleted and key.works_from <= now and (key.active or now < key.works_until)

    def _check_path(self, caller, steps, rest, method):
        answers, (level, name) = self.answers, steps[-1]
        if DEPTH[steps[0][0]] > DEPTH.get(answers.starts, 2):
            raise _Refusal(404, "No such path")
        if not rest or rest[0] in _CHILDREN.get(level, ()):
            assert method == "GET", "a write to an owner would change the account itself"
            return
        spellings = ("keys", "apikeys") if answers.spelling == "both" else (answers.spelling,)
        if rest[0] not in spellings or len(rest) > 2:
            raise _Refusal(404, "No such path")
        if caller.level == "subscriber" and answers.subscriber_token == "403":
            raise _Refusal(403, "Forbidden")
        if level == "subscriber" and answers.subscriber_paths == "404":
            raise _Refusal(404, "No such path")
        if level == "application" and answers.application == "number" and not (name.isdigit() or name == "self"):
            raise _Refusal(404, f"No such application: {name}")

    def _spend(self, caller, steps):
        if not self.rate_limit:
            return
        budget = caller.chain[:2][-1]
        if caller.level == "customer" and len(steps) > 1 and self.answers.budget == "own":
            budget = self.account.child(caller, *steps[1]) or caller
        now = self.monotonic()
        start, used = self._windows.get(budget, (now, 0))
        if now - start >= WINDOW:
            start, used = now, 0
        if used >= self.rate_limit:
            seconds = math.ceil(start + WINDOW - now)
            date = format_datetime(self.account.now() + timedelta(seconds=seconds), usegmt=True)
            wait = {"seconds": str(seconds), "date": date}.get(self.answers.retry_after)
            raise _Refusal(429, "Too many requests", wait and {"Retry-After": wait})
        self._windows[budget] = start, used + 1

    def _walk(self, caller, steps, method):
        refusal = {"served": None, "in-reach": None, "reads-only": None if method == "GET" else 403}.get(
            self.answers.above, self.answers.above
        )
        (level, name), *below = steps
        owner = next((owner for owner in caller.chain if owner.level == level), None)
        if DEPTH[level] < DEPTH[caller.level] and refusal:
            raise _Refusal(refusal, "Not authorized for this path")
        if owner is None and level == "domain" and self.answers.starts == "domain":
            owner, below = caller, steps  # the short form of /customers/self/domains/...
        elif owner is None or not (name == "self" or owner.answers_to(name)):
            raise _Refusal(403, f"Not authorized for {level} {name}")
        for level, name in below:
            own = next((step for step in caller.chain if step.level == level and step.parent is owner), None)
            owner = own if name == "self" else self.account.child(owner, level, name)
            if owner is None:
                raise _Refusal(403 if name == "self" else 404, f"No such {level}: {name}")
        if self.answers.above == "in-reach" and caller not in owner.chain:
            raise _Refusal(401, "Not authorized for this object")
        return owner

    def _list(self, caller, owner):
        with_children = owner.level == "customer" or self.answers.domain_listing == "children"
        keys = [
            key
            for key in self.account.keys.values()
            if caller in key.owner.chain
            and (owner in key.owner.chain if with_children else owner is key.owner)
            and (not key.deleted or self.answers.deleted == "listed")
            and (key.active or self.answers.disabled == "listed")
        ]
        if not keys and self.answers.empty == "404":
            raise _Refusal(404, "No keys found")
        if self.answers.order == "newest":
            keys.reverse()
        if self.answers.order == "shuffled":
            random.Random(len(keys)).shuffle(keys)
        return Response(200, [self._model(key, self.answers.nested == "all") for key in keys])

    def _list_owners(self, caller, parent, level):
        owners = [o for o in self.account.owners if o.parent is parent and o.level == level and caller in o.chain]
        if not owners and self.answers.empty == "404":
            raise _Refusal(404, f"No {level}s found")
        if self.answers.order != "oldest":
            owners.reverse()
        return Response(200, [owner.model() for owner in owners])

    def _create(self, caller, owner, request):
        if caller not in owner.chain:
            raise _Refusal(403, "Not authorized for this owner")
        name = _field(request, "name", str)
        if self.answers.duplicates != "allowed":
            if any(key.name == name and not key.user_id for key in self.account.live(owner)):
                raise _Refusal(self.answers.duplicates, "A key with this name already exists")
        works_from = {"delayed": self.monotonic() + TOKEN_DELAY, "never": math.inf}.get(self.answers.new_token, 0)
        return self._single(self.account.add_key(name, owner, works_from=works_from), int(self.answers.success[:3]))

    def _key(self, caller, owner, token):
        key = None if self.answers.address == "id" else self.account.keys.get(token)
        if not key and self.answers.address != "keyId":
            key = next((key for key in self.account.keys.values() if str(key.id) == token), None)
        owners = [] if not key or key.deleted or caller not in key.owner.chain else key.owner.chain
        if owner not in (owners if self.answers.parent_path == "found" else owners[-1:]):
            raise _Refusal(404, f"No such key: {token}")
        return key

    def _on_key(self, key, owner, request):
        if request.method == "DELETE":
            key.deleted = self.account.now()
            return Response(204) if self.answers.success.endswith("204") else self._single(key)
        if request.method == "PATCH":
            self._patch(key, request)
        elif request.method != "GET":
            raise _Refusal(405, "Method not allowed")
        elif owner.level != "customer" and self.answers.single != "served":
            raise _Refusal(self.answers.single, "Cannot GET one key")
        return self._single(key)

    def _patch(self, key, request):
        """An answer of "recorded" changes what the listing says, but not whether the token works."""
        answers = self.answers
        if answers.patch in ("404", "405"):
            raise _Refusal(answers.patch, f"Cannot PATCH {request.path}")
        active = _field(request, "active", bool)
        if answers.patch == "ignored" or active == key.active:
            return
        if not active:
            delay = TOKEN_DELAY if answers.disabled_token == "delayed" else -math.inf
            key.works_until = math.inf if answers.patch == "recorded" else self.monotonic() + delay
        elif answers.enabling == "404":
            raise _Refusal(404, "No such key")
        elif answers.enabling == "ignored":
            return
        elif answers.enabling == "recorded" and key.works_until != math.inf:
            key.works_from = math.inf
        key.active = active
        for name in ("modifiedAt", "activeAt"):
            if answers.patch_times in (name, "both"):
                key.extra[name] = iso(self.account.now())

    def _single(self, key, status=200):
        return Response(status, self._model(key, self.answers.nested != "none"))

    def _model(self, key, nested):
        model = key.model(nested)
        if self.answers.user_id == "maker":
            model["userId"] = key.user_id or MAKER
        if self.answers.key_type == "user":
            model["type"] = "user"
        if self.answers.dashed_ids == "text" and model["domainId"]:
            model["domain-id"] = f"domain-{model['domainId']}"
        return model


def _split(path):
    """The (level, name) steps down to an owner, and the segments after them."""
    parts = path.split("/")[1:]
    steps, allowed = [], [f"{level}s" for level in DEPTH]
    while len(parts) > 1 and parts[0] in allowed:
        steps.append((parts[0][:-1], unquote(parts[1])))
        allowed, parts = _CHILDREN.get(steps[-1][0], ()), parts[2:]
    if not steps:
        raise _Refusal(404, "No such path")
    return steps, parts


def _field(request, name, kind):
    try:
        value = json.loads(request.body)[name]
    except (ValueError, KeyError, TypeError):
        value = None
    if not isinstance(value, kind) or request.headers.get("Content-Type") != "application/json":
        raise _Refusal(400, f"Expected a JSON body with {name}")
    return value
