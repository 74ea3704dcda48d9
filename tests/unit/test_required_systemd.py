"""CI must not pass without a real systemd."""

import pytest

from support import systemd


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_host_that_cannot_boot_fails_in_ci_and_is_skipped_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setattr(systemd, "PROGRAMS", ("no-such-program",))
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised, systemd.booted_host():
        pass
    assert raised.type is outcome
