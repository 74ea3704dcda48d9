"""Shapes of a service that the generated scenarios do not have, and the advice for them, on a real systemd.

Each class is one inventory. Its consumers are names for one container, each in an environment of its own.
"""

import re
import socket

import pytest

from support.advice import advice_for
from support.checks import fingerprint
from support.pairs import DOMAIN
from support.systemd import USER
from support.units import running_site
from support.waiting import wait_for

pytestmark = pytest.mark.system

RELOAD = "ExecReload=/bin/kill -HUP $MAINPID"
UNITS = "/etc/systemd/system"
UMBRELLA = "[Service]\nType=oneshot\nRemainAfterExit=yes\nExecStart=/bin/true\nExecReload=/bin/true"


@pytest.fixture(scope="class")
def site(tmp_path_factory, collections):
    with running_site(tmp_path_factory.mktemp("site"), collections) as site:
        yield site


def requiring(name):
    return f"[Unit]\nRequires={name}.service\nAfter={name}.service"


def wanting(name):
    return f"[Unit]\nWants={name}.service\nAfter={name}.service"


def add_settled_key(consumer, **options):
    """Give the consumer's host a second definition, whose file has its token already."""
    account = consumer.sandbox.account
    key = account.add_key(f"{consumer.environment}:ivr", account.owner(**DOMAIN))
    consumer.host.write(f"{consumer.home}/ivr", f"{key.token}\n", 0o600)
    consumer.variables["api_keys_definitions__ivr"] = [{"name": "ivr", "dest": f"{consumer.home}/ivr", **options}]


def add_renderer(consumer, *lines, seconds=0):
    """A oneshot that makes the token that the program reads from the definition's dest. Gives its name."""
    home, name = consumer.home, f"{consumer.unit}-render"
    consumer.host.write(f"{home}/source", f"{consumer.old.token}\n", 0o600)
    copy = f"cat {home}/source 1<>{home}/token"  # cp would empty the file first, under a program that is starting
    consumer.host.write(f"{home}/render", f"#!/bin/sh\nsleep {seconds}\n{copy}\n", 0o755)
    consumer.host.write(
        f"{UNITS}/{name}.service", "\n".join(["[Service]\nType=oneshot", f"ExecStart={home}/render", *lines])
    )
    consumer.define(dest=f"{home}/source")
    return name


