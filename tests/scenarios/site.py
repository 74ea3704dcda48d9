"""One scenario as it stands on the machines and in the sandbox, with the things that an operator does to it."""

import shutil
import time
from datetime import timedelta

from support.ansible import ROOT
from support.checks import assert_no_secret
from support.pairs import DOMAIN

from . import judges, playbooks
from .choices import ON_SECOND_HOST, RECOVERY, STAYS_UP
from .consumers import Consumer
from .machines import operator

SETTINGS = {
    "api_keys_environment": "prod",
    "api_keys_domain": DOMAIN["domain"],
    "api_keys_max_age": "90d",
    "api_keys_grace_period": 0,
    "api_keys_prune": True,
}
# The options of a definition that earlier releases did not have.
LATER_OPTIONS = {"v1_0": ("restart", "reload", "command", "verify", "verify_timeout", "settle"), "v1_1": ("settle",)}
WITH_NOTES = ("receipts", "receipts_lost", "notes_damaged", "v1_2", "v1_3")
WITH_CONSUMERS_IN_RECEIPTS = ("receipts", "notes_lost", "notes_damaged", "v1_2", "v1_3")


class Site:
    def __init__(self, scenario, ansible, machines, closed_port):
        self.scenario, self.ansible, self.account = scenario, ansible, ansible.sandbox.account
        numbers = dict(zip(playbooks.HOSTS, (0, 0) if scenario.file == "shared" else (0, 1)))
        own = {
            "h1": scenario,
            "h2": scenario._replace(consumer=ON_SECOND_HOST.get(scenario.consumer, scenario.consumer)),
        }
        self.consumers = {
            host: Consumer(own[host], machines.both[number], f"app{host}" if scenario.file == "shared" else "app")
            for host, number in numbers.items()
        }
        self.is_declared = True  # the consumers have their definitions
        self.other_keys = []  # that something else declares
        self.doomed = []  # the keys that must go
        self._variables = {host: machines.variables(scenario.reach, number) for host, number in numbers.items()}
        self._playbook = playbooks.write_playbook(ansible, scenario, {h: operator(n) for h, n in numbers.items()})
        self._closed_port, self._down, self._is_replaced = closed_port, {}, False
        self._pin, self._recovery = {}, {}
        (ansible.directory / "callbacks").mkdir()
        shutil.copy(ROOT / "tests/support/recorder.py", ansible.directory / "callbacks")

    def set_up(self, release):
        """Running consumers, and what earlier runs have left. `release` gives an earlier release's collections."""
        scenario = self.scenario
        for consumer in self.consumers.values():
            consumer.install()
        if scenario.call in playbooks.CALLS_WITH_EXTRA:
            self.other_keys.append(self._add_key("extra"))
        if scenario.file != "new":
            self._start_by_hand()
        if scenario.known != "first":
            self._run_earlier(release(scenario.known) if scenario.known.startswith("v") else None)
        for consumer in self.consumers.values():
            if scenario.file == "new":
                consumer.start()
            if scenario.file == "release":
                consumer.deploy()
            consumer.set_permissions()
        self._lose_what_is_known()

    def begin_event(self):
        event, first = self.scenario.event, self.consumers["h1"]
        (old,) = [key for key in self.account.live() if key.name == "prod:billing"]
        if event == "pruning":
            self.is_declared = not (first.is_named and self.scenario.known in WITH_CONSUMERS_IN_RECEIPTS)
            self.doomed = [self._add_key("stray"), *([] if self.is_declared else [old])]
            return
        self.doomed = [old]
        self._is_replaced = event == "absent"
        if event != "absent":
            self.account.offset += timedelta(days=100)
        if event in ("rejects", "fallback", "cut_off"):
            first.shell(f"umask 0; echo {old.token} >{first.home}/{'only' if event == 'rejects' else 'fallback'}")
        if event == "dropped_name":
            for consumer in self.consumers.values():
                consumer.name_another_service()
        if event in ("render_fails", "render_skipped"):
            first.shell(f"touch {first.home}/no-render")
        if event in RECOVERY:
            self._recovery = {"api_keys_recovery_period": "7d"}
        if event == "pin":
            self._rotate_and_pin(old)
        if event == "down":
            self._down = {**self._closed_port, "ansible_ssh_args": "-F /dev/null"}
        if event == "by_hand":
            time.sleep(0.1)  # the role takes a process that has started within 50 ms before a write for a later one
            successor = self._add_key("billing~2")
            for consumer in self.consumers.values():
                consumer.give(successor.token)
                consumer.set_permissions()

    @property
    def needs_person(self):
        """Whether something is wrong that no run can put right."""
        scenario = self.scenario
        return (
            scenario.event
            in ("rejects", "fallback", "cut_off", "down", "dropped_name", "render_fails", "render_skipped")
            or scenario.reads == "ordered"
            or scenario.known == "notes_damaged"
            or scenario.consumer in ("wants", "umbrella", "survivor")
            or (scenario.consumer == "reload" and scenario.reads != "file")
            or (scenario.file == "0644" and scenario.reads == "file" and self.consumers["h1"].is_named)
            or (not self.is_declared and scenario.consumer in (*STAYS_UP, "poller", "job"))
        )

    def repair(self):
        """Remove the causes that a run cannot remove."""
        self._down = {}
        for consumer in self.consumers.values():
            consumer.shell(f"rm -f {consumer.home}/only {consumer.home}/fallback {consumer.home}/no-render")
            if not self.is_declared:
                consumer.stop()
            elif consumer.runs_as_nobody:
                consumer.options["owner"] = "nobody"
        if self.scenario.event not in ("rejects", "down"):
            self.restart_by_hand()
        if self.scenario.event == "cut_off":
            self.run("-e", "api_keys_retire=billing")
        if self.scenario.known == "notes_damaged":
            if self._has_other_playbook:
                self._run_other()
            for path in self._notes():
                if path.suffix == ".damaged":
                    path.unlink()

    def end_recovery_period(self):
        """Let the disabled key be deleted or, for the event that says so, restore it first."""
        (old,) = self.doomed
        assert old in self.account.live(), "LOST: the key has had no recovery period"
        if self.scenario.event == "restored":
            self.run("-e", "api_keys_restore=billing")
            self.account.offset += timedelta(days=8)
            run = self.run()
            assert self.account.accepts(old.token), f"LOST: the restored key does not work\n{run.output}"
            self.run("-e", "api_keys_retire=billing")
        self.account.offset += timedelta(days=8)
        run = self.run()
        assert old not in self.account.live(), f"STUCK: the disabled key stays\n{run.output}"

    def restart_by_hand(self):
        for consumer in self.consumers.values():
            consumer.restart_by_hand()

    @property
    def is_done(self):
        return not any(self.account.accepts(key.token) for key in self.doomed)

    def run(self, *arguments):
        recorded = self.ansible.directory / "recorded"
        self._write_inventory()
        run = self.ansible.playbook(
            self._playbook,
            "--diff",
            *arguments,
            fails=None,
            ANSIBLE_ANY_ERRORS_FATAL=self.scenario.batches == "fatal",
            ANSIBLE_CALLBACK_PLUGINS=self.ansible.directory / "callbacks",
            RECORDED=recorded,
        )
        assert_no_secret(recorded.read_text(), self.ansible.sandbox)
        recorded.unlink()
        return run

    def remove(self):
        for consumer in self.consumers.values():
            consumer.stop()
        for consumer in self.consumers.values():
            consumer.remove()

    def _rotate_and_pin(self, old):
        judges.check_tokens(self, self.run("-e", "api_keys_grace_period=1d"))
        self._pin = {"pin": "billing"}
        run = self.run()
        judges.check_tokens(self, run)
        assert all(consumer.tokens() == {old.token} for consumer in self.consumers.values()), f"PIN\n{run.output}"
        judges.check_quiet(self.run())
        self._pin = {}

    def _add_key(self, name):
        return self.account.add_key(f"prod:{name}", self.account.owner(**DOMAIN))

    def _start_by_hand(self):
        billing, ivr = self._add_key("billing"), self.scenario.consumer == "alias" and self._add_key("ivr")
        for consumer in self.consumers.values():
            consumer.give(billing.token)
            if ivr:
                consumer.give(ivr.token, f"{consumer.folder}/ivr")
                consumer.shell(f"chown nobody {consumer.folder}/ivr")
            consumer.set_permissions()
        for consumer in self.consumers.values():
            consumer.start()

    def _run_earlier(self, collections):
        """A run with nothing due. The consumers of a new file are yet to be started."""
        for consumer in self.consumers.values():
            if self.scenario.file == "0644" or (self.scenario.file == "new" and consumer.runs_as_nobody):
                consumer.options["mode"] = "0644"
        self._write_inventory(LATER_OPTIONS.get(self.scenario.known, ()), is_installing=self.scenario.file == "new")
        # What some ansible-core finds deprecated in an earlier release is no fault of today's code.
        older = {"ANSIBLE_COLLECTIONS_PATH": collections, "ANSIBLE_DEPRECATION_WARNINGS": False} if collections else {}
        self.ansible.playbook(self._playbook, "-e", "api_keys_prune=false", **older)
        for consumer in self.consumers.values():
            consumer.options.clear()
        if self._has_other_playbook:
            self.other_keys.append(self._add_key("other"))
            self._run_other(**older)

    @property
    def _has_other_playbook(self):
        return self.scenario.event == "pruning" and self.scenario.known in WITH_NOTES

    def _run_other(self, **variables):
        self.ansible.playbook(playbooks.write_other_playbook(self.ansible), "-e", "api_keys_prune=false", **variables)

    def _lose_what_is_known(self):
        if self.scenario.known == "receipts_lost":
            for consumer in self.consumers.values():
                consumer.shell("rm -rf /root/.local /home/*/.local")
        for path in self._notes():
            if self.scenario.known == "notes_lost":
                path.unlink()
            if self.scenario.known == "notes_damaged":
                path.write_bytes(path.read_bytes()[:40])

    def _notes(self):
        return list(self.ansible.directory.glob(".state/cpaas.cloudonix/*"))

    def _write_inventory(self, without=(), is_installing=False):
        hosts = {}
        for host, consumer in self.consumers.items():
            definitions = [
                {option: value for option, value in definition.items() if option not in without}
                for definition in self._definitions(consumer, is_installing)
            ]
            hosts[host] = {
                **SETTINGS,
                **self._recovery,
                **self._variables[host],
                **(self._down if host == "h2" else {}),
                "wanted"
                if self.scenario.call in playbooks.CALLS_WITH_PARAMETERS
                else "api_keys_definitions": definitions,
                "restart_command": "true" if is_installing else consumer.restart_command,
                "token_file": consumer.dest,
                "token_prefix": "TOKEN=" if consumer.has_variable else "",
            }
        self.ansible.inventory(hosts)

    def _definitions(self, consumer, is_installing):
        if not self.is_declared:
            return []
        billing, *others = consumer.definitions()
        if is_installing:
            billing.update({option: "true" for option in ("command", "verify") if option in billing})
        if self._is_replaced:
            return [{"name": "billing", "state": "absent"}, {**billing, "name": "invoices"}, *others]
        return [{**billing, **self._pin}, *others]
