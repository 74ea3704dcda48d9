"""docs/examples/monitoring, with Prometheus's and systemd's own tools."""

import re
import shutil
import subprocess
import sys
import sysconfig
import time
from datetime import timedelta

import pytest
import requests
import yaml

from support.ansible import ROOT
from support.checks import assert_no_secret, key_named
from support.fleet import PRODUCTION
from support.servers import free_port, serving
from support.systemd import booted_host

EXAMPLES = ROOT / "docs/examples/monitoring"
TEXTFILES = "/var/lib/prometheus/node-exporter"
AUDIT_TIME = "cloudonix_api_key_audit_timestamp_seconds"
pytestmark = [pytest.mark.system, pytest.mark.skipif(not shutil.which("promtool"), reason="needs prometheus")]


def test_the_alerts_fire_on_the_metrics_of_a_real_audit(fleet, ansible, sandbox, account, voice):
    odd = 'a "b" \\n é'
    definitions = [{"name": name} for name in (odd, "lost", "rotated", "fine")]
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))
    for name, days in ((odd, 91), ("rotated", 100), ("rotated~2", 10), ("fine", 1)):
        account.add_key(f"prod:{name}", voice, age=timedelta(days=days))
    path = ansible.directory / "keys.prom"
    ansible.playbook("cpaas.cloudonix.audit", "-e", f"api_keys_metrics_file={path} api_keys_max_age=90d")
    subprocess.run(["promtool", "check", "metrics"], input=path.read_bytes(), check=True)

    # promtool's clock starts at 0, and the audit runs once, then.
    samples = [line.rpartition(" ") for line in path.read_text().splitlines() if not line.startswith("#")]
    series = [{"series": name, "values": f"{0 if 'audit' in name else value}x1000"} for name, _, value in samples]

    def firing(*moments, metrics=series):
        query = 'count by (alertname, key) (ALERTS{alertstate="firing"})'
        checks = [
            {"expr": query, "eval_time": time, "exp_samples": [{"labels": labels, "value": 1} for labels in alerts]}
            for time, alerts in moments
        ]
        return {"interval": "5m", "input_series": metrics, "promql_expr_test": checks}

    missing = '{alertname="CloudonixKeyMissing", key="prod:lost"}'
    stuck = '{alertname="CloudonixKeyStuck", key="prod:rotated"}'
    overdue = r'{alertname="CloudonixKeyOverdue", key="prod:a \"b\" \\n é"}'
    silent = '{alertname="CloudonixAuditNotRunning"}'
    tests = [
        firing(("0m", []), ("1d", [missing, stuck]), ("50h", [missing, stuck, overdue, silent])),
        firing(("2h", [silent]), metrics=[]),
    ]
    rules = {"rule_files": [str(EXAMPLES / "alerts.yml")], "evaluation_interval": "5m", "tests": tests}
    assert ansible.command("promtool", "test", "rules", ansible.write("tests.yml", rules)).says("SUCCESS")


def scrape(directory):
    """The samples that a real node_exporter serves of the files in this directory."""
    if not shutil.which("prometheus-node-exporter"):
        pytest.skip("needs prometheus-node-exporter")
    address = f"127.0.0.1:{free_port()}"
    command = ["prometheus-node-exporter", f"--web.listen-address={address}", "--web.disable-exporter-metrics"]
    command += ["--collector.disable-defaults", "--collector.textfile", f"--collector.textfile.directory={directory}"]

    def read():
        return requests.get(f"http://{address}/metrics", timeout=60).text

    with serving(command, directory / "exporter.log", read):
        samples = [line.rpartition(" ") for line in read().splitlines() if not line.startswith("#")]
    return {series: float(value) for series, _, value in samples}


