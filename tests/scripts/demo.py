"""Run docs/examples against the sandbox, from the built collection. Takes the name of a profile."""

import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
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
        )
        services = Services(DIRECTORY, variables)
        consumers = [
            services.add_consumer(f"billing@{host}", DIRECTORY / "hosts" / host / "billing.token", sandbox.url)
            for host in HOSTS
        ]

        def show(title, *arguments):
            command, before = ["ansible-playbook", "-i", "inventory", *arguments], len(sandbox.log)
            print(f"\n=== {title}\n$ {' '.join(command)}", flush=True)
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            done = subprocess.run(command, cwd=DIRECTORY, env=variables, stdin=subprocess.DEVNULL, **output)
            if done.returncode:
                sys.exit(done.stdout)
            print(abridge(done.stdout))
            reads = [request.method == "GET" for request in sandbox.log[before:] if not is_consumers(request)]
            print(f"Requests to the sandbox: {reads.count(True)} reads, {reads.count(False)} writes")

        show("1. Preview", PROVISION, "--check")
        show("2. Provision staging and production", PROVISION)
        for consumer in consumers:
            consumer.start()
            running.callback(consumer.stop)
        print("\nbilling now runs on each host. It reads its token at its start, and calls the API without pause.")
        show("3. Run again: nothing changes", PROVISION)
        sandbox.account.offset += timedelta(days=91)
        show("4. 91 days later, the audit finds production's keys overdue", AUDIT)
        show("5. The same playbook rotates them, and restarts billing on one host at a time", PROVISION)
        sandbox.account.offset += timedelta(days=1, minutes=5)
        if sys.platform == "linux":
            with forgotten_process(sandbox):
                show("6. A day later, it retires the old keys, except one that a forgotten process has", PROVISION)
            print("\nThat process has now ended.")
        show("7. Nothing holds the old keys, so they go", PROVISION)
        show("8. The keys at the end", AUDIT, "-e", "api_keys_audit_fail_on=overdue,missing,old_generation")
    statuses = [request.status for request in sandbox.log if is_consumers(request)]
    print(f"\nbilling made {len(statuses)} calls, and {statuses.count(401)} were refused.")
    print(f"The delivered files are in {(DIRECTORY / 'hosts').relative_to(ROOT)}/")
    return not statuses or 401 in statuses


@contextmanager
def forgotten_process(sandbox):
    """One that no definition names, with billing's old token in its environment."""
    (old,) = [key for key in sandbox.account.live() if key.name == "production:billing"]
    program = DIRECTORY / "nightly-report"
    program.symlink_to(sys.executable)
    with subprocess.Popen([program, "-S", "-c", "input()"], env={"TOKEN": old.token}, stdin=subprocess.PIPE) as process:
        try:
            yield
            if not sandbox.account.accepts(old.token):
                sys.exit("The key of the forgotten process was retired.")
        finally:
            process.kill()


def prepare(profile):
    shutil.rmtree(DIRECTORY, ignore_errors=True)
    shutil.copytree(ROOT / "docs/examples/inventory", DIRECTORY / "inventory")
    for host in HOSTS:
        (DIRECTORY / "hosts" / host).mkdir(parents=True)
    path = DIRECTORY / "inventory/group_vars/all.yml"
    variables = {**yaml.safe_load(path.read_text()), "ansible_service_mgr": "systemd"}
    if profile == "newer-spec":
        print("The newer spec calls each key a user key, and has no paths for subscribers' keys. So this run")
        print("sets api_keys_include_user_keys, and leaves the phones out.")
        definitions = [entry for entry in variables["api_keys_definitions"] if "subscriber" not in entry]
        variables.update(api_keys_include_user_keys=True, api_keys_definitions=definitions)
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
