from datetime import date, datetime, timedelta, timezone

import pytest

from support.checks import key_named, names, summary
from support.pairs import DOMAIN

pytestmark = pytest.mark.usefixtures("either_naming")

CI = {"name": "ci", **DOMAIN}
DAY, SECOND = timedelta(days=1), timedelta(seconds=1)


def test_a_key_goes_through_its_generations(modules, sandbox, account, tmp_path):
    dest = tmp_path / "token"
    options = {"max_age": "90d", "dest": str(dest), **CI}
    modules.api_key(**options)
    for generation in (2, 3):
        account.offset += 90 * DAY
        result = modules.api_key(**options)
        assert summary(result) == [("rotate", "ci", generation), ("write", "ci", generation)]
        assert (result["api_key"]["name"], result["api_key"]["generation"]) == ("ci", generation)
        assert dest.read_text().strip() == key_named(sandbox, f"ci~{generation}").token
        assert not modules.api_key(**options)["changed"]
        account.offset += DAY
        assert summary(modules.api_key(**options)) == [("retire", "ci", generation - 1)]
    assert names(sandbox) == ["ci~3"]


def test_the_file_holds_the_successor_before_the_old_key_is_deleted(modules, sandbox, account, voice, tmp_path):
    dest, at_delete = tmp_path / "token", []
    account.add_key("ci", voice, age=2 * DAY)
    sandbox.on_answer = lambda request: request.method == "DELETE" and at_delete.append(dest.read_text().strip())
    modules.api_key(max_age="1d", grace_period=0, dest=str(dest), **CI)
    assert at_delete == [key_named(sandbox, "ci~2").token]


@pytest.mark.parametrize("skew", [-DAY, timedelta(), DAY], ids=["service-behind", "in-step", "service-ahead"])
def test_ages_are_exact_at_the_boundary_by_the_services_clock(modules, account, voice, skew):
    account.frozen = datetime.now(timezone.utc) + skew
    account.add_key("ci", voice)
    for wait, action in ((timedelta(hours=12) * 19 / 20, "rotate"), (timedelta(hours=2), "retire")):
        account.offset += wait - SECOND
        assert not modules.api_key(max_age="12h", grace_period="2h", **CI)["changed"]
        account.offset += SECOND
        assert [done for done, *_ in summary(modules.api_key(max_age="12h", grace_period="2h", **CI))] == [action]


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-01",
        "2026-03-01T00:00:00Z",
        "2026-03-01 02:00+02:00",
        date(2026, 3, 1),
        datetime(2026, 3, 1),
        datetime(2026, 2, 28, 19, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_issued_after_rotates_exactly_the_older_keys_once(modules, account, voice, time):
    account.frozen = datetime(2026, 3, 1, tzinfo=timezone.utc)
    account.add_key("before", voice, age=SECOND)
    account.add_key("at", voice)
    options = {"api_keys": [{"name": "before"}, {"name": "at"}], "issued_after": time, **DOMAIN}
    assert summary(modules.api_key(**options)) == [("rotate", "before", 2)]
    assert not modules.api_key(**options)["changed"]


def test_a_future_time_is_refused(modules, account):
    assert "is in the future" in modules.refusal(issued_after=account.now() + DAY, **CI)


def test_forever_keeps_old_generations(modules, sandbox, account, voice):
    account.add_key("ci", voice, age=900 * DAY)
    account.add_key("ci~2", voice, age=800 * DAY)
    modules.api_key(max_age="2w", grace_period="forever", **CI)
    assert names(sandbox) == ["ci", "ci~2", "ci~3"]


def test_generations_are_compared_as_numbers(modules, account, voice):
    for name in ("ci~9", "ci~10"):
        account.add_key(name, voice)
    assert modules.api_key(**CI)["api_key"]["generation"] == 10


def test_a_disabled_key_is_not_rotated(modules, account, voice):
    account.add_key("ci", voice, age=9 * DAY, active=False)
    assert not modules.api_key(max_age="1d", **CI)["changed"]


def test_a_disabled_successor_replaces_neither_the_old_key_nor_its_file(modules, account, voice, tmp_path):
    modules.api_key(dest=str(tmp_path / "token"), **CI)
    account.add_key("ci~2", voice, active=False)
    assert not modules.api_key(dest=str(tmp_path / "token"), grace_period=0, **CI)["changed"]
    assert "neither rotated nor delivered" in modules.warnings[0]


def test_a_key_of_unknown_age_is_reported_and_not_rotated(modules, account, voice):
    account.add_key("ci", voice).created = None
    assert not modules.api_key(max_age="1s", **CI)["changed"]
    assert "no creation time" in modules.warnings[0]


@pytest.mark.parametrize("change", [{"active": False}, {"state": "absent"}])
def test_revoking_covers_all_generations(modules, account, voice, change):
    keys = [account.add_key(name, voice) for name in ("ci", "ci~2")]
    modules.api_key(**change, **CI)
    assert not any(account.accepts(key.token) for key in keys)


def test_the_token_in_use_gets_a_successor_and_is_retired_once_out_of_use(modules, sandbox, account):
    account.offset += 2 * DAY
    options = {"name": "provisioning", "scope": "customer", "max_age": "1d", "grace_period": 0, "force": True}
    assert summary(modules.api_key(**options)) == [("rotate", "provisioning", 2)]
    assert "once that runs with the token of 'provisioning~2'" in modules.warnings[0]
    successor = key_named(sandbox, "provisioning~2").token
    assert summary(modules.api_key(api_token=successor, **options)) == [("retire", "provisioning", 1)]
