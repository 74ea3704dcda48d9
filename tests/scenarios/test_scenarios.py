"""Each scenario, from its event until the fleet is at rest."""

from scenarios import judges
from scenarios.choices import RECOVERY, Scenario, every_scenario, sample

MOST_RUNS = 3


def pytest_generate_tests(metafunc):
    names, seed = metafunc.config.getoption("--scenario"), metafunc.config.getoption("--sample")
    scenarios = list(map(Scenario.named, names)) or (every_scenario() if seed is None else sample(seed))
    metafunc.parametrize("scenario", scenarios, ids=str)


def judged_run(site, *arguments):
    run = site.run(*arguments)
    judges.check_tokens(site, run)
    return run


def test_scenario(site):
    site.begin_event()
    starts = {host: consumer.starts() for host, consumer in site.consumers.items()}
    if site.scenario.batches == "limit":
        judged_run(site, "--limit", "h1")
    preview = site.run("--check") if judges.can_be_previewed(site.scenario) else None
    first = judged_run(site)

    run, runs_left = first, MOST_RUNS - 1
    if site.needs_person:
        if not site.is_done:
            judges.check_explained(judged_run(site))  # and what one run has kept, the next must not delete
        site.repair()
        run = judged_run(site)
    while not site.is_done and runs_left:
        if site.needs_person:
            site.restart_by_hand()
        run, runs_left = judged_run(site), runs_left - 1
    assert site.is_done, f"STUCK: the old key stays\n{run.output}"

    if not site.needs_person:
        assert not first.status, f"FAILED: nothing is wrong\n{first.output}"
        judges.check_restarts(site, starts, run)
    judges.check_quiet(judged_run(site))
    if site.scenario.event in RECOVERY:
        site.end_recovery_period()
    if preview:
        judges.check_preview(preview, first)
