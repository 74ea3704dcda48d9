"""The role against a real systemd, over SSH and sudo.

Each class is one run. Its consumers are inventory names for one container, each in an environment of its own.
"""

import re
import secrets

import pytest

from support.ansible import save
from support.checks import fingerprint
from support.fleet import ROLE, a_play
from support.services import script
from support.systemd import booted_host
from support.units import running_site
from support.waiting import wait_for

pytestmark = pytest.mark.system

RELOAD = "ExecReload=/bin/kill -HUP $MAINPID"
# Wakes a socket-activated service just after systemd has described it, once the successor exists.
WAKING_SYSTEMCTL = """#!/bin/sh
/usr/bin/systemctl "$@"
status=$?
case "$*" in *show*{unit}*) rm {home}/armed 2>/dev/null && ask {address} ;; esac
exit $status
"""


@pytest.fixture(scope="class")
def site(tmp_path_factory, collections):
    with running_site(tmp_path_factory.mktemp("site"), collections) as site:
        yield site


def when_successor_is_made(site, actions):
    """Call each consumer's action before the service's reply reaches the role."""

    def on_answer(request):
        for name, action in actions.items():
            if request.method == "POST" and f'"{name}:billing~2"'.encode() in request.body:
                action()

    site.sandbox.on_answer = on_answer


def assert_moved(consumer):
    assert consumer.stored_key() is consumer.new
    assert consumer.running_key() is consumer.new
    assert not consumer.old_key_works


def assert_on_the_old_key(consumer):
    assert consumer.running_key() is consumer.old
    assert consumer.old_key_works


@pytest.mark.xdist_group("moving")
class TestConsumersThatMove:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run(cls, site):
        plain = site.add("plain")
        plain.start()
        plain.define(restart=plain.unit, verify=plain.verify_token)

        unverified = site.add("unverified")
        unverified.start(unverified.use_env_file())
        unverified.define(restart=unverified.unit, settle=1)

        template = site.add("template")
        template.install(unit=f"{template.unit}@")
        site.host.run("systemctl", "start", f"{template.unit}@main")
        wait_for(template.ask)
        template.define(restart=f"{template.unit}@main", verify=template.verify_token)

        notifying = site.add("notifying")
        notifying.start("Type=notify", f"LoadCredential=token:{notifying.home}/token")
        notifying.define(restart=f"{notifying.unit}.service", settle=0)

        rereading = site.add("rereading")
        rereading.start(RELOAD)
        rereading.define(reload=rereading.unit, verify=rereading.verify_token)

        unprivileged = site.add("unprivileged")
        unprivileged.start_as_user_unit()
        unprivileged.define(command=f"systemctl --user restart {unprivileged.unit}", verify=unprivileged.verify_token)

        for name, remains in (("remaining", "yes"), ("finished", "no")):
            oneshot = site.add(name)
            oneshot.install("Type=oneshot", f"RemainAfterExit={remains}", arguments="--once")
            site.host.run("systemctl", "start", oneshot.unit)
            oneshot.define(restart=oneshot.unit, settle=1)

        for name in ("stopped", "masked"):
            resting = site.add(name)
            resting.install(folder="/usr/lib/systemd/system")
            resting.define(restart=resting.unit, verify=resting.verify_token)
        site.host.run("systemctl", "mask", site["masked"].unit)

        for name in ("idle", "early", "late"):
            activated = site.add(name)
            activated.start_socket()
            activated.define(restart=activated.unit, settle=1)
        late = site["late"]
        waking = WAKING_SYSTEMCTL.format(unit=late.unit, home=late.home, address=late.address)
        site.host.write("/usr/local/bin/systemctl", waking, 0o755)
        when_successor_is_made(site, {"early": site["early"].ask, "late": site.host.path(f"{late.home}/armed").touch})

        revoked = site.add("revoked")
        revoked.old.deleted = site.sandbox.account.now()
        revoked.install()
        site.host.run("systemctl", "start", revoked.unit)
        wait_for(lambda: revoked.show("ActiveState") == "failed")
        revoked.define(restart=revoked.unit, verify=f"{revoked.verify_token} && touch {revoked.home}/verified")

        return site.run()

    def test_the_run_passes(self, run):
        assert run.status == 0, run.output

    @pytest.mark.parametrize("name", ["plain", "unverified", "template", "notifying", "unprivileged"])
    def test_a_running_unit_is_restarted_once_and_never_refused(self, site, name):
        consumer = site[name]
        assert_moved(consumer)
        assert consumer.starts() == [consumer.old, consumer.new]
        assert not consumer.refused_calls()

    def test_a_unit_that_rereads_its_file_is_reloaded_and_not_restarted(self, site):
        consumer = site["rereading"]
        assert_moved(consumer)
        assert consumer.starts() == [consumer.old]

    def test_a_oneshot_that_remains_active_is_run_again(self, site):
        consumer = site["remaining"]
        assert consumer.starts() == [consumer.old, consumer.new]
        assert not consumer.old_key_works

    def test_a_oneshot_that_has_finished_is_not_run_and_holds_no_key(self, site):
        consumer = site["finished"]
        assert consumer.starts() == [consumer.old]
        assert consumer.stored_key() is consumer.new
        assert not consumer.old_key_works

    @pytest.mark.parametrize("name", ["stopped", "masked"])
    def test_a_unit_that_was_stopped_on_purpose_stays_so_and_holds_no_key(self, site, name):
        consumer = site[name]
        assert (consumer.show("ActiveState"), consumer.starts()) == ("inactive", [])
        assert consumer.stored_key() is consumer.new
        assert not consumer.old_key_works

    def test_an_idle_socket_activated_service_is_left_to_wake_on_the_new_token(self, site):
        consumer = site["idle"]
        assert consumer.starts() == []
        assert_moved(consumer)

    @pytest.mark.parametrize("name", ["early", "late"])
    def test_a_socket_activated_service_that_wakes_before_the_write_is_restarted(self, site, name):
        consumer = site[name]
        assert consumer.starts() == [consumer.old, consumer.new]
        assert_moved(consumer)

    def test_a_unit_that_has_failed_on_a_revoked_token_is_started_and_verified(self, site):
        consumer = site["revoked"]
        assert consumer.show("ActiveState") == "active"
        assert consumer.running_key() is consumer.stored_key() is not consumer.old
        assert site.host.path(f"{consumer.home}/verified").exists()


