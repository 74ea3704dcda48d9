from plugins.plugin_utils._core.output.table import to_table

HOSTS = [f"voice-{number:03}.eu-central.example.com" for number in range(500)]


def row(key, **fields):
    usual = {"id": 1042, "scope": "subscriber", "owner": "staging.example.com/+15555550100", "age": "91d"}
    usual.update(fingerprint="0123456789abcdef", due=None, consumers=[], blockers=[], findings=[], hosts={})
    usual.update(disabled_since=None, disabled_until=None)
    return {**usual, "key": key, **fields}


def test_what_stands_under_a_key_on_500_hosts_fits_into_120_columns_and_a_few_lines():
    blockers = [
        {"hosts": [host], "reason": f"PID {n} (billing.service) has the old token", "until": None}
        for n, host in enumerate(HOSTS)
    ]
    rows = [
        row(
            "production:billing",
            consumers=HOSTS,
            due="2027-03-24T04:00:31Z",
            blockers=blockers,
            findings=["old_generation", "stuck"],
        ),
        row(
            "production:billing~2",
            consumers=HOSTS,
            findings=["stale_file"],
            hosts=dict.fromkeys(HOSTS, "has another token"),
        ),
        row("production:a-rather-long-name-of-a-key-that-somebody-chose~12"),
    ]
    lines = to_table(rows)
    assert max(len(f'        "{line}",') for line in lines if line.startswith(" ")) <= 120
    assert len(lines) < 25
    words = " ".join(lines).split()
    assert all(item["key"] in words for item in rows)
    assert "2027-03-24 04:00 UTC; on voice-000.eu-central.example.com," in " ".join(words)
    assert "and 496 more" in " ".join(words)


def test_findings_stay_on_their_keys_line_however_long_that_is():
    lines = to_table([row("production:phone-voice1~2", findings=["old_generation"])])
    assert [(line.split()[1], line.split()[-1]) for line in lines] == [
        ("KEY", "FINDING"),
        ("production:phone-voice1~2", "old_generation"),
    ]
