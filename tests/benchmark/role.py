"""The role on large fleets of local hosts, as ratios of processor time."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from datetime import timedelta

from support.ansible import install_commit

from .measuring import HERE, measure, median, show

DOMAIN = "voice.example.com"
PROVISION = "cpaas.cloudonix.provision"
SETTINGS = {"api_keys_environment": "prod", "api_keys_domain": DOMAIN, "api_keys_report_file": ""}
RELEASE = "c00311b"  # 1.2


def rollout(bench):
    small, large = _both_sizes(_rollout, bench, 200)
    for name, pings, lines, requests in (
        ("rotation", 3.5, 12, 4),
        ("unchanged", 1.5, 4, 1),
        ("retirement", 4.5, 12, 4),
    ):
        bench.target(f"{name}: processor time in pings", large[name].processor / large["ping"].processor, pings)
        bench.target(f"{name}: lines that a host adds", (large[name].lines - small[name].lines) / (200 - 20), lines)
        bench.target(f"{name}: requests", large[name].requests, requests)
        _growth(bench, name, small, large)


def fleet(bench):
    small, large = _both_sizes(_fleet, bench, 500)
    for name in ("provision", "roles", "include_role"):
        bench.target(f"{name}: processor time in debug tasks", large[name].processor / large["debug"].processor, 8)
        bench.target(f"{name}: requests", large[name].requests, 1)
        _growth(bench, name, small, large)


def beside_release(bench):
    """The checkout and the release run at the same time, so that any other load falls on both."""
    release = copy(bench)
    release.collections = install_commit(bench.directory / "release", RELEASE)
    assert release.collections, f"This needs the repository's history, for {RELEASE}."
    with ThreadPoolExecutor() as pool:
        small, old_small = pool.map(_compared_runs, (bench, release), (1, 1))
        large, old_large = pool.map(_compared_runs, (bench, release), (10, 10))
    _show(f"Release {RELEASE}, 200 and 500 hosts", old_large)
    _show("This checkout, 200 and 500 hosts", large)
    for name, figure in large.items():
        old = old_large[name]
        bench.target(f"{name}: processor time over the release's", figure.processor / old.processor, 1.1)
        bench.target(f"{name}: memory over the release's", figure.megabytes / old.megabytes, 1.1)
        growth, old_growth = figure.processor / small[name].processor, old.processor / old_small[name].processor
        bench.target(f"{name}: growth of {growth:.1f} over the release's", growth / old_growth, 1.1)


def _compared_runs(bench, scale):
    with _hosts_on_one_key(bench, 20 * scale) as (ansible, old):
        figures = {name: measure(ansible, PROVISION) for name in ("rotation", "unchanged")}
        assert old.token not in (ansible.directory / "host0.token").read_text()
    with _hosts_without_files(bench, 50 * scale) as ansible:
        return {**figures, "no_files": measure(ansible, PROVISION)}


def _both_sizes(runs, bench, size):
    """A tenth of the hosts takes only seconds, which one slow moment can skew. So it is the median of three."""
    before, large, *after = (runs(bench, hosts) for hosts in (size // 10, size, size // 10, size // 10))
    return {name: median([figures[name] for figures in (before, *after)], by="processor") for name in large}, large


@contextmanager
def _hosts_on_one_key(bench, size):
    """A project, and the key that is due for rotation."""
    with bench.account(keys=0, rate_limit=0) as ansible:
        account, hosts = ansible.sandbox.account, [f"host{number}" for number in range(size)]
        definition = {"name": "billing", "dest": f"{ansible.directory}/{{{{ inventory_hostname }}}}.token"}
        definition.update(command="true", verify="true")
        variables = {**SETTINGS, "api_keys_max_age": "90d", "api_keys_definitions": [definition]}
        ansible.inventory(groups={"production": {"hosts": dict.fromkeys(hosts), "vars": variables}})
        old = account.add_key("prod:billing", account.owner(DOMAIN), age=timedelta(days=100))
        for host in hosts:
            ansible.write(f"{host}.token", f"{old.token}\n").chmod(0o600)
        yield ansible, old


def _rollout(bench, size):
    with _hosts_on_one_key(bench, size) as (ansible, old):
        account = ansible.sandbox.account
        figures = {"rotation": measure(ansible, PROVISION), "ping": measure(ansible, HERE / "bare_ping.yml")}
        figures["unchanged"] = measure(ansible, PROVISION)
        account.offset += timedelta(days=2)
        figures["retirement"] = measure(ansible, PROVISION)
        assert not account.accepts(old.token)
        figures["ping"] = _typical(figures["ping"], ansible, HERE / "bare_ping.yml")
    _show(f"The role, {size} hosts on one key, with command and verify", figures)
    return figures


@contextmanager
def _hosts_without_files(bench, size):
    with bench.account(keys=0, rate_limit=0) as ansible:
        account, hosts = ansible.sandbox.account, [f"host{number}" for number in range(size)]
        for name in (f"prod:{host}-{letter}" for host in hosts for letter in "abc"):
            account.add_key(name, account.owner(DOMAIN))
        definitions = [{"name": f"{{{{ inventory_hostname }}}}-{letter}"} for letter in "abc"]
        variables = {**SETTINGS, "api_keys_prune": True, "api_keys_definitions": definitions}
        ansible.inventory(groups={"production": {"hosts": dict.fromkeys(hosts), "vars": variables}})
        yield ansible


def _fleet(bench, size):
    with _hosts_without_files(bench, size) as ansible:
        playbooks = {"provision": PROVISION, "roles": HERE / "own_playbook.yml", "debug": HERE / "bare_debug.yml"}
        playbooks["include_role"] = HERE / "included.yml"
        figures = {name: measure(ansible, playbook) for name, playbook in playbooks.items()}
        figures["debug"] = _typical(figures["debug"], ansible, playbooks["debug"])
    _show(f"The role, {size} hosts with 3 keys each and no files, nothing to change", figures)
    return figures


def _typical(first, ansible, playbook):
    """Each ratio rests on the bare task, and a shared machine's speed drifts. So it is the median of three."""
    return median([first, measure(ansible, playbook), measure(ansible, playbook)], by="processor")


def _growth(bench, name, small, large):
    bench.target(f"{name}: growth of processor time", large[name].processor / small[name].processor, 10)
    bench.target(f"{name}: growth of memory", large[name].megabytes / small[name].megabytes, 10)


def _show(title, figures):
    texts = {
        name: f"{figure}; {figure.processor:.1f} s of processor time, {figure.megabytes:.0f} MB, {figure.lines} lines"
        for name, figure in figures.items()
    }
    show(title, **texts)