@pytest.mark.xdist_group("shapes")
class TestShapesThatMove:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def run(cls, site):
        for name, is_named in (("required", True), ("unnamed", False)):
            consumer = site.add(name)
            renderer = add_renderer(consumer, "RemainAfterExit=yes")
            consumer.start(requiring(renderer))
            consumer.define(restart=[consumer.unit, renderer] if is_named else consumer.unit, settle=0)

        # It is required at one remove, by a target's service, and its script is found through WorkingDirectory=.
        remote = site.add("remote")
        renderer = add_renderer(remote, "RemainAfterExit=yes", "ExecStart=", "ExecStart=/bin/sh render")
        site.host.write(f"{UNITS}/{renderer}.service.d/in.conf", f"[Service]\nWorkingDirectory={remote.home}\n")
        site.host.write(f"{UNITS}/between.service", f"{UMBRELLA}\n{requiring(renderer)}")
        site.host.write(f"{UNITS}/{remote.unit}.target", f"[Unit]\nWants={remote.unit}.service\n")
        remote.start(requiring("between"), f"PartOf={remote.unit}.target")
        site.host.run("systemctl", "start", f"{remote.unit}.target")
        remote.define(restart=f"{remote.unit}.target", settle=0)

        # It is a command on the PATH, and two named services require it.
        shared = site.add("shared")
        renderer = add_renderer(shared, "RemainAfterExit=yes", "ExecStart=", "ExecStart=/bin/sh -c render-shared")
        site.host.run("cp", f"{shared.home}/render", "/usr/local/bin/render-shared")
        site.host.write(f"{UNITS}/second.service", f"[Service]\nExecStart=/bin/sleep 600\n{requiring(renderer)}")
        shared.start(requiring(renderer))
        site.host.run("systemctl", "start", "second")
        shared.define(restart=[shared.unit, "second"], settle=0)

        indirect = site.add("indirect")
        renderer = add_renderer(indirect, "RemainAfterExit=yes")
        site.host.write(f"{UNITS}/prepared.target", requiring(renderer))
        indirect.start("[Unit]\nRequires=prepared.target\nAfter=prepared.target")
        indirect.define(restart=indirect.unit, settle=0)

        requisite = site.add("requisite")
        renderer = add_renderer(requisite, "RemainAfterExit=yes")
        site.host.run("systemctl", "start", renderer)
        requisite.start(f"[Unit]\nRequisite={renderer}.service\nAfter={renderer}.service")
        requisite.define(restart=requisite.unit, settle=0)

        # systemd does not wait for this one, nor order the next one.
        simple = site.add("simple")
        renderer = add_renderer(simple, "Type=simple", "RemainAfterExit=yes", seconds=1)
        simple.start(wanting(renderer))
        simple.define(restart=simple.unit, settle=0)

        racing = site.add("racing")
        racing.start(f"[Unit]\nWants={add_renderer(racing, seconds=1)}.service")
        racing.define(restart=racing.unit, settle=2)

        beside = site.add("beside")
        renderer = add_renderer(beside, "RemainAfterExit=yes", f"[Unit]\nBefore={beside.unit}.service")
        site.host.write(f"{UNITS}/{beside.unit}.target", f"[Unit]\nWants={beside.unit}.service {renderer}.service\n")
        beside.start(f"[Unit]\nPartOf={beside.unit}.target")
        site.host.run("systemctl", "start", f"{beside.unit}.target")
        beside.define(restart=f"{beside.unit}.target", settle=0)

        watched = site.add("watched")
        renderer = add_renderer(watched, seconds=2)
        site.host.write(f"{UNITS}/{renderer}.path", f"[Path]\nPathChanged={watched.home}/source\n")
        site.host.run("systemctl", "start", f"{renderer}.path")
        watched.start()
        watched.define(restart=watched.unit, settle=0)

        # Nothing refers to it, so systemd forgets its runs, and only the journal shows that it was not skipped.
        conditional = site.add("conditional")
        renderer = add_renderer(conditional, f"[Unit]\nBefore={conditional.unit}.service\nConditionPathExists=/etc")
        conditional.start()
        conditional.define(restart=[renderer, conditional.unit], settle=0)

        # Only the definition of another key names its oneshot.
        borrowed = site.add("borrowed")
        renderer = add_renderer(borrowed, "RemainAfterExit=yes")
        borrowed.start(wanting(renderer))
        borrowed.define(restart=borrowed.unit, settle=0)
        add_settled_key(borrowed, restart=renderer)

        job = site.add("job")
        job.install("Type=oneshot")
        site.host.write(f"{UNITS}/{job.unit}.timer", "[Timer]\nOnActiveSec=1ms\nAccuracySec=1ms\n")
        site.host.run("systemctl", "start", f"{job.unit}.timer")
        wait_for(job.ask)
        job.define(restart=job.unit, settle=0, verify=job.verify_token)

        inactive = site.add("inactive")
        inactive.install()
        inactive.define(restart=inactive.unit, verify=inactive.verify_token)

        looping = site.add("looping")
        looping.start("Restart=always", arguments=f"--lives-only-on {fingerprint(looping.old.token)} --dies-after 0.5")
        looping.define(restart=looping.unit, settle=3)
        return site.run()

    FOUND = ("unnamed", "remote", "shared", "indirect", "requisite", "simple", "racing", "beside", "borrowed")

    @pytest.mark.parametrize("name", [*FOUND, "required", "watched", "conditional", "job"])
    def test_the_consumer_is_restarted_once_on_the_new_token(self, site, run, name):
        consumer = site[name]
        assert consumer.running_key() is consumer.new, run.output
        assert consumer.starts() == [consumer.old, consumer.new]
        assert not consumer.old_key_works, run.output

    @pytest.mark.parametrize("name", FOUND)
    def test_the_run_names_the_oneshot_that_it_has_found(self, site, run, name):
        assert f"restart {site[name].unit}-render.service" in run.output

    def test_the_run_says_that_an_inactive_unit_was_not_verified(self, site, run):
        assert "was not verified on inactive" in run.warnings(site["inactive"])

    def test_a_unit_that_crashes_and_is_always_started_again_rolls_back(self, site, run):
        assert run.failed(site["looping"])
        assert site["looping"].running_key() is site["looping"].old