def test_two_inventories_are_served_together_and_the_one_that_has_stopped_raises_the_alert(fleet, ansible):
    # Both declare the same key, so only the file tells their series apart.
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    for name in ("running", "stopped"):
        ansible.playbook("cpaas.cloudonix.audit", "-e", f"api_keys_metrics_file={ansible.directory}/{name}.prom")
    stopped = ansible.directory / "stopped.prom"
    three_days_ago = int(time.time()) - 3 * 86400
    stopped.write_text(re.sub(rf"(?m)^({AUDIT_TIME}\S*) .*", rf"\1 {three_days_ago}", stopped.read_text()))

    samples = scrape(ansible.directory)

    assert samples["node_textfile_scrape_error"] == 0
    for metric in (AUDIT_TIME, "cloudonix_api_key_finding"):
        files = [re.findall(r'file="(.*?)"', series) for series in samples if series.startswith(metric)]
        assert sorted(files) == [["running.prom"], ["stopped.prom"]]

    # promtool's clock starts at 0, which stands for now.
    ages = {series: round(value - time.time()) for series, value in samples.items() if series.startswith(AUDIT_TIME)}
    alert = {
        "exp_labels": {"file": "stopped.prom", "severity": "warning"},
        "exp_annotations": {"summary": "The audit of the Cloudonix API keys has no recent result in stopped.prom."},
    }
    test = {
        "interval": "5m",
        "input_series": [{"series": series, "values": f"{age}+0x30"} for series, age in ages.items()],
        "alert_rule_test": [{"eval_time": "2h", "alertname": "CloudonixAuditNotRunning", "exp_alerts": [alert]}],
    }
    rules = {"rule_files": [str(EXAMPLES / "alerts.yml")], "evaluation_interval": "5m", "tests": [test]}
    assert ansible.command("promtool", "test", "rules", ansible.write("tests.yml", rules)).says("SUCCESS")


@pytest.fixture
def controller(collections, sandbox):
    """A Debian host that is set up as the manual says, and borrows the tests' Ansible."""
    if sys.version_info[:2] != (3, 11):
        pytest.skip("lending Ansible to Debian 12 needs Python 3.11")
    shared = {
        "/usr/local/lib/python3.11/dist-packages": sysconfig.get_path("purelib"),
        "/usr/share/ansible/collections": collections,
    }
    with booted_host(shared) as host:
        host.write("/usr/local/bin/ansible-playbook", '#!/bin/sh\nexec python3 -m ansible.cli.playbook "$@"\n', 0o755)
        host.run("useradd", "--create-home", "ansible")
        host.run("install", "-d", TEXTFILES)  # as Debian's prometheus-node-exporter ships it
        host.write("/etc/cloudonix-keys.env", f"CLOUDONIX_API_URL={sandbox.url}\n", 0o600)
        host.write("/etc/cloudonix-keys.token", f"{sandbox.token}\n", 0o644)
        for path in EXAMPLES.glob("cloudonix-keys.*"):
            host.write(f"/etc/systemd/system/{path.name}", path.read_text())
        yield host


@pytest.mark.parametrize(("folder", "result"), [("/home/ansible", "success"), ("/root", "exit-code")])
def test_the_daily_run_leaves_metrics_whether_provisioning_passes_or_fails(controller, sandbox, folder, result):
    variables = {**PRODUCTION, "home": folder, "ansible_connection": "local"}
    controller.write("/srv/ansible/inventory/hosts.yml", yaml.safe_dump({"all": {"hosts": {"web1": variables}}}))
    controller.run("systemctl", "enable", "--now", "cloudonix-keys.timer")

    controller.run("systemctl", "start", "cloudonix-keys.service", check=False)

    journal = controller.run("journalctl", "--unit", "cloudonix-keys.*")
    assert controller.show("cloudonix-keys.service", "Result") == result, journal
    metrics = controller.run("runuser", "--user", "nobody", "cat", f"{TEXTFILES}/cloudonix.prom")
    assert AUDIT_TIME in metrics
    if result == "success":
        assert f'id="{key_named(sandbox, "prod:billing").id}"' in metrics
    assert_no_secret(metrics + journal, sandbox)


def test_systemd_finds_no_fault_in_the_units(ansible):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd")
    assert not ansible.command("systemd-analyze", "verify", *EXAMPLES.glob("cloudonix-keys.*")).says("cloudonix-keys")
