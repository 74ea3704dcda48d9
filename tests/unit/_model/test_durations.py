import os
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.times import read_duration
from support.checks import summary
from support.pairs import DOMAIN

CI = {"name": "ci", **DOMAIN}


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        *((text, 90 * 24) for text in ("90d", "90 days", "90D", " 90 Days ", "3months", "3 mo")),
        *((text, 1.5) for text in ("1h30m", "1h 30min", "1.5h", "90m", "1 hour and 30 minutes", "1 hour, 1800 s")),
        ("1y", 365 * 24),
        ("2 weeks", 14 * 24),
    ],
)
def test_durations_are_read_as_people_type_them(text, hours):
    assert read_duration("max_age", text) == timedelta(hours=hours)


@pytest.mark.parametrize("text", ["1M", "1y 6M"])
def test_a_capital_m_is_ambiguous(text):
    with pytest.raises(CloudonixError, match="minutes or months"):
        read_duration("max_age", text)


@pytest.mark.parametrize("text", ["", "90", "d", "-1d", "1h30", "1,5h", "1ms", "1d,", "123456789d", "1e3s", True, [1]])
def test_other_text_is_no_duration(text):
    with pytest.raises(CloudonixError, match="is not a duration"):
        read_duration("max_age", text)


@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 300)))
@given(st.lists(st.sampled_from([*"019. ,-smMhdwy\n٣", "99999999", "and", "months"])).map("".join) | st.text())
def test_any_text_is_a_duration_or_a_clear_error(text):
    try:
        assert read_duration("max_age", text) >= timedelta(0)
    except CloudonixError as error:
        assert str(error).startswith("max_age")  # noqa: PT017 (either outcome is right)


def test_every_option_takes_them(modules, account, voice):
    account.add_key("ci", voice, age=timedelta(days=400))
    times = {"timeout": "1 min", "retry_timeout": "2m", "rate_window": "10 seconds"}
    assert not modules.api_key(max_age="99999999 years", grace_period="Forever", **times, **CI)["changed"]
    assert len(modules.info(older_than="1 year", **DOMAIN)) == 1


@pytest.mark.parametrize(
    ("max_age", "age", "due"),
    [
        ("1d", timedelta(days=1, minutes=-2), True),
        ("90d", timedelta(days=90, minutes=-59), True),
        ("90d", timedelta(days=90, minutes=-61), False),
    ],
)
def test_a_run_that_starts_a_little_early_does_not_skip_a_day(modules, account, voice, max_age, age, due):
    account.add_key("ci", voice, age=age)
    assert summary(modules.api_key(max_age=max_age, **CI)) == [("rotate", "ci", 2)] * due
