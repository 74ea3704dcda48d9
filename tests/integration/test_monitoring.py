"""docs/examples/monitoring, with Prometheus's and systemd's own tools."""

import re
import shlex
import shutil
import subprocess
from datetime import timedelta

import pytest

from support.ansible import ROOT
from support.checks import assert_no_secret, key_named
from support.fleet import PRODUCTION

EXAMPLES = ROOT / "docs/examples/monitoring"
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


def test_the_daily_run_provisions_and_leaves_metrics(fleet, ansible, sandbox):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd")
    assert not ansible.command("systemd-analyze", "verify", *EXAMPLES.glob("cloudonix-keys.*")).says("cloudonix-keys")
    fleet.declare(production=({"web1": {}}, PRODUCTION))
    ansible.write("inventory/hosts.yml", (ansible.directory / "inventory.yml").read_text())
    unit = (EXAMPLES / "cloudonix-keys.service").read_text().replace("\\\n", "")
    for command in re.findall(r"^Exec\w+=(.*)", unit, re.MULTILINE):
        ansible.command(*shlex.split(command.replace("/var/lib/prometheus/node-exporter", str(ansible.directory))))
    metrics = (ansible.directory / "cloudonix.prom").read_text()
    assert f'id="{key_named(sandbox, "prod:billing").id}"' in metrics
    assert_no_secret(metrics, sandbox)
