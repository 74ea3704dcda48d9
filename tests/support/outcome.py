"""The check that a run's report, its summaries and its exit status agree."""

import re

_ROLE_FAILURE = re.compile(
    r"^(?:TASK \[cpaas\.cloudonix\.api_keys : |RUNNING HANDLER )(?:(?!^TASK |^RUNNING |^\.\.\.ignoring).)*?"
    r"^(?:fatal|failed): \[",
    re.MULTILINE | re.DOTALL,
)
_AUDIT = "api_keys : Check the definitions]"  # its first task. An audit writes no report
_MASKED_SUMMARY = '"msg": "$REDAC'  # ansible-core 2.22 masks the environment's name, if that is vaulted


def assert_one_outcome(run):
    """For a run of the role that has been asked for a report."""
    report, was_killed = run.report, run.status < 0
    was_forgiven = re.search(r"\b(ignored|rescued)=[1-9]", run.output)  # by the play, so Ansible's status may be 0
    was_cut_off = run.says("The role's condition reads api_keys_result")  # Ansible skips the rest of the role
    if was_killed or ((was_forgiven or was_cut_off) and not run.status):
        return
    if not run.status:
        assert not (report or {}).get("failed"), f"REPORT: it says failed, and the run has passed\n{run.output}"
    elif _ROLE_FAILURE.search(run.output.partition(_AUDIT)[0]):
        assert (report or {}).get("failed"), f"REPORT: the role has failed the run, but {report}\n{run.output}"
    for environment in report.get("environments", ()) if report and report["finished"] else ():
        summary = environment["summary"]
        failed = [name for name, host in environment["hosts"].items() if host["outcome"] in ("failed", "unreachable")]
        assert all(name in summary for name in failed[:5]), f"REPORT: '{summary}' leaves out {failed}"
        printed = summary.partition(":")[2] if run.says(_MASKED_SUMMARY) else summary
        assert run.says(printed), f"REPORT: the run does not print '{summary}'\n{run.output}"
