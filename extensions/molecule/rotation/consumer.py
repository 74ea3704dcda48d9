"""A service that reads its token once, and then keeps calling the sandbox. Running it again restarts it.

Each call adds a line to calls.log, with the token's fingerprint and the status.
"""

import hashlib
import os
import signal
import sys
import time
from pathlib import Path

import requests

home, url = Path(sys.argv[1]), sys.argv[2]
token = (home / "token").read_text().strip()
pid_file = home / "consumer.pid"

child = os.fork()
if child:
    if pid_file.exists():
        os.kill(int(pid_file.read_text()), signal.SIGTERM)
    pid_file.write_text(str(child))
    sys.exit()

os.setsid()
for stream in range(3):
    os.dup2(os.open(os.devnull, os.O_RDWR), stream)
with requests.Session() as session, open(home / "calls.log", "a", buffering=1) as log:
    session.trust_env = False
    while home.exists():
        status = session.get(f"{url}/domains/self/keys", headers={"Authorization": f"Bearer {token}"}).status_code
        log.write(f"{hashlib.sha256(token.encode()).hexdigest()[:16]} {status}\n")
        time.sleep(0.05)
