"""Run docs/examples against the sandbox, from the built collection."""

import shutil
import subprocess
import sys
from datetime import timedelta

from sandbox import Sandbox
from support.ansible import BUILD, ROOT, environment, install

DIRECTORY = BUILD / "demo"
PROVISION = "cpaas.cloudonix.provision"


def main():
    shutil.rmtree(DIRECTORY, ignore_errors=True)
    shutil.copytree(ROOT / "docs/examples", DIRECTORY)
    for host in ("stage1", "voice1", "voice2"):
        (DIRECTORY / "hosts" / host).mkdir(parents=True, exist_ok=True)
    collections = install(DIRECTORY)

    with Sandbox() as sandbox:
        variables = environment(
            DIRECTORY,
            ANSIBLE_COLLECTIONS_PATH=collections,
            ANSIBLE_DISPLAY_OK_HOSTS=False,
            ANSIBLE_DISPLAY_SKIPPED_HOSTS=False,
            ANSIBLE_CALLBACK_RESULT_FORMAT="yaml",
            CLOUDONIX_API_URL=sandbox.url,
            CLOUDONIX_API_TOKEN=sandbox.token,
        )

        def show(title, *arguments, **settings):
            command, before = ["ansible-playbook", "-i", "inventory", *arguments], len(sandbox.log)
            print(f"\n=== {title}\n$ {' '.join(command)}", flush=True)
            done = subprocess.run(
                command,
                cwd=DIRECTORY,
                env={**variables, **settings},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            if done.returncode:
                sys.exit(done.stdout)
            print(abridge(done.stdout, keep="Show the audit" if settings else "TASK"))
            reads = [request.method == "GET" for request in sandbox.log[before:]]
            print(f"Requests to the sandbox: {reads.count(True)} reads, {reads.count(False)} writes")

        def audit(title):
            show(title, "cpaas.cloudonix.audit", ANSIBLE_DISPLAY_OK_HOSTS="true")

        print("This demo talks only to a stand-in for the Cloudonix API, on loopback.")
        show("1. Preview", PROVISION, "--check")
        show("2. Provision staging and production", PROVISION)
        show("3. Run again: nothing changes", PROVISION)
        sandbox.account.offset += timedelta(days=91)
        audit("4. 91 days later, the audit finds production's keys overdue")
        show("5. The same playbook rotates them; the old keys stay valid for a day", PROVISION)
        sandbox.account.offset += timedelta(days=1)
        show("6. A day later, it retires the old keys", PROVISION)
        audit("7. The keys at the end")
    print(f"\nThe delivered files are in {(DIRECTORY / 'hosts').relative_to(ROOT)}/")


def abridge(output, keep):
    """The sections of ansible-playbook's output that have something to read."""
    sections = [section for section in output.strip().split("\n\n") if not section.startswith("PLAY [")]
    headed = ("TASK", "RUNNING HANDLER")
    return "\n".join(s for s in sections if not s.startswith(headed) or (keep in s and ("=>" in s or "Deliver" in s)))


if __name__ == "__main__":
    main()
