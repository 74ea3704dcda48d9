# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The proxy for the API, from environment variables alone.

requests would ask the operating system too, and its no_proxy knows no IPv6 network.
"""

from __future__ import annotations

import ipaddress
import urllib.request
from urllib.parse import urlsplit

from .connection import is_loopback


def proxies_for(url: str) -> dict[str, str]:
    parts, settings = urlsplit(url), urllib.request.getproxies_environment()
    proxy = settings.get(parts.scheme) or settings.get("all")
    if not proxy or any(_exempts(entry.strip(), url) for entry in settings.get("no", "").lower().split(",")):
        return {}
    # Unencrypted tokens may pass through a proxy on this machine, but through no other.
    if parts.scheme == "http" and not is_loopback(urlsplit("//" + proxy.split("://")[-1]).hostname):
        return {}
    return {parts.scheme: proxy}


def _exempts(entry: str, url: str) -> bool:
    """Whether an entry of no_proxy, which is a name, a suffix, a network or *, covers the URL."""
    parts = urlsplit(url.lower())
    host = parts.hostname or ""
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry, strict=False)
    except ValueError:
        suffix = "." + entry.lstrip(".")
        return entry == "*" or f".{host}".endswith(suffix) or f".{parts.netloc}".endswith(suffix)
