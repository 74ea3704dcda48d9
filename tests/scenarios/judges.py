"""What must hold in every scenario. The judges see the sandbox, the processes, the output and the report, no more.

That no token is printed or reaches a callback, and that the report agrees with the exit status, the harness in
support/ansible.py checks on every run.
"""

import re

from .choices import STAYS_UP

# The rows of the manual's table of what the role cannot know that excuse a preview, each with whom it excuses.
PREVIEW_EXCUSES = {
    "Check mode restarts nothing, and runs no `verify`": lambda scenario: (
        scenario.event in ("rejects", "fallback", "cut_off", "render_fails", "render_skipped")
        or scenario.consumer == "survivor"
    ),
    "Two names of one machine share a file": lambda scenario: scenario.file == "shared",
}


def check_tokens(site, run):
    """Each consumer's token works, and so does the one that it would get at its next start."""
    for host, consumer in site.consumers.items():
        tokens = consumer.tokens() | ({consumer.next_token()} if site.is_declared else set())
        assert all(map(site.account.accepts, tokens)), f"DEAD: the consumer on {host} has a dead token\n{run.output}"
        must_run = site.is_declared and site.scenario.consumer in STAYS_UP
        assert consumer.tokens() or not must_run, f"DOWN: the consumer on {host} no longer runs\n{run.output}"
    for key in site.other_keys:
        assert site.account.accepts(key.token), f"DEAD: {key.name} is declared, and was deleted\n{run.output}"


def can_be_previewed(scenario):
    return not any(excuses(scenario) for excuses in PREVIEW_EXCUSES.values())


def check_preview(preview, run):
    """The preview has named the same actions, holds, warnings and failures as the run."""
    said, done = _gist(preview), _gist(run)
    differences = {part: (said[part], done[part]) for part in said if said[part] != done[part]}
    assert not differences, f"PREVIEW: it differs from the run in {differences}\n{preview.output}\n{run.output}"


def check_explained(run):
    """A run that keeps a key says so."""
    assert run.status or "WARNING" in run.output or run.says("wait"), f"SILENT: a key is kept\n{run.output}"


def check_restarts(site, before, run):
    """Each running consumer was restarted once, and no other was started."""
    scenario = site.scenario
    expected = {1} if scenario.consumer in STAYS_UP else {0}
    if scenario.event == "pruning":  # its token stays, but the file's mode may change, or the receipt be missing
        expected = {0, 1} if scenario.file == "0644" or scenario.consumer == "tasks" else {0}
    for host, consumer in site.consumers.items():
        starts = consumer.starts() - before[host]
        is_always_started = consumer.scenario.consumer == "worker"
        assert starts in expected or is_always_started, (
            f"RESTARTS: the consumer on {host} was started {starts} times\n{run.output}"
        )


def check_quiet(run):
    is_quiet = not (run.status or run.changed or "WARNING" in run.output)
    assert is_quiet, f"NOISY: a further run\n{run.output}"


def _gist(run):
    environments = run.report["environments"] if run.report else []
    hosts = [(name, host) for environment in environments for name, host in environment["hosts"].items()]
    keys = [key for environment in environments for key in environment["keys"]]
    return {
        "status": run.status,
        "actions": [(item["action"], item["name"]) for environment in environments for item in environment["actions"]],
        "hosts": [(name, host["outcome"], host["actions"]) for name, host in hosts],
        "holds": sorted({(key["key"], item["check"], *item["hosts"]) for key in keys for item in key["blockers"]}),
        "warnings": _warnings(run),
    }


def _warnings(run):
    """Without the numbers in them, the ids of keys that a preview has not made, and a summary's "check mode"."""
    found = re.findall(r"^\[WARNING\]: (.*?)(?=^\[|^[a-z]+: |^$)", run.output, re.MULTILINE | re.DOTALL)
    return sorted({re.sub(r" ?\((id \d+|check mode)\)|\d+", "", " ".join(text.split())) for text in found})
