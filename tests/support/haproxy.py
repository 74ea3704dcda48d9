"""A real HAProxy on loopback, and a steady load through it."""

import csv
import http.client
import shutil
import socket
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from .servers import free_port, serving

BACKEND = "billing"
# The frontend has the name of its backend, and another backend has a server's name too.
SETTINGS = """\
global
    stats socket {socket} level admin
    maxconn 100
    nbthread 1
    max-spread-checks 100ms
defaults
    mode http
    timeout connect 30s
    timeout client 120s
    timeout server 120s
    timeout check 30s
frontend {backend}
    bind 127.0.0.1:{port}
    default_backend {backend}
backend {backend}
    balance leastconn
    cookie server insert
    default-server check inter 500ms rise 1 fall 2
{servers}
backend other
    server web1 127.0.0.1:{port} disabled
"""
# With two clients for each of three servers, every server always has a request under way.
CLIENTS = 6
MOST_REQUESTS, MOST_SECONDS = 1000, 300  # for each client


@dataclass(frozen=True)
class Balancer:
    port: int
    socket: Path

    @property
    def variables(self):
        """For the recipes."""
        return {"haproxy_host": "balancer", "haproxy_backend": BACKEND, "haproxy_socket": str(self.socket)}

    def tell(self, command):
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(str(self.socket))
            channel.sendall(f"{command}\n".encode())
            with channel.makefile() as answer:
                return answer.read()

    def column(self, name):
        """One field of `show stat`, by server."""
        rows = csv.DictReader(self.tell("show stat -1 4 -1").splitlines())
        return {row["svname"]: row[name] for row in rows if row["# pxname"] == BACKEND}

    def request(self, sticks_to=None):
        """The status and the body, or None and the error."""
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
                connection.request("GET", "/call", headers={"Cookie": f"server={sticks_to}"} if sticks_to else {})
                response = connection.getresponse()
                return response.status, response.read().decode()
        except (OSError, http.client.HTTPException) as error:
            return None, repr(error)

    @contextmanager
    def load(self, sticks_to=None):
        """Gives the list of the answers. Half of the clients have the cookie of the server `sticks_to`."""
        answers, over, deadline = [], threading.Event(), time.monotonic() + MOST_SECONDS

        def client(server):
            for _ in range(MOST_REQUESTS):
                answers.append(self.request(server))
                if over.wait(0.01) or time.monotonic() > deadline:
                    return

        clients = [threading.Thread(target=client, args=[n % 2 and sticks_to]) for n in range(CLIENTS)]
        for thread in clients:
            thread.start()
        try:
            yield answers
            assert all(thread.is_alive() for thread in clients), "the load ran out before the test was over"
        finally:
            over.set()
            for thread in clients:
                thread.join()


@contextmanager
def running_balancer(servers):
    """`servers` gives each name's address, and any options after it."""
    if not (shutil.which("haproxy") and shutil.which("socat")):
        pytest.skip("needs haproxy and socat")
    # Not in pytest's directory, since the path of a socket is limited.
    with tempfile.TemporaryDirectory(prefix="cloudonix-haproxy-", dir="/tmp") as name:
        directory = Path(name)
        balancer = Balancer(free_port(), directory / "admin.sock")
        lines = "\n".join(f"    server {server} {address} cookie {server}" for server, address in servers.items())
        (directory / "haproxy.cfg").write_text(SETTINGS.format(backend=BACKEND, servers=lines, **vars(balancer)))
        command = ["haproxy", "-db", "-f", directory / "haproxy.cfg"]
        with serving(command, directory / "log", lambda: balancer.column("status")):
            yield balancer
