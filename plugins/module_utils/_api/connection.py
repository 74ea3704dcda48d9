# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The connection options, checked."""

from __future__ import annotations

import ipaddress
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from .._model.errors import CloudonixError
from .._model.scope import read_owner
from .._model.times import read_seconds
from .._model.token import mask_on_screen, may_hold_password
from .._model.values import Warn
from .api_token import find_api_token

_CA_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")


@dataclass(frozen=True)
class ApiConnection:
    """Where the API is, and how to call it."""

    token: str = field(repr=False)
    url: str
    auth_scope: str
    customer: str
    verify: bool | str  # as requests takes it: on, off, or the path of the trusted certificates
    timeout: float
    retry_timeout: float
    rate_limit: int
    rate_window: float
    include_user_keys: bool
    token_origin: str  # in words
    token_file: str | None


def read_connection(options: Mapping[str, Any], warn: Warn) -> ApiConnection:
    """The connection that the options and the environment describe."""
    api_token = find_api_token(options, os.environ)
    if options["rate_limit"] < 0:
        raise CloudonixError("rate_limit must be 0 or more.")
    ca_path = options.get("ca_path")
    if ca_path and not os.path.exists(ca_path):
        raise CloudonixError(f"ca_path {ca_path} does not exist on the machine that calls the API.")
    return ApiConnection(
        token=api_token.token,
        url=_read_url(options["api_url"]),
        auth_scope=options["auth_scope"],
        customer=read_owner("customer", options["customer"], warn),
        verify=options["validate_certs"] is not False and (ca_path or _authorities(warn) or True),
        timeout=read_seconds("timeout", options["timeout"]),
        retry_timeout=read_seconds("retry_timeout", options["retry_timeout"], may_be_zero=True),
        rate_limit=options["rate_limit"],
        rate_window=read_seconds("rate_window", options["rate_window"]),
        include_user_keys=bool(options["include_user_keys"]),
        token_origin=api_token.origin,
        token_file=api_token.path,
    )


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _authorities(warn: Warn) -> str | None:
    for variable in _CA_VARIABLES:
        path = os.environ.get(variable)
        if path and os.path.exists(path):
            return path
        if path:
            warn(f"{variable} names {path}, which does not exist, so it is not used.")
    return None


def _read_url(value: str | None) -> str:
    """The API's address, checked."""
    url = (value or "").strip().rstrip("/")
    if may_hold_password(url):
        mask_on_screen(url)
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    # Parsers disagree on where the host ends in a URL with @ or a backslash, and ? or # would cut our paths off.
    if not valid or any(character in "@?#\\" or character.isspace() for character in url):
        raise CloudonixError("api_url must look like https://api.cloudonix.io, with no user name, query or fragment.")
    if parts.scheme == "http" and not is_loopback(parts.hostname):
        raise CloudonixError(f"api_url {url} would send tokens unencrypted. Use https; plain http is for loopback.")
    return url
