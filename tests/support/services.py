"""Services for hosts that are folders. A stand-in for systemctl keeps them apart from the machine's own."""

import shlex
import sys

from . import consumer

SYSTEMCTL = """#!/bin/sh
unit="$(dirname "$0")/../units/$2"
case $1 in
show)
    [ -x "$unit" ] && echo LoadState=loaded || echo LoadState=not-found
    "$unit" status >/dev/null 2>&1 && echo ActiveState=active || echo ActiveState=inactive ;;
is-active) exec "$unit" status ;;
start | stop | restart | reload)
    echo "$1 $2" >>"$(dirname "$0")/../systemctl.log"
    exec "$unit" "$1" ;;
*) exit 1 ;;
esac
"""
VERIFY = 'test "$(cat "$(dirname "$CLOUDONIX_KEY_DEST")/working")" = "$CLOUDONIX_KEY_FINGERPRINT"'


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text if text.startswith("#!") else f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def control(token_file, url):
    """The command that controls a real consumer, less its last word."""
    return shlex.join([sys.executable, "-S", consumer.__file__, str(token_file), url])


class Services:
    """For hosts that have `ansible_service_mgr: systemd`."""

    def __init__(self, directory, environment):
        self.directory = directory
        script(directory / "bin/systemctl", SYSTEMCTL)
        environment["PATH"] = f"{directory}/bin:{environment['PATH']}"

    def add(self, name, commands=""):
        """The commands get the action as $1."""
        script(self.directory / "units" / name, commands)

    def add_consumer(self, name, token_file, url):
        self.add(name, f'exec {control(token_file, url)} "$1"')
        return consumer.Consumer(token_file, url)

    def take_log(self):
        log = self.directory / "systemctl.log"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return lines