@pytest.mark.xdist_group("holding")
class TestConsumersThatHoldTheOldKey:
    OTHER_SECRET = secrets.token_hex()

    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run(cls, site):
        environment = site.add("envfile")
        environment.start(RELOAD, environment.use_env_file())
        environment.define(reload=environment.unit, settle=0)

        credential = site.add("credfile")
        credential.start(RELOAD, f"LoadCredential=token:{credential.home}/token")
        credential.define(reload=credential.unit, settle=0)

        misspelt = site.add("misspelt")
        misspelt.install(unit=f"{misspelt.unit}@")
        site.host.run("systemctl", "start", f"{misspelt.unit}@main")
        wait_for(misspelt.ask)
        misspelt.define(restart=f"{misspelt.unit}@mian", settle=0)

        # No definition names these two units.
        stray = site.add("stray")
        stray.start(stray.use_env_file(), f"Environment=OTHER_SECRET={cls.OTHER_SECRET}")
        recorder = site.ansible.directory / "recording-ssh"
        script(recorder, f'#!/bin/bash\nset -o pipefail\nssh "$@" | tee -a {site.ansible.directory}/replies\n')
        stray.variables["ansible_ssh_executable"] = str(recorder)
        stray.define(restart=[])

        forgotten = site.add("forgotten")
        forgotten.start(f"LoadCredential=token:{forgotten.home}/token")
        forgotten.define(restart=[])

        inert = site.add("inert")
        inert.start(inert.use_env_file())
        inert.define(command="true", verify=inert.verify_health)

        # Its token is only in memory, where no look can find it.
        tardy = site.add("tardy")
        tardy.start()
        second_time = f"mkdir {tardy.home}/called || systemctl restart {tardy.unit}"
        tardy.define(command=second_time, verify=tardy.verify_health, verify_timeout=3)

        return site.run()

    def test_a_held_key_does_not_fail_the_run(self, run):
        assert run.status == 0, run.output

    @pytest.mark.parametrize("name", ["envfile", "credfile"])
    def test_a_reload_that_cannot_deliver_keeps_the_key_and_names_restart(self, site, run, name):
        consumer = site[name]
        assert_on_the_old_key(consumer)
        assert consumer.stored_key() is consumer.new
        assert re.search(r"\brestart\b", run.warnings(consumer)), run.output

    def test_a_misspelt_instance_is_no_stopped_consumer(self, site, run):
        consumer = site["misspelt"]
        assert_on_the_old_key(consumer)
        assert f"{consumer.unit}@" in run.warnings(consumer), run.output

    @pytest.mark.parametrize("name", ["stray", "forgotten", "inert"])
    def test_a_process_with_the_old_token_holds_the_key_and_is_named_by_pid_and_unit(self, site, run, name):
        consumer = site[name]
        assert_on_the_old_key(consumer)
        assert not consumer.refused_calls()
        assert consumer.unit in run.warnings(consumer), run.output
        assert re.search(rf"\b{consumer.show('MainPID')}\b", run.warnings(consumer)), run.output

    def test_no_variable_of_that_process_leaves_the_host(self, site):
        consumer, replies = site["stray"], (site.ansible.directory / "replies").read_text()
        assert consumer.unit in replies
        for private in (consumer.old.token, self.OTHER_SECRET, "OTHER_SECRET"):
            assert private not in replies

    def test_a_consumer_that_fails_once_the_key_is_gone_is_restarted_with_a_warning(self, site, run):
        consumer = site["tardy"]
        assert_moved(consumer)
        assert run.warnings(consumer), run.output


