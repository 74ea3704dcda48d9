"""Real servers on loopback, for as long as a test needs them."""

import socket
import subprocess
from contextlib import contextmanager, suppress

from .waiting import wait_for


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def serving(command, log, is_ready, **options):
    """Run a server whose output goes to `log`. `is_ready` may raise OSError while nothing listens."""
    with log.open("w") as output:
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)

    def has_started():
        assert server.poll() is None, log.read_text()[-3000:]
        with suppress(OSError):
            return is_ready()
        return False

    try:
        wait_for(has_started)
        yield
    finally:
        server.kill()
        server.wait()
