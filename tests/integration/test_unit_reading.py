"""Units whose names or settings are hard to read, on a real systemd."""

import pytest

from support.units import running_site
from support.waiting import wait_for

pytestmark = pytest.mark.system

RELOAD = "ExecReload=/bin/kill -HUP $MAINPID"


def test_an_escaped_name_and_a_file_that_is_given_at_the_start_hold_the_key(tmp_path, collections):
    with running_site(tmp_path, collections) as site:
        # A restart of the target leaves this one running, since it is not PartOf= it.
        escaped = site.add("escaped")
        escaped.install(unit="worker@")
        site.host.write("/etc/systemd/system/app.target", "[Unit]\nWants=worker@eu\\x2dwest.service\n")
        site.host.run("systemctl", "start", "app.target")
        escaped.define(restart="app.target", settle=0)

        healthy = site.add("healthy")
        healthy.install("[Unit]\nPartOf=healthy.target", unit="part@")
        site.host.write("/etc/systemd/system/healthy.target", "[Unit]\nWants=part@eu\\x2dwest.service\n")
        site.host.run("systemctl", "start", "healthy.target")
        healthy.define(restart="healthy.target", settle=0)

        stored = site.add("stored")
        site.host.write("/etc/credstore/token", f"{stored.old.token}\n", 0o600)
        stored.start(RELOAD, "LoadCredential=token")
        stored.define(dest="/etc/credstore/token", reload=stored.unit, settle=0)

        blank = site.add("blank")
        site.host.write("/etc/my app/env", f"TOKEN={blank.old.token}\n", 0o600)
        blank.start(RELOAD, "EnvironmentFile=/etc/my app/env")
        blank.define(dest="/etc/my app/env", format="env", variable="TOKEN", reload=blank.unit, settle=0)

        wait_for(lambda: escaped.ask() and healthy.ask())
        run = site.run()
        kept = {name for name, consumer in site.consumers.items() if consumer.old_key_works}
        assert kept == {"escaped", "stored", "blank"}, run.output
        assert "x2dwest.service" in run.warnings(escaped)
        assert "through LoadCredential=" in run.warnings(stored)
        assert "through EnvironmentFile=" in run.warnings(blank)