@pytest.mark.xdist_group("advising")
class TestTheAdvice:
    """Each consumer holds its key in a first run. The test does as that run says, and a second one removes the keys."""

    CHECKS = {  # noqa: RUF012
        "wanted": "stale_service",
        "survivor": "stale_service",
        "mounted": "stale_service",
        "accepting": "stale_service",
        "crashed": "service_down",
        "unordered": "unmoved",
        "dropped": "copy",
        "unreached": "stale_service",
        "copying": "stale_service",
        "outdated": "stale_service",
        "unprivileged": "stale_service",
        "renamed": "stale_service",
        "wildcard": "stale_service",
        "timed": "copy",
        "broken": "stale_service",
        "skipped": "stale_service",
        "misordered": "stale_service",
        "booted": "stale_service",
        "neighboured": "stale_service",
    }

    @pytest.fixture(scope="class")
    @classmethod
    def runs(cls, site):
        host = site.host
        wanted = site.add("wanted")
        wanted.start()
        host.write(f"{UNITS}/{wanted.unit}.target", f"[Unit]\nWants={wanted.unit}.service\n")
        host.run("systemctl", "start", f"{wanted.unit}.target")
        wanted.define(restart=f"{wanted.unit}.target", settle=0)

        survivor = site.add("survivor")
        survivor.start("KillMode=process", "ExecStartPost=/bin/sh -c 'sleep 600 &'")
        survivor.define(restart=survivor.unit, settle=0)

        mounted = site.add("mounted")
        host.write(f"{mounted.home}/source", f"{mounted.old.token}\n", 0o600)
        mounted.start(RELOAD, f"BindReadOnlyPaths={mounted.home}/source:{mounted.home}/token")
        mounted.define(dest=f"{mounted.home}/source", reload=mounted.unit, settle=0)

        accepting = site.add("accepting")
        host.write(f"{UNITS}/{accepting.unit}.socket", f"[Socket]\nListenStream={accepting.address}\nAccept=yes\n")
        host.write(f"{UNITS}/{accepting.unit}@.service", "[Service]\nExecStart=/bin/cat\nStandardInput=socket\n")
        host.run("systemctl", "start", f"{accepting.unit}.socket")
        accepting.define(restart=f"{accepting.unit}.socket", settle=0)

        crashed = site.add("crashed")
        crashed.install("[Install]", "WantedBy=multi-user.target", arguments="--lives-only-on nothing")
        host.run("systemctl", "enable", "--now", crashed.unit)
        wait_for(lambda: crashed.show("ActiveState") == "failed")
        crashed.define(restart=crashed.unit, settle=2)

        unordered = site.add("unordered")
        renderer = add_renderer(unordered)
        unordered.start()
        unordered.define(restart=[renderer, unordered.unit], settle=0)

        unreached = site.add("unreached")
        host.write(f"{UNITS}/umbrella.service", UMBRELLA)
        unreached.start("[Unit]", "PartOf=umbrella.service")
        host.run("systemctl", "start", "umbrella")
        unreached.define(reload="umbrella", settle=0)

        copying = site.add("copying")
        host.write(f"{copying.home}/source", f"{copying.old.token}\n", 0o600)
        copying.start(RELOAD, f"ExecStartPre=/bin/cp {copying.home}/source {copying.home}/token")
        copying.define(dest=f"{copying.home}/source", reload=copying.unit, settle=0)

        outdated = site.add("outdated", home="/srv/outdated/1")
        host.run("ln", "-s", "1", "/srv/outdated/current")
        outdated.start(RELOAD, "WorkingDirectory=/srv/outdated/current")
        host.run("sh", "-c", "cd /srv/outdated; cp -a 1 2; ln -sfn 2 current")
        outdated.define(dest="/srv/outdated/current/token", reload=outdated.unit, settle=0)

        unprivileged = site.add("unprivileged")
        daemon = "ExecStart=/usr/bin/setpriv --reuid nobody /bin/sleep 600"
        unprivileged.install("ExecStart=", daemon, "ExecReload=/bin/echo")
        host.run("systemctl", "start", unprivileged.unit)
        unprivileged.define(reload=unprivileged.unit, settle=0)

        # These two oneshots do nothing while /run/not-now exists.
        broken = site.add("broken")
        broken.start(wanting(add_renderer(broken, "ExecStartPre=/bin/test ! -e /run/not-now")))
        broken.define(restart=broken.unit, settle=0)

        skipped = site.add("skipped")
        host.write("/run/not-now", "")
        renderer = add_renderer(skipped, "[Unit]\nConditionPathExists=!/run/not-now")
        skipped.start(requiring(renderer))
        skipped.define(restart=[renderer, skipped.unit], settle=0)

        misordered = site.add("misordered")
        renderer = add_renderer(misordered, "RemainAfterExit=yes")
        host.run("systemctl", "start", renderer)
        misordered.start()
        misordered.define(restart=[misordered.unit, renderer], settle=0)

        booted = site.add("booted")
        renderer = add_renderer(booted, "RemainAfterExit=yes", f"[Unit]\nBefore={booted.unit}.service")
        host.run("systemctl", "start", renderer)
        booted.start()
        booted.define(restart=booted.unit, settle=0)

        neighboured = site.add("neighboured")
        neighboured.start(RELOAD, wanting(add_renderer(neighboured, "RemainAfterExit=yes")))
        neighboured.define(reload=neighboured.unit, settle=0)
        add_settled_key(neighboured, restart="umbrella")

        wildcard = site.add("wildcard")
        wildcard.use_env_file()
        forgetful = "ExecStart=/usr/bin/env -i /bin/sleep 600"  # so that its environment does not give it away
        wildcard.install("ExecStart=", forgetful, "ExecReload=/bin/echo", f"EnvironmentFile={wildcard.home}/tok*")
        host.run("systemctl", "start", wildcard.unit)
        wildcard.define(reload=wildcard.unit, settle=0)

        timed = site.add("timed")
        timed.install("Type=oneshot")
        host.write(f"{UNITS}/{timed.unit}.timer", "[Timer]\nOnActiveSec=1d\n")
        host.run("systemctl", "start", f"{timed.unit}.timer")
        timed.define(restart=timed.unit, max_age="1y")

        renamed = site.add("renamed")
        renamed.start()
        renamed.define(restart=renamed.unit, max_age="1y")

        dropped = site.add("dropped")
        dropped.start()
        dropped.define(restart=dropped.unit, max_age="1y")
        site.run("cpaas.cloudonix.provision", "--limit", "dropped,renamed,timed", fails=False)
        host.write(f"{UNITS}/other.service", UMBRELLA)
        renamed.define(restart="other", max_age="90d", settle=0)
        for consumer in (dropped, timed):
            consumer.variables.update(api_keys_definitions=[], api_keys_prune=True)

        with socket.create_connection((host.address, accepting.port)) as connection:
            connection.sendall(b"?")
            connection.recv(1)
            first = site.run(fails=False)
            held = {name for name in cls.CHECKS if site[name].old_key_works}
            host.run("rm", "/run/not-now")
            for name in held:
                advice = advice_for(first, f"{name}:billing", cls.CHECKS[name])
                if name == "timed":  # of its three remedies, the one that must also stop the timer
                    advice = advice.split(", ")[1]
                for command in re.findall(r"(?:systemctl [\w-]+(?: \S+\.timer)?|kill|rm) [\w/@.-]*\w", advice):
                    host.run("sh", "-c", command)
            assert "take it out of restart and restart it through command" in first.warnings(unordered)
            command = f"systemctl restart {unordered.unit}-render; systemctl restart {unordered.unit}"
            unordered.define(restart=[], settle=None, command=command)
            return held, first, site.run(fails=False)

    @pytest.mark.parametrize("name", CHECKS)
    def test_the_key_is_held_until_the_advice_is_followed(self, site, runs, name):
        held, first, second = runs
        assert name in held, first.output
        assert not site[name].old_key_works, second.output

    @pytest.mark.parametrize("name", ["broken", "skipped", "misordered", "booted", "neighboured"])
    def test_the_advice_for_a_oneshot_moves_its_service(self, site, runs, name):
        assert site[name].running_key() is site[name].new


