"""The advice that a run gives for a key that it keeps."""


def advice_for(run, key, check):
    """The remedy of the one blocker of this name that holds the key, from the run's report."""
    rows = [row for environment in run.report["environments"] for row in environment["keys"] if row["key"] == key]
    remedies = {blocker["remedy"] for row in rows for blocker in row["blockers"] if blocker["check"] == check}
    assert len(remedies) == 1, f"{check} does not hold {key} once: {rows}\n{run.output}"
    return remedies.pop()
