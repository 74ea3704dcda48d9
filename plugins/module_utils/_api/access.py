# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What we have learnt of the calling token, and how to say that it is not enough."""

from __future__ import annotations

from collections.abc import Iterable
from urllib.parse import urlsplit

from .._model.errors import CloudonixError
from .._model.key import Key
from .._model.scope import ACCOUNT, DEPTH, SELF, Scope
from .._model.token import TOKEN_SHAPE
from .connection import ApiConnection


class Access:
    """What the calling token may do, as far as its requests have shown."""

    def __init__(self, connection: ApiConnection) -> None:
        self._connection = connection
        self.level = None if connection.auth_scope == "auto" else connection.auth_scope
        self.depth = DEPTH[self.level or "customer"]  # no path that starts higher than this is worth trying
        self.key: Key | None = None  # the token's own record, once a listing has shown it
        self._denials: set[int] = set()
        self._has_listed = False

    def callers(self, scope: Scope) -> list[str]:
        """The levels at which a path to this scope may start for this token, highest first."""
        return [level for level in scope.callers if DEPTH[level] >= self.depth and self.level in (None, level)]

    def step_down(self, level: str) -> None:
        self.depth = max(self.depth, DEPTH[level])

    def denied(self, scope: Scope, status: int) -> None:
        self._denials.add(status)
        if scope == ACCOUNT:
            self.step_down("domain")

    def learn(self, listing: Iterable[Key]) -> bool:
        """Look for the token in a listing. A service that serves higher paths tells us its level no other way."""
        self._has_listed = True
        key = next((key for key in listing if key.token == self._connection.token), None)
        if key is not None and DEPTH[key.scope] >= self.depth:
            self.key, self.level = key, key.scope
            self.step_down(key.scope)
        return key is not None

    def rejection(self) -> CloudonixError:
        """Why the token cannot even read its own keys."""
        token = self._connection.token_origin
        if 403 in self._denials and (self._connection.customer == SELF and self.level in (None, "subscriber")):
            return self._failure(
                f"Cloudonix does not let {token} read keys: HTTP 403. A subscriber's token may not manage keys; "
                "use a token of its domain or of the customer. Otherwise check that the token is complete and active."
            )
        answer = f"HTTP {min(self._denials)}" if self._denials else "no path accepts it"
        doubts = ["the token is complete, active and meant for this api_url"]
        if self._connection.auth_scope != "auto":
            doubts.append(f"it is really of auth_scope {self._connection.auth_scope}")
        if self._connection.customer != SELF:
            doubts.append(f"it belongs to customer '{self._connection.customer}'")
        message = f"Cloudonix rejected {token}: {answer}. Check that {', and that '.join(doubts)}."
        if not TOKEN_SHAPE.fullmatch(self._connection.token):
            message += " A token is XI and 32 more characters, and this is not. For a file's name, use api_token_file."
        return self._failure(message)

    def not_found(self, scope: Scope) -> CloudonixError:
        doubt = "" if self._connection.customer == SELF else f", and customer '{self._connection.customer}'"
        check = "api_url" if scope == ACCOUNT else "the spelling"
        if (scope.subscriber or "").isdigit():
            check += " (a number that starts with + or 0 needs quotes)"
        return self._failure(f"Cloudonix does not know {scope} (HTTP 404). Check {check}{doubt}.")

    def out_of_reach(self, scope: Scope) -> CloudonixError:
        """Why a token that Cloudonix accepts cannot work on this scope."""
        if getattr(scope, scope.level, None) == SELF and self.depth < DEPTH[scope.level]:
            return CloudonixError(f"scope is {scope.level}, but no {scope.level} is named. Add {scope.level}: NAME.")
        if self.depth == 0 and scope.domain == SELF:
            return CloudonixError(f"api_token is a customer token, so it needs domain to find {scope}.")
        if self.depth == 0:
            return CloudonixError(f"api_token was refused access to {scope}. Check the name, and whose token it is.")
        level = self.level or "domain"
        owner = Scope.own(level)
        if self.key:
            owner = Scope(**{name: getattr(self.key, name) or value for name, value in vars(owner).items() if value})
        holder = f"a token of {level} scope" if getattr(owner, level) == SELF else f"the token of {owner}"
        file = f" in {self._connection.token_file}" if self._connection.token_file else ""
        return CloudonixError(
            f"{'The token' if file else 'api_token'}{file} is too narrow: it is {holder}, and does not reach {scope}. "
            "Check the names, or use a token of that scope or of one above it."
        )

    def _failure(self, message: str) -> CloudonixError:
        """The error for a message.

        A gateway may need a path in api_url, so one is doubted only when nothing has been served under it.
        """
        url = urlsplit(self._connection.url)
        if self._has_listed or not url.path:
            return CloudonixError(message)
        return CloudonixError(
            f"api_url ends in {url.path}, and no keys were found under it. The API's own address has no path, "
            f"so try api_url: {url.scheme}://{url.netloc}. If your gateway does need that path: {message}"
        )


def check_domain(key: Key, scope: Scope) -> None:
    """Fail if the token belongs to another domain.

    An application's or a subscriber's own path names no domain, and the same name can exist in several.
    """
    if scope.domain in key.domain_spellings:
        return
    if key.domain is None:
        raise CloudonixError(
            f"Cloudonix does not name the domain of this {key.scope} token, so it cannot be checked against "
            f"'{scope.domain}'. Give domain as its number ('{key.domain_id}' for this token), or leave it out."
        )
    raise CloudonixError(
        f"api_token belongs to domain '{key.domain}', not '{scope.domain}'. Use that domain's token or, "
        f"if '{scope.domain}' is an alias, the domain's main name."
    )