@pytest.mark.xdist_group("failing")
class TestConsumersThatFail:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run(cls, site):
        def start_dying(consumer, seconds, *lines):
            consumer.start(
                *lines, arguments=f"--lives-only-on {fingerprint(consumer.old.token)} --dies-after {seconds}"
            )
            consumer.define(restart=consumer.unit)

        start_dying(site.add("dying"), 2)
        start_dying(site.add("next", shares_with=site["dying"]), 2)
        start_dying(site.add("looping"), 2, "Restart=on-failure")
        # Its first start and the role's restart use up the limit.
        limit = ("[Unit]", "StartLimitBurst=2", "StartLimitIntervalSec=1h")
        start_dying(site.add("limited"), 0, "Restart=on-failure", *limit)

        listening = site.add("listening")
        listening.start_socket()
        wait_for(listening.ask)
        listening.define(restart=f"{listening.unit}.socket", settle=0)

        rigid = site.add("rigid")
        rigid.start()
        rigid.define(reload=rigid.unit, settle=0)

        personal = site.add("personal")
        personal.start_as_user_unit()
        personal.define(restart=personal.unit, settle=0)

        inert = site.add("inert")
        inert.start()
        inert.define(command="true", verify=inert.verify_health, verify_timeout=1)

        return site.run()

    @pytest.mark.parametrize("name", ["dying", "looping", "limited"])
    def test_a_unit_that_dies_on_the_new_token_fails_the_run_and_rolls_back(self, site, run, name):
        consumer = site[name]
        assert run.status != 0
        assert run.failed(consumer), run.output
        assert consumer.unit in run.errors(consumer), run.output
        assert consumer.new in consumer.starts()
        assert consumer.stored_key() is consumer.old
        assert_on_the_old_key(consumer)

    def test_the_rollout_stops_at_the_first_unit_that_dies(self, site):
        consumer = site["next"]
        assert consumer.starts() == [consumer.old]
        assert consumer.stored_key() is consumer.old

    def test_a_socket_in_restart_stays_up_and_the_error_names_its_service(self, site, run):
        consumer = site["listening"]
        assert site.host.show(f"{consumer.unit}.socket", "ActiveState") == "active"
        assert_on_the_old_key(consumer)
        assert f"{consumer.unit}.service" in run.errors(consumer), run.output

    def test_a_unit_that_cannot_reload_fails_and_keeps_its_token(self, site, run):
        consumer = site["rigid"]
        assert consumer.unit in run.errors(consumer), run.output
        assert consumer.stored_key() is consumer.old
        assert_on_the_old_key(consumer)

    def test_a_user_unit_in_restart_is_answered_with_the_command_to_use(self, site, run):
        consumer = site["personal"]
        assert_on_the_old_key(consumer)
        assert "systemctl --user" in run.errors(consumer), run.output

    def test_a_command_that_restarts_nothing_does_not_pass_in_silence(self, site, run):
        consumer = site["inert"]
        assert consumer.running_key() is consumer.old
        if consumer.old_key_works:
            assert run.warnings(consumer), run.output
        else:
            assert run.failed(consumer), run.output


