"""The program of a systemd unit: it takes its token as it starts, and calls the sandbox with it from then on.

It answers a GET with the sandbox's status and its token's fingerprint, and it notes each start in `starts`.
SIGHUP makes it reread a token file. SIGTERM ends it at once, with the requests that it is serving.
"""

import argparse
import hashlib
import http.client
import os
import signal
import socket
import sys
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer

HEARTBEAT = 1  # seconds between the calls that it makes by itself
SYSTEMD_SOCKET = 3
# Seconds. A call is long enough to be under way at a restart, and a held one outlasts the test.
DURATIONS = {"/call": 0.3, "/hold": 300}


class Program:
    def __init__(self, options):
        self.options = options
        self.read_token()

    @property
    def fingerprint(self):
        return hashlib.sha256(self.token.encode()).hexdigest()[:16]

    def read_token(self, *_):
        if "TOKEN" in os.environ:
            self.token = os.environ["TOKEN"]
        else:
            self.token = Path(os.environ.get("CREDENTIALS_DIRECTORY", self.options.home), "token").read_text().strip()

    def call(self):
        with closing(http.client.HTTPConnection(self.options.sandbox.removeprefix("http://"))) as connection:
            headers = {"Authorization": f"Bearer {self.token}", "User-Agent": f"unit {self.options.home.name}"}
            connection.request("GET", "/domains/self", headers=headers)
            response = connection.getresponse()
            response.read()
            return response.status

    def run(self):
        signal.signal(signal.SIGHUP, self.read_token)
        with (self.options.home / "starts").open("a") as starts:
            print(self.fingerprint, file=starts)
        if self.call() == 401:
            sys.exit("the token is refused")
        if self.options.once:
            return
        self.listen()
        notify_systemd()
        if self.options.lives_only_on not in (None, self.fingerprint):
            time.sleep(self.options.dies_after)
            sys.exit("this token does not suit the program")
        while True:
            time.sleep(HEARTBEAT)
            self.call()

    def listen(self):
        address, _, port = self.options.listen.partition(":")
        is_activated = "LISTEN_FDS" in os.environ
        server = Server((address, int(port)), Handler, bind_and_activate=not is_activated)
        if is_activated:
            server.socket = socket.socket(fileno=SYSTEMD_SOCKET)
        server.program = self
        threading.Thread(target=server.serve_forever, daemon=True).start()


class Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(DURATIONS.get(self.path, 0))
        self.send_response_only(self.server.program.call())
        self.end_headers()
        self.wfile.write(self.server.program.fingerprint.encode())


def notify_systemd():
    if "NOTIFY_SOCKET" in os.environ:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("sandbox")
    parser.add_argument("listen", metavar="ADDRESS:PORT")
    parser.add_argument("--once", action="store_true", help="make one call, and end")
    parser.add_argument("--lives-only-on", metavar="FINGERPRINT", help="fail on any other token")
    parser.add_argument("--dies-after", type=float, default=0, metavar="SECONDS")
    Program(parser.parse_args()).run()


if __name__ == "__main__":
    main()
