"""The role on large fleets of local hosts, beside the least that Ansible can do on the same hosts."""

import time
from contextlib import contextmanager
from datetime import timedelta

from .measuring import HERE, measure, show

DOMAIN = "voice.example.com"
PROVISION = "cpaas.cloudonix.provision"
SETTINGS = {"api_keys_environment": "prod", "api_keys_domain": DOMAIN, "api_keys_report_file": ""}


def rollout(bench):
    """A key's life on many hosts. The same on a tenth of them shows whether the cost grows faster than the fleet."""
    hosts = bench.hosts
    few, many = _life_of_a_key(bench, hosts // 10), _life_of_a_key(bench, hosts)
    for name, pings in (("unchanged", 1.25), ("rotation", 2.5)):
        bench.timed_target(f"{name}: processor time over ping's", many[name].processor / many["ping"].processor, pings)
    for name, requests, lines in (("rotation", 4, 12), ("unchanged", 1, 4), ("retirement", 15, 6)):
        bench.timed_target(f"{name}: growth with ten times the hosts", many[name].processor / few[name].processor, 10)
        bench.target(f"{name}: memory over ping's", many[name].megabytes / many["ping"].megabytes, 1.5)
        bench.target(f"{name}: requests", many[name].requests, requests)
        added = (many[name].lines - few[name].lines) / (hosts - hosts // 10)
        bench.target(f"{name}: lines that a host adds", added, lines)


def fleet(bench):
    hosts = bench.hosts * 5 // 2
    with _hosts_without_files(bench, hosts) as ansible:
        debug, included = (measure(ansible, HERE / name) for name in ("bare_debug.yml", "included.yml"))
    _show(f"{hosts} hosts with 3 keys each and no files", {"debug": debug, "include_role": included})
    # A host has four tasks: include_role, the role's own include, the check of its definitions, and set_fact.
    bench.timed_target("processor time over debug's", included.processor / debug.processor, 5)
    bench.target("requests", included.requests, 1)


def serial(bench):
    with _hosts_on_one_key(bench, bench.hosts // 10) as (ansible, _old):
        measure(ansible, PROVISION)
        unchanged = measure(ansible, HERE / "one_by_one.yml")
    _show(f"{bench.hosts // 10} hosts under serial: 1", {"unchanged": unchanged})
    bench.target("requests", unchanged.requests, 1)


def recovery(bench):
    """How long a consumer that still needs the old key is cut off, by the sandbox's clock."""
    with _hosts_on_one_key(bench, 2, rate_limit=10, verify="test ! -e {{ home }}/refused") as (ansible, old):
        del ansible.environment["CLOUDONIX_RATE_LIMIT"]
        measure(ansible, PROVISION)
        switches = []

        def follow(request):
            if old.active == len(switches) % 2:
                switches.append(time.monotonic())
                for home in ansible.directory.glob("host*"):
                    (home / "refused").unlink() if old.active else (home / "refused").touch()

        ansible.sandbox.on_answer = follow
        ansible.sandbox.account.offset += timedelta(days=2)
        ansible.playbook(PROVISION, "-e", f"api_keys_report_file={ansible.report_file}", fails=True)
    assert old.active
    outages = [enabled - disabled for disabled, enabled in zip(switches[::2], switches[1::2])]
    show("A consumer fails its verify, rate limit on", disabled_for=", ".join(f"{item:.1f} s" for item in outages))
    bench.target("seconds from disabling to enabling", max(outages), 10)


def _life_of_a_key(bench, hosts):
    with _hosts_on_one_key(bench, hosts) as (ansible, old):
        figures = {"rotation": measure(ansible, PROVISION), "ping": measure(ansible, HERE / "bare_ping.yml")}
        assert old.token not in (ansible.directory / "host0/billing.token").read_text()
        figures["unchanged"] = measure(ansible, PROVISION)
        ansible.sandbox.account.offset += timedelta(days=2)
        figures["retirement"] = measure(ansible, PROVISION)
        assert not ansible.sandbox.account.accepts(old.token)
    _show(f"{hosts} hosts on one key", figures)
    return figures


@contextmanager
def _hosts_on_one_key(bench, size, rate_limit=0, verify="true"):
    """A project with the manual's settings, and the key that is due for rotation. The hosts share a state directory."""
    with bench.account(keys=0, rate_limit=rate_limit) as ansible:
        account, hosts = ansible.sandbox.account, [f"host{number}" for number in range(size)]
        variables = {
            **SETTINGS,
            "home": f"{ansible.directory}/{{{{ inventory_hostname }}}}",
            "api_keys_max_age": "90d",
            "api_keys_search_hosts": "all",
            "api_keys_search_paths": ["{{ home }}"],
            "api_keys_recovery_period": "7d",
            "api_keys_definitions": [
                {"name": "billing", "dest": "{{ home }}/billing.token", "command": "true", "verify": verify}
            ],
        }
        ansible.inventory(groups={"production": {"hosts": dict.fromkeys(hosts), "vars": variables}})
        old = account.add_key("prod:billing", account.owner(DOMAIN), age=timedelta(days=100))
        for host in hosts:
            ansible.write(f"{host}/billing.token", f"{old.token}\n").chmod(0o600)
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
