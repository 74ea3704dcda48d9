"""Under `serial`, batches share a listing only while nothing changes."""

import pytest

from support.checks import names
from support.fleet import COPY, PRODUCTION, ROTATING, billing
from support.pairs import DOMAIN

pytestmark = pytest.mark.thorough

HOSTS = {"web1": {}, "web2": {}, "web3": {}}
SERIAL = {"serial": 1, "handlers": []}


def requests_of(fleet, sandbox, **play):
    sandbox.log.clear()
    fleet.run(play={**SERIAL, **play})
    return [request.method for request in sandbox.log]


@pytest.mark.every_core
def test_hosts_with_keys_of_their_own_share_one_listing_until_a_key_is_to_be_made_or_pruned(fleet, sandbox, account):
    own = {"api_keys_definitions": [{"name": "{{ inventory_hostname }}"}], "api_keys_prune": True}
    fleet.declare(production=(HOSTS, {**PRODUCTION, **own}))
    keys = [account.add_key(f"prod:{host}", account.owner(**DOMAIN)) for host in HOSTS]
    assert requests_of(fleet, sandbox) == ["GET"]

    def make_it_elsewhere(request):
        if "prod:web4" not in names(sandbox):
            keys.append(account.add_key("prod:web4", account.owner(**DOMAIN)))

    fleet.declare(production=({"web1": {}, "web2": {}, "web4": {}}, {**PRODUCTION, **own}))
    sandbox.on_answer = make_it_elsewhere
    assert "POST" not in requests_of(fleet, sandbox)
    assert sorted(names(sandbox)) == ["prod:web1", "prod:web2", "prod:web4"]


def test_a_host_that_lacks_its_token_gets_it_by_a_fresh_listing(fleet, sandbox):
    fleet.declare(production=(HOSTS, {**ROTATING, **billing(command=COPY), "api_keys_max_age": "1000d"}))
    key = fleet.start_on_old_key(*HOSTS)
    fleet.run(play={"handlers": []})
    assert requests_of(fleet, sandbox) == ["GET"]
    (fleet.home("web3") / "token").unlink()
    assert requests_of(fleet, sandbox) == ["GET", "GET"]
    assert fleet.token("web3") == key.token


def test_a_key_that_a_task_of_the_play_revokes_is_made_again_in_its_batch(fleet, sandbox, account):
    fleet.declare(production=({"web1": {}, "web2": {}}, {**PRODUCTION, "api_keys_definitions": [{"name": "billing"}]}))
    old = account.add_key("prod:billing", account.owner(**DOMAIN))
    revoke = {"cpaas.cloudonix.api_key": {"id": old.id, "state": "absent"}, "when": "inventory_hostname == 'web2'"}
    requests_of(fleet, sandbox, pre_tasks=[revoke])
    assert (names(sandbox), account.accepts(old.token)) == (["prod:billing"], False)