@pytest.mark.xdist_group("refusing")
class TestBeforeAnyChange:
    @pytest.mark.parametrize("verb", ["restart", "reload"])
    def test_a_file_that_its_service_could_no_longer_read_is_refused(self, site, verb):
        site.consumers.clear()
        consumer = site.add(verb)
        site.host.run("sh", "-c", f"chmod 644 {consumer.home}/token; chmod 777 {consumer.home}")
        consumer.start(RELOAD, "User=nobody")
        consumer.define(**{verb: consumer.unit}, settle=0, max_age="90d" if verb == "restart" else "1y")
        before = len(site.sandbox.writes)
        assert "Set owner: nobody in the definition" in site.run(fails=True).errors(consumer)
        assert (len(site.sandbox.writes), consumer.starts()) == (before, [consumer.old])
        consumer.define(owner="nobody")
        site.run(fails=False)
        assert consumer.running_key() is consumer.stored_key()

    def test_a_preview_refuses_to_lock_out_a_job_or_to_restart_a_unit_that_forbids_it(self, site):
        site.consumers.clear()
        timed, accepting, refusing = map(site.add, ("timed", "accepting", "refusing"))
        timed.install("Type=oneshot", "User=nobody")
        site.host.write(f"{UNITS}/{timed.unit}.timer", "[Timer]\nOnActiveSec=1d\n")
        timed.define(restart=f"{timed.unit}.timer")
        accepting.install("User=nobody", unit=f"{accepting.unit}@")
        site.host.write(f"{UNITS}/{accepting.unit}.socket", f"[Socket]\nListenStream={accepting.address}\nAccept=yes\n")
        accepting.define(restart=f"{accepting.unit}.socket")
        site.host.run("chmod", "644", f"{timed.home}/token", f"{accepting.home}/token")
        refusing.start("[Unit]", "RefuseManualStop=yes")
        refusing.define(restart=refusing.unit)
        run = site.run("cpaas.cloudonix.provision", "--check", fails=True)
        assert all("Set owner: nobody" in run.errors(consumer) for consumer in (timed, accepting)), run.output
        assert "refuses a manual start or stop" in run.errors(refusing)

    def test_a_preview_says_that_the_restart_may_need_become(self, site):
        site.consumers.clear()
        consumer = site.add("humble")
        consumer.start()
        site.host.run("chown", "-R", f"{USER}:", consumer.home)
        consumer.define(restart=consumer.unit)
        consumer.variables["ansible_become"] = False
        assert "may need become" in site.run("cpaas.cloudonix.provision", "--check").warnings(consumer)