@pytest.mark.xdist_group("previewing")
class TestCheckMode:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run(cls, site):
        for name, lines in (("rigid", []), ("rereading", [RELOAD])):
            consumer = site.add(name)
            consumer.start(*lines)
            consumer.define(reload=consumer.unit)
        return site.run("cpaas.cloudonix.provision", "--check")

    def test_only_a_unit_that_cannot_reload_fails(self, site, run):
        assert (run.failed(site["rigid"]), run.failed(site["rereading"])) == (True, False), run.output
        assert site["rigid"].unit in run.errors(site["rigid"]), run.output

    def test_nothing_is_written_or_restarted(self, site):
        assert not site.sandbox.writes
        for consumer in site.consumers.values():
            assert (consumer.stored_key(), consumer.starts()) == (consumer.old, [consumer.old])


@pytest.mark.xdist_group("auditing")
class TestTheAuditOfHosts:
    @pytest.fixture(scope="class")
    @classmethod
    def findings(cls, site):
        """Those about consumers, by environment, during a grace period."""
        for name in ("healthy", "crashed", "stopped", "stale"):
            consumer = site.add(name)
            consumer.start(RELOAD, consumer.use_env_file())
            consumer.define(grace_period="1d", verify=f"{consumer.verify_health} && touch {consumer.home}/verified")
            consumer.define(**{"reload" if name == "stale" else "restart": consumer.unit})
        site.run(fails=False)

        site.host.run("systemctl", "kill", "--signal=KILL", site["crashed"].unit)
        site.host.run("systemctl", "stop", site["stopped"].unit)
        wait_for(lambda: site["crashed"].show("ActiveState") == "failed")
        site.host.path("/srv/healthy/verified").unlink()
        keep = {**save("api_keys_audit"), "delegate_to": "localhost", "become": False, "run_once": True}
        playbook = [{"import_playbook": "cpaas.cloudonix.audit"}, a_play(roles=[], tasks=[keep])]
        site.run(playbook, "-e", "api_keys_audit_hosts=true", fails=False)

        found = {name: set() for name in site.consumers}
        for row in site.ansible.saved("healthy"):
            found[row["environment"]] |= set(row["findings"]) & {"consumer_down", "old_token"}
        return found

    def test_a_unit_that_has_failed_is_reported_as_down(self, findings):
        assert findings["crashed"] == {"consumer_down"}

    def test_a_process_on_the_old_token_is_reported(self, findings):
        assert findings["stale"] == {"old_token"}

    @pytest.mark.parametrize("name", ["healthy", "stopped"])
    def test_a_unit_that_has_moved_or_was_stopped_on_purpose_is_not_reported(self, findings, name):
        assert findings[name] == set()

    @pytest.mark.usefixtures("findings")
    def test_verify_is_not_run(self, site):
        assert not site.host.path("/srv/healthy/verified").exists()


def test_delegating_two_hosts_to_one_machine_costs_the_other_no_key(site):
    with booted_host() as other:
        first = site.add("h1", home="/srv/billing")
        second = site.add("h2", shares_with=first, host=other, home="/srv/billing")
        for consumer in (first, second):
            consumer.start(unit="billing")
            consumer.define(restart="billing", settle=0)

        run = site.run([a_play(roles=[{"role": ROLE, "delegate_to": "h1"}])])

        assert second.ask() is second.old
        assert second.old_key_works
        assert run.errors(second) or run.warnings(second), run.output
