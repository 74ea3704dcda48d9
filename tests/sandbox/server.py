"""The API over real HTTP on loopback, with a request log and injected faults."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from .account import example_account
from .answers import Answers
from .api import Api, Request, Response


@dataclass
class Fault:
    """What to send in place of the answer: a Response, or "drop", "stall", "cut" or "trickle"."""

    reply: "Response | str"
    committed: bool = False  # whether the request takes effect all the same


class Sandbox:
    """Serves while in a `with` block. `token` is the token of the customer key named "provisioning"."""

    def __init__(self, account=None, answers=None, port=0, tls=None):
        self.account = account or example_account()
        self.answers = answers or Answers()
        self.api = Api(self.account, self.answers)
        self.token = self.account.add_key("provisioning", self.account.customer).token
        self.log = []
        self.latency = 0.0
        self.on_request = lambda request: None  # may return a Fault
        self.on_answer = lambda request: None
        self.stopped = threading.Event()
        self._lock = threading.Lock()
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.sandbox = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.stopped.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def writes(self):
        return [request for request in self.log if request.method != "GET"]

    def answer(self, request):
        """The response, and how to spoil it."""
        with self._lock:
            request.number = len(self.log)
            self.log.append(request)
        time.sleep(self.latency)
        fault = self.on_request(request)
        response = Response(200, [{"id": 0}])
        if not fault or fault.committed:
            with self._lock:
                response = self.api.handle(request)
        if fault and isinstance(fault.reply, Response):
            response, fault = fault.reply, None
        request.status = None if fault else response.status
        self.on_answer(request)
        return response, fault and fault.reply


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):  # the client gave up, or was killed
            super().handle()

    def respond(self):
        sandbox = self.server.sandbox
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, self.path, self.headers, body, self.client_address[1])
        response, spoil = sandbox.answer(request)
        self.close_connection |= bool(spoil)
        if spoil == "stall":
            self.rfile.read()  # until the client hangs up
        if spoil in ("drop", "stall"):
            return
        content = response.encoded()
        headers = {
            "Date": format_datetime(sandbox.account.now(), usegmt=True),
            "Content-Type": "application/json",
            "Content-Length": 2**20 if spoil else len(content),
            **response.headers,
        }
        self.send_response_only(response.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if spoil else content)
        while spoil == "trickle" and not sandbox.stopped.wait(0.02):
            self.wfile.write(b" ")

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = respond
