# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""One HTTP exchange. The only user of requests."""

from __future__ import annotations

import json
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any

from ansible.module_utils.basic import missing_required_lib

from .._model.errors import CloudonixError, MissingLibrary, Unconfirmed
from .._model.token import redact
from .connection import ApiConnection
from .parallel import MAX_PARALLEL_DOMAINS
from .proxies import proxies_for

try:
    import requests
    import urllib3
except ImportError:
    HAS_REQUESTS = False
else:
    HAS_REQUESTS = True

MAX_REPLY_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Reply:
    """An HTTP response."""

    status: int
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)

    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            found = "HTML" if self.body.lstrip().startswith(b"<") else "cut short, or not JSON"
        raise CloudonixError(f"the reply is {found}")


class Transport:
    """The HTTP sessions with the API."""

    def __init__(self, connection: ApiConnection) -> None:
        if not HAS_REQUESTS:
            raise MissingLibrary(f"{missing_required_lib('requests')}.")
        if connection.verify is False:
            urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
        self._connection = connection
        self._session = requests.Session()
        self._session.headers.update({"Accept": "application/json", "User-Agent": "ansible-cpaas.cloudonix"})
        self._session.mount(connection.url, requests.adapters.HTTPAdapter(pool_maxsize=MAX_PARALLEL_DOMAINS))
        # requests would read a redirect's whole body, beyond our limit, even when told not to follow it.
        self._session.get_redirect_target = lambda resp: None  # type: ignore[method-assign]
        # Otherwise requests asks the operating system for proxies, and ~/.netrc for a password.
        self._session.trust_env = False
        self._session.proxies = proxies_for(connection.url)

    def close(self) -> None:
        self._session.close()

    def send(self, method: str, path: str, body: object, token: str) -> Reply:
        """Send one request. Raises Unconfirmed for a fault that may pass, and CloudonixError for one that will not."""
        # A socket's time-out starts again with each byte, so a thread that we can abandon bounds the whole exchange.
        outcome: futures.Future[Reply] = futures.Future()

        def exchange() -> None:
            try:
                outcome.set_result(self._exchange(method, path, body, token))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=exchange, daemon=True).start()
        try:
            return outcome.result(self._connection.timeout)
        except (futures.TimeoutError, OSError, urllib3.exceptions.HTTPError) as error:
            failure = self._explain(error)
        # Raised out here so that the original, whose text holds the URL and so a token, is not chained to it.
        raise failure

    def _exchange(self, method: str, path: str, body: Any, token: str) -> Reply:
        """Send the request, and read its whole response."""
        deadline = time.monotonic() + self._connection.timeout
        with self._session.request(
            method,
            self._connection.url + path,
            json=body,
            headers={"Authorization": f"Bearer {token}"},
            verify=self._connection.verify,
            timeout=self._connection.timeout,
            allow_redirects=False,
            stream=True,
        ) as response:
            response.raw.enforce_content_length = True  # urllib3 1.26 would take a short body for a whole one
            content = bytearray()
            for chunk in response.iter_content(2**16):
                content += chunk
                if len(content) > MAX_REPLY_BYTES:
                    raise CloudonixError(
                        f"The reply from {self._connection.url} is larger than the limit of "
                        f"{MAX_REPLY_BYTES // 2**20} MiB. Check api_url, or ask for a narrower scope."
                    )
                if time.monotonic() > deadline:
                    raise futures.TimeoutError
            return Reply(response.status_code, response.headers, bytes(content))

    def _explain(self, error: BaseException) -> CloudonixError:
        """The error for a failure of the network, of TLS or of a proxy."""
        url, causes = self._connection.url, list(_causes(error))
        root = causes[-1]
        # Only the operating system's and OpenSSL's own words are quoted: other texts can hold the URL or the reply.
        detail = redact(getattr(root, "strerror", None) or type(root).__name__)
        if isinstance(root, ssl.SSLCertVerificationError):
            return CloudonixError(
                f"The certificate of {url} was not accepted: {root.verify_message}. For a private CA, set ca_path."
            )
        # urllib3 1.26 checks the host's name itself. Where its class for that lives depends on the release.
        if type(root).__name__ == "CertificateError":
            return CloudonixError(f"The certificate of {url} was not accepted: it is for another host. Check api_url.")
        if isinstance(root, ssl.SSLError) and not isinstance(root, (ssl.SSLEOFError, ssl.SSLZeroReturnError)):
            return CloudonixError(f"TLS with {url} failed: {detail}. Check api_url and ca_path.")
        if any(isinstance(cause, (futures.TimeoutError, socket.timeout)) for cause in causes):
            return Unconfirmed(f"{url} did not finish its reply within timeout ({self._connection.timeout:g} s)")
        if isinstance(error, requests.exceptions.ProxyError):
            url = f"the proxy for {url}"
            if "Tunnel connection failed: 4" in str(root):
                return CloudonixError(f"The connection was refused by {url}. Check https_proxy and no_proxy.")
        if isinstance(root, socket.gaierror) and root.errno != socket.EAI_AGAIN:
            return CloudonixError(f"The host of {url} was not found: {detail}. Check its spelling.")
        if isinstance(error, ValueError):
            return CloudonixError(f"No request could be made to {url}: {detail}. Check api_url and the proxy settings.")
        if isinstance(error, requests.exceptions.ChunkedEncodingError):
            return Unconfirmed(f"the reply from {url} was cut short")
        return Unconfirmed(f"the connection to {url} failed: {detail}")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
