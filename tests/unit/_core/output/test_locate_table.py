"""What `locate` makes of the hosts' searches."""

from dataclasses import replace

import pytest

from plugins.module_utils._model.key import Key
from plugins.module_utils._model.search import SearchResult, TokenCopy, Unsearched
from plugins.module_utils._model.token import fingerprint
from plugins.plugin_utils._core.output.locate import HostSearch, VisibleKeys, locate, read_picks
from plugins.plugin_utils._core.output.locate_table import host_list, to_table
from sandbox import new_token

TOKEN = new_token()
OLD = Key("prod:billing", 1, "domain", id=11, domain="voice.example.com", fingerprint="a" * 16, active=False)
NEW = replace(OLD, generation=2, id=12, fingerprint="b" * 16, active=True)
OWN = Key("provisioning", 1, "customer", id=13, fingerprint=fingerprint(TOKEN))
LISTING = VisibleKeys([OWN, NEW, OLD], OWN.fingerprint)


def searched(host, *copies, unsearched=()):
    return HostSearch(host, SearchResult(list(copies), list(unsearched), 10, 10**6))


def test_the_table_of_200_hosts_names_each_and_stays_short():
    def usual(number):
        return [
            TokenCopy(NEW.fingerprint, "/etc/billing/token", line=1, is_delivered=True),
            TokenCopy(NEW.fingerprint, pid=number, program="billing.service", where="environment"),
        ]

    more = [TokenCopy(NEW.fingerprint, "/a.log", line=line, is_ignored=True, is_public=True) for line in (3, 9)]
    more += [TokenCopy(OLD.fingerprint, "/opt/report", line=2), TokenCopy("c" * 16, "/opt/report", line=5)]
    searches = [searched(f"web{n:03}.example.com", *usual(n)) for n in range(1, 198) if n != 7]
    searches.append(searched("web007.example.com", *usual(7), *more, unsearched=[Unsearched("/root", "denied")]))
    searches += [HostSearch.missed(name, "unreachable", f"no route to {name}") for name in ("db1", "db2")]

    table = to_table(locate(searches, [LISTING], [], ["mail", *(search.host for search in searches)]))

    assert "\n".join(table) == (
        f"""\
  HOSTS               FILE AND LINE, OR PROCESS  NOTES

prod:billing (id 11, domain voice.example.com, fingerprint aaaaaaaaaaaaaaaa): disabled
  web007.example.com  /opt/report:2

prod:billing~2 (id 12, domain voice.example.com, fingerprint bbbbbbbbbbbbbbbb)
  196 hosts: web[001:006].example.com, web[008:197].example.com
                      /etc/billing/token:1       delivered by the role
                      environment of billing.service
  web007.example.com  /etc/billing/token:1       delivered by the role
                      environment of billing.service (pid 7)
                      /a.log:3,9                 readable by everyone, ignored

Fingerprint cccccccccccccccc: matches no live key
  web007.example.com  /opt/report:5

Live keys that were found nowhere:
  provisioning (id 13, customer, fingerprint {OWN.fingerprint}): the API token of this run

Not searched: The host could not be reached.
  db1, db2            everything
  db1: no route to db1

Not searched: No permission. Run with --become.
  web007.example.com  /root

Not searched: The host was not in this run.
  mail                everything

Searched 197 of 200 hosts: 1970 files, 197.0 MB."""
    )


def test_a_range_of_hosts_stands_for_exactly_its_names():
    names = ["h8", "h9", "h10", "h11", "h012", "h13", "h14", "gateway", "10.0.0.1", "10.0.0.2", "10.0.0.3"]
    assert host_list(names) == "11 hosts: 10.0.0.[1:3], gateway, h[8:11], h012, h13, h14"


@pytest.mark.parametrize(
    ("given", "ids"),
    [
        ("prod:billing", [11, 12]),
        ("billing", [11, 12]),
        ("billing~2", [12]),
        ("11", [11]),
        ("B" * 16, [12]),
        (TOKEN, [13]),
    ],
    ids=range(6),
)
def test_a_key_is_picked_by_name_id_fingerprint_or_token(given, ids):
    locations = locate([searched("h1", TokenCopy("c" * 16, "/x", line=1))], [LISTING], read_picks([given]), ["h1"])
    assert ([key.id for key in locations.found_nowhere], locations.tokens, locations.errors) == (ids, [], [])


def test_a_name_that_no_key_has_is_not_said_to_have_no_copy():
    assert "No copy" not in "".join(to_table(locate([searched("h1")], [LISTING], ["provisoning"], ["h1"])))


def test_a_name_that_no_key_has_is_an_error_and_a_fingerprint_is_not():
    locations = locate([searched("h1")], [LISTING], ["provisoning", "d" * 16], ["h1"])
    (error,) = locations.errors
    assert "Did you mean key 'provisioning'" in error
    assert "  No copy was found." in to_table(locations)


def test_a_run_that_has_searched_no_host_fails():
    assert locate([HostSearch.missed("h1", "unreachable")], [LISTING], [], ["h1"]).errors == [
        "No host could be searched."
    ]
