"""The consumer on one inventory host: its file, its units, and the definition that an operator would write for it."""

from contextlib import suppress

from support.systemd import USER
from support.waiting import wait_for

from .choices import INDIRECT, RENDERED, STAYS_UP, UNNAMED

UNITS = "/run/systemd/system"
MANNERS = {"poller": "once", "job": "once", "worker": "briefly", "survivor": "forks", "failed": "grumbles"}
SETTINGS = {
    "reload": "ExecReload=/bin/sh -c 'kill -HUP $MAINPID'",
    "poller": "Restart=always\nRestartSec=1h",
    "worker": "Restart=always",
    "job": "Type=oneshot",
    "survivor": "KillMode=process",
}
PULLS_IN = {
    "required": "Requires={unit}-render.service",
    "indirect": "Requires={unit}-render.target",
    "wanted": "Wants={unit}-render.service",
}


class Consumer:
    def __init__(self, scenario, machine, name):
        """`name` is the same on two machines, so that a check which lands on the wrong one finds all that it needs."""
        self.scenario, self.machine = scenario, machine
        self.unit, self.home = name, f"/srv/{name}"
        self.folder = "/srv/shared" if scenario.file == "shared" else self.home
        self.dest = f"{self.folder}/current/token" if scenario.file == "release" else f"{self.folder}/token"
        self.has_variable = scenario.reads in ("env", "retitled")
        self.is_named = scenario.consumer not in INDIRECT
        self.runs_as_nobody = scenario.file == "owned" or (scenario.file == "0644" and self.is_named)
        self.options = {}  # what the operator has added to the definition

    def install(self):
        for path, text in self._units().items():
            self.machine.write(f"{UNITS}/{path}", text)
        layout = f"mkdir -p {self.home}/live {self.folder}/releases/1; cd {self.folder}; ln -sfn releases/1 current"
        if self.scenario.file == "link":
            layout += "; ln -s releases/1/token token"
        if self.scenario.consumer == "alias":
            layout += f"; ln -s {self.unit}.service {UNITS}/{self.unit}-alias.service"
        self.shell(
            f"{layout}; touch {self.home}/starts; chmod 777 {self.home} {self.home}/live {self.home}/starts; "
            f"chown -hR {self._login} {self.folder}; systemctl daemon-reload"
        )

    def give(self, token, path=None):
        """Put a token into the file by hand."""
        line = f"TOKEN={token}" if self.has_variable and not path else token
        self.shell(f"umask 77; echo {line} >{path or self.dest}; chown {self._login} {path or self.dest}")

    def set_permissions(self):
        if self.scenario.file == "0644":
            self.shell(f"chmod 644 {self.dest}")
        if self.scenario.file == "owned":
            self.shell(f"chown nobody: {self.dest}")

    def deploy(self):
        """Switch to a new release, which has a copy of the token."""
        self.shell(f"cd {self.folder}; cp -a releases/1 releases/2; ln -sfn releases/2 current")

    def name_another_service(self):
        self.machine.write(f"{UNITS}/{self.unit}-other.service", "[Service]\nExecStart=/bin/sleep 600\n")
        self.options["restart"] = f"{self.unit}-other"

    def start(self):
        consumer = self.scenario.consumer
        first = {"job": f"{self.unit}.timer", "target": f"{self.unit}.target", "wants": f"{self.unit}.target"}
        first["umbrella"] = f"{self.unit}-all"
        self.shell(f"systemctl start {' '.join(self._renderers)} {first.get(consumer, '')} {self.unit}")
        wait_for(lambda: any(self._live.iterdir()))
        if self.scenario.reads == "watched":
            self.shell(f"systemctl start {self._renderers[0]}.path")
        if consumer in ("stopped", "failed"):
            self.stop()
        if self.scenario.reads == "required":  # its oneshot stays active, and so is not run at the next start
            self.shell(f"systemctl start {self._renderers[0]}")
        if consumer == "poller":
            wait_for(lambda: self.machine.show(self.unit, "SubState") == "auto-restart")

    def stop(self):
        self.shell(f"systemctl stop '{self.unit}.*' '{self.unit}-render.*' '{self.unit}-all.*'")
        self.end_processes()

    def restart_by_hand(self):
        if self.tokens():
            before = self._running()
            self.shell(f"systemctl reset-failed; systemctl restart {' '.join(self._renderers)} {self.unit}")
            self.end_processes(before)

    def end_processes(self, pids=None):
        if pids := self._running() if pids is None else pids:
            self.machine.run("sh", "-c", f"kill -KILL {' '.join(pids)}", check=False)
            wait_for(lambda: not any(map(self._is_alive, pids)))

    def remove(self):
        self.stop()
        self.shell(f"rm -rf {UNITS}/app* /srv/* /root/.local /home/*/.local; systemctl reset-failed")

    def tokens(self):
        """The tokens that its running processes have."""
        return {(self._live / pid).read_text().strip() for pid in self._running()} - {""}

    def next_token(self):
        """The token that it would get if it started now."""
        path = f"{self.home}/config" if self.scenario.reads in (*RENDERED, *UNNAMED) else self.dest
        return self.machine.run("cat", path, check=False).removeprefix("TOKEN=")

    def starts(self):
        return len(self.machine.path(f"{self.home}/starts").read_text())

    def shell(self, commands):
        self.machine.run("sh", "-ec", commands)

    @property
    def restart_command(self):
        sudo = "sudo " if self.scenario.reach == "not_root" else ""
        return "; ".join(f"{sudo}systemctl restart {unit}" for unit in (*self._renderers, self.unit))

    def definitions(self):
        scenario = self.scenario
        file = {"dest": self.dest, **({"format": "env", "variable": "TOKEN"} if self.has_variable else {})}
        billing = {"name": "billing", **({"tasks": "deliver.yml"} if scenario.consumer == "tasks" else file)}
        billing.update(self._restart(), **self._verify(), **self.options)
        if scenario.consumer != "alias":
            return [billing]
        ivr = {"name": "ivr", "dest": f"{self.folder}/ivr", "owner": "nobody", "settle": 0}
        return [billing, {**ivr, "restart": [f"{self.unit}.service", f"{self.unit}-alias"]}]

    def _restart(self):
        consumer = self.scenario.consumer
        if consumer == "handler":
            return {}
        if consumer in INDIRECT:
            return {"command": self.restart_command}
        name = f"{self.unit}.target" if consumer in ("target", "wants") else self.unit
        name = f"{self.unit}-all" if consumer == "umbrella" else name
        # systemd's order must win over the list's.
        names = [name, *self._renderers] if self.scenario.reads == "remains" else [*self._renderers, name]
        names = [name] if self.scenario.reads in UNNAMED else names
        must_watch = consumer == "worker" or self.scenario.event == "rejects"
        return {"reload" if consumer == "reload" else "restart": names, "settle": 1 if must_watch else 0}

    def _verify(self):
        event = self.scenario.event
        if self.scenario.consumer in STAYS_UP and (
            event in ("fallback", "cut_off") or (event == "rejects" and not self.is_named)
        ):
            return {"verify": f'/usr/local/bin/is-on {self.home} "$CLOUDONIX_KEY_FINGERPRINT"', "verify_timeout": 2}
        return {}

    def _units(self):
        consumer, reads, unit = self.scenario.consumer, self.scenario.reads, self.unit
        source = {"file": self.dest, **dict.fromkeys((*RENDERED, *UNNAMED, "copied"), f"{self.home}/config")}
        source, copy = source.get(reads, reads), f"/usr/bin/install -m 644 {self.dest} {self.home}/config"
        service = [
            "[Unit]\nStartLimitIntervalSec=0",
            f"PartOf={unit}.target" if consumer == "target" else "",
            PULLS_IN.get(reads, "").format(unit=unit),
            f"[Service]\nExecStart=/usr/local/bin/consume {self.home} {source} {MANNERS.get(consumer, 'stays')}",
            "User=nobody" if self.runs_as_nobody else "",
            f"EnvironmentFile={self.dest}" if self.has_variable else "",
            f"LoadCredential=token:{self.dest}" if reads == "credential" else "",
            f"ExecStartPre={copy}" if reads == "copied" else "",
            SETTINGS.get(consumer, ""),
        ]
        units = {f"{unit}.service": "\n".join([*service, ""])}
        if consumer in ("target", "wants"):
            also = f"{unit}-render.service" if reads == "beside" else ""
            units[f"{unit}.target"] = f"[Unit]\nWants={unit}.service {also}\n"
        if reads == "indirect":
            units[f"{unit}-render.target"] = f"[Unit]\nRequires={unit}-render.service\n"
        if reads == "watched":
            units[f"{unit}-render.path"] = f"[Path]\nPathChanged={self.dest}\n"
        if consumer == "job":
            units[f"{unit}.timer"] = "[Timer]\nOnActiveSec=1d\n"
        if consumer == "umbrella":
            idle = "[Service]\nType=oneshot\nRemainAfterExit=yes\nExecStart=/bin/true\n"
            units[f"{unit}-all.service"] = f"[Unit]\nWants={unit}.service\n{idle}"
        if self._renderers:
            renderer = [
                f"[Unit]\nBefore={unit}.service\nStartLimitIntervalSec=0",
                f"ConditionPathExists=!{self.home}/no-render" if self.scenario.event == "render_skipped" else "",
                f"[Service]\nType=oneshot\nRemainAfterExit={reads not in ('rendered', 'wanted', 'watched')}",
                f"ExecStartPre=/usr/bin/test ! -e {self.home}/no-render\nExecStart={copy}\n",
            ]
            units[f"{unit}-render.service"] = "\n".join(renderer)
        return units

    @property
    def _renderers(self):
        return [f"{self.unit}-render"] if self.scenario.reads in (*RENDERED, *UNNAMED) else []

    @property
    def _login(self):
        return f"{USER}:" if self.scenario.reach == "not_root" else "root:"

    @property
    def _live(self):
        return self.machine.path(f"{self.home}/live")

    def _running(self):
        return [path.name for path in self._live.glob("*") if self._is_alive(path.name)]

    def _is_alive(self, pid):
        with suppress(OSError):
            return ") Z " not in self.machine.path(f"/proc/{pid}/stat").read_text()
        return False
