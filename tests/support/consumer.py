"""A service that reads its token at its start and on SIGHUP, and calls the sandbox without pause.

Usage: consumer.py TOKEN_FILE URL run|start|stop|restart|reload|status

Beside the token, `working` holds the fingerprint of the token that last worked, and `events` says when the service
was down. It ends when its token's folder is gone.
"""

import fcntl
import hashlib
import http.client
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

AGENT = "consumer"
WARM_UP = 0.3  # seconds


class Consumer:
    def __init__(self, token_file, url):
        self.token_file, self.url = Path(token_file), url
        self.home = self.token_file.parent

    def run(self):
        with (self.home / "pid").open("a") as pid:
            fcntl.lockf(pid, fcntl.LOCK_EX)
            signal.signal(signal.SIGHUP, self._read)
            signal.signal(signal.SIGTERM, lambda *_: sys.exit())
            self._read()
            pid.truncate(0)
            print(os.getpid(), file=pid, flush=True)
            try:
                self._serve()
            finally:
                self._note("down")
                (self.home / "working").unlink(missing_ok=True)

    def start(self):
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = [sys.executable, __file__, self.token_file, self.url, "run"]
        subprocess.Popen(command, env={}, start_new_session=True, **quiet)
        while not self._pid():
            time.sleep(0.02)

    def stop(self):
        self._signal(signal.SIGTERM)
        while self._pid():
            time.sleep(0.02)

    def restart(self):
        self.stop()
        self.start()

    def reload(self):
        self._signal(signal.SIGHUP)

    def status(self):
        print("is running" if self._pid() else "is stopped")
        return 0 if self._pid() else 3

    def outages(self):
        """The start and the end of each."""
        events = [line.split() for line in (self.home / "events").read_text().splitlines()]
        return [(float(a[1]), float(b[1])) for a, b in zip(events, events[1:]) if (a[0], b[0]) == ("down", "up")]

    def _serve(self):
        connection, working = http.client.HTTPConnection(self.url.removeprefix("http://")), None
        while self.home.exists():
            token = self.token
            if token != working:
                self._note("down")
                time.sleep(WARM_UP)
            headers = {"Authorization": f"Bearer {token}", "User-Agent": AGENT}
            connection.request("GET", "/domains/self", headers=headers)
            response = connection.getresponse()
            response.read()
            if token != working and response.status != 401:
                working = token
                self._note("up")
                (self.home / "working").write_text(hashlib.sha256(token.encode()).hexdigest()[:16])
            time.sleep(0.02)

    def _read(self, *_):
        self.token = self.token_file.read_text().strip()

    def _note(self, event):
        with (self.home / "events").open("a+") as events:
            events.seek(0)
            if events.read().split()[-2:-1] != [event]:
                print(event, time.time(), file=events)

    def _pid(self):
        with (self.home / "pid").open("a+") as pid:
            try:
                fcntl.lockf(pid, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError:
                pid.seek(0)
                return int(pid.read() or 0)
            pid.truncate(0)
        return 0

    def _signal(self, number):
        if pid := self._pid():
            os.kill(pid, number)


if __name__ == "__main__":
    sys.exit(getattr(Consumer(*sys.argv[1:3]), sys.argv[3])())
