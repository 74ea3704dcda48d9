"""Run docs/examples against the sandbox, from the built collection. Takes the name of a profile."""

import itertools
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from datetime import timedelta

import yaml

from sandbox import PROFILES, Answers, Sandbox
from support.ansible import BUILD, ROOT, environment, install
from support.consumer import AGENT
from support.services import Services

DIRECTORY = BUILD / "demo"
HOSTS = ("stage1", "voice1", "voice2")
PROVISION, AUDIT = "cpaas.cloudonix.provision", "cpaas.cloudonix.audit"


def main(profile="docs"):
    if profile not in PROFILES:
        sys.exit(f"PROFILE must be one of {', '.join(PROFILES)}.")
    print("This demo talks only to a stand-in for the Cloudonix API, on loopback.")
    prepare(profile)
    with Sandbox(answers=Answers(**PROFILES[profile])) as sandbox, ExitStack() as running:
        variables = environment(
            DIRECTORY,
            ANSIBLE_COLLECTIONS_PATH=install(DIRECTORY),
            ANSIBLE_CALLBACK_RESULT_FORMAT="yaml",
            CLOUDONIX_API_URL=sandbox.url,
            CLOUDONIX_API_TOKEN=sandbox.token,
            CLOUDONIX_RATE_LIMIT=0,  # the sandbox has none, so there is no need to wait
        )
        services = Services(DIRECTORY, variables)
        consumers = [
            services.add_consumer(f"billing@{host}", DIRECTORY / "hosts" / host / "billing.token", sandbox.url)
            for host in HOSTS
        ]

        numbers = itertools.count(1)

        def show(title, *arguments):
            command, before = ["ansible-playbook", "-i", "inventory", *arguments], len(sandbox.log)
            print(f"\n=== {next(numbers)}. {title}\n$ {' '.join(command)}", flush=True)
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            done = subprocess.run(command, cwd=DIRECTORY, env=variables, stdin=subprocess.DEVNULL, **output)
            if done.returncode:
                sys.exit(done.stdout)
            print(abridge(done.stdout))
            reads = [request.method == "GET" for request in sandbox.log[before:] if not is_consumers(request)]
            print(f"Requests to the sandbox: {reads.count(True)} reads, {reads.count(False)} writes")

        show("Preview", PROVISION, "--check")
        show("Provision staging and production", PROVISION)
        for consumer in consumers:
            consumer.start()
            running.callback(consumer.stop)
        print("\nbilling now runs on each host. It reads its token at its start, and calls the API without pause.")
        show("Run again: nothing changes", PROVISION)
        sandbox.account.offset += timedelta(days=91)
        show("91 days later, the audit finds production's keys overdue", AUDIT)
        show("The same playbook rotates them, and restarts billing on one host at a time", PROVISION)
        sandbox.account.offset += timedelta(days=1, minutes=5)
        (old,) = [key for key in sandbox.account.live() if key.name == "production:billing"]
        script = DIRECTORY / "hosts/voice2/nightly-report.sh"
        script.write_text(f"#!/bin/sh\nTOKEN={old.token}\n")
        show("A day later, it retires the old keys, except one that a forgotten script has", PROVISION)
        require(sandbox.account.accepts(old.token), "The key of the forgotten script does not work.")
        script.unlink()
        if profile != "newer-spec":
            show("That script is gone, so its key is disabled too", PROVISION)
            require(not sandbox.account.accepts(old.token), "The old key still works.")
            print("\nA job on a machine outside the inventory has that token too. It now gets HTTP 401.")
            show("One command brings the key back", PROVISION, "-e", "api_keys_restore=production:billing")
            require(sandbox.account.accepts(old.token), "The restored key does not work.")
            print("\nThe job works again, and is given the new token.")
            show("Now the key can be disabled again", PROVISION, "-e", "api_keys_retire=production:billing")
        sandbox.account.offset += timedelta(days=7, minutes=5)
        show("A week later, the old keys are deleted", PROVISION)
        show("The keys at the end", AUDIT, "-e", "api_keys_audit_fail_on=overdue,missing,old_generation")
    statuses = [request.status for request in sandbox.log if is_consumers(request)]
    print(f"\nbilling made {len(statuses)} calls, and {statuses.count(401)} were refused.")
    print(f"The delivered files are in {(DIRECTORY / 'hosts').relative_to(ROOT)}/")
    return not statuses or 401 in statuses


def require(holds, problem):
    if not holds:
        sys.exit(problem)


def prepare(profile):
    shutil.rmtree(DIRECTORY, ignore_errors=True)
    shutil.copytree(ROOT / "docs/examples/inventory", DIRECTORY / "inventory")
    for host in HOSTS:
        (DIRECTORY / "hosts" / host).mkdir(parents=True)
    path = DIRECTORY / "inventory/group_vars/all.yml"
    variables = {**yaml.safe_load(path.read_text()), "ansible_service_mgr": "systemd"}
    if profile == "newer-spec":
        print("The newer spec calls each key a user key, has no paths for subscribers' keys, and cannot disable a key.")
        print("So this run sets api_keys_include_user_keys, and leaves out the phones and the recovery period.")
        definitions = [entry for entry in variables["api_keys_definitions"] if "subscriber" not in entry]
        variables.update(api_keys_include_user_keys=True, api_keys_definitions=definitions, api_keys_recovery_period=0)
    path.write_text(yaml.safe_dump(variables))


def is_consumers(request):
    return request.headers.get("User-Agent") == AGENT


def abridge(output):
    """The sections of ansible-playbook's output that have something to read."""
    output = re.sub(r"(?m)^((ok|skipping): \[\w+\]( => \(item=\w+\))?|included: .*|    changed: \w+)\n", "", output)
    sections = [section.strip() for section in output.replace(f"{DIRECTORY}/inventory/../", "").split("\n\n")]
    return "\n".join(section for section in sections if "\n" in section and not section.startswith("PLAY"))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
