"""The role on large fleets of local hosts, beside an earlier release."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from datetime import timedelta

from support.ansible import install_commit

from .measuring import HERE, measure, show

DOMAIN = "voice.example.com"
PROVISION = "cpaas.cloudonix.provision"
SETTINGS = {"api_keys_environment": "prod", "api_keys_domain": DOMAIN, "api_keys_report_file": ""}
RELEASE = "c00311b"  # 1.2
# For each run: the most requests, and the most lines of output that a host may add.
COUNTS = {"rotation": (4, 12), "unchanged": (1, 4), "retirement": (4, 12), "provision": (1, 4), "include_role": (1, 4)}


def rollout(bench):
    _compare(bench, "hosts on one key", _rollout, bench.hosts)


def fleet(bench):
    _compare(bench, "hosts with 3 keys each and no files", _fleet, bench.hosts * 5 // 2)


def _compare(bench, title, runs, hosts):
    """Hold each run against the release's, on the largest fleet that it is made on."""
    small, old_small = _beside_release(bench, title, runs, hosts // 10, is_small=True)
    large, old_large = _beside_release(bench, title, runs, hosts, is_small=False)
    for name in (name for name in small if name in COUNTS):
        ours, old = (large[name], old_large[name]) if name in large else (small[name], old_small[name])
        bench.timed_target(f"{name}: processor time over the release's", ours.processor / old.processor, 1.1)
        bench.target(f"{name}: memory over the release's", ours.megabytes / old.megabytes, 1.1)
        bench.target(f"{name}: requests", ours.requests, COUNTS[name][0])
        if name in large:
            growth, old_growth = ours.processor / small[name].processor, old.processor / old_small[name].processor
            bench.timed_target(f"{name}: growth of {growth:.1f} over the release's", growth / old_growth, 1.1)
            lines = (ours.lines - small[name].lines) / (hosts - hosts // 10)
            bench.target(f"{name}: lines that a host adds", lines, COUNTS[name][1])


def _beside_release(bench, title, runs, hosts, is_small):
    """The figures of the checkout and of the release. They run at the same time, so that any load falls on both."""
    release = copy(bench)
    release.collections = install_commit(bench.directory / f"release-{runs.__name__}-{hosts}", RELEASE)
    assert release.collections, f"This needs the repository's history, for {RELEASE}."
    with ThreadPoolExecutor() as pool:
        ours, old = pool.map(lambda side: runs(side, hosts, is_small), (bench, release))
    _show(f"Release {RELEASE}, {hosts} {title}", old)
    _show(f"This checkout, {hosts} {title}", ours)
    return ours, old


def _rollout(bench, hosts, is_small):
    """The figures by run. Only the small fleet has them all, which halves the benchmark's time."""
    with _hosts_on_one_key(bench, hosts) as (ansible, old):
        figures = {name: measure(ansible, PROVISION) for name in ("rotation", "unchanged")}
        assert old.token not in (ansible.directory / "host0.token").read_text()
        if is_small:
            ansible.sandbox.account.offset += timedelta(days=2)
            figures.update(retirement=measure(ansible, PROVISION), ping=measure(ansible, HERE / "bare_ping.yml"))
            assert not ansible.sandbox.account.accepts(old.token)
    return figures


def _fleet(bench, hosts, is_small):
    more = {"include_role": HERE / "included.yml", "debug": HERE / "bare_debug.yml"} if is_small else {}
    with _hosts_without_files(bench, hosts) as ansible:
        return {name: measure(ansible, playbook) for name, playbook in {"provision": PROVISION, **more}.items()}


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


def _show(title, figures):
    texts = {
        name: f"{figure.processor:.1f} s of processor time, "
        f"{figure.megabytes:.0f} MB, {figure.requests} requests, {figure.lines} lines"
        for name, figure in figures.items()
    }
    show(title, **texts)
