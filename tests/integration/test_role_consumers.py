"""restart, reload, command, verify and notify. Each run also checks that no host's service holds a dead token."""

import json
from datetime import timedelta

import pytest

from support.ansible import save
from support.checks import assert_no_secret, fingerprint, key_named, names
from support.fleet import COPY, PRODUCTION, RESTART, ROTATING, a_play, billing

pytestmark = pytest.mark.thorough

HOSTS = ("web1", "web2", "web3")


def test_only_the_running_services_of_changed_keys_restart_and_once(fleet, sandbox, account, voice):
    definitions = [
        {"name": "billing", "dest": "{{ home }}/token", "restart": ["billing", "stopped"]},
        {"name": "second", "dest": "{{ home }}/second", "restart": "billing", "reload": "proxy"},
        {"name": "settled", "dest": "{{ home }}/settled", "restart": "bystander"},
    ]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    home = fleet.home("web1")
    fleet.start_on_old_key("web1")
    (home / "settled").write_text(account.add_key("prod:settled", voice).token + "\n")
    (home / "settled").chmod(0o600)
    fleet.services.add("billing", f'[ "$1" = status ] || cp {home}/token {home}/running')
    fleet.services.add("stopped", "exit 3")
    for name in ("proxy", "bystander"):
        fleet.services.add(name)

    preview = fleet.provision("--check")
    assert (sandbox.writes, fleet.services.take_log()) == ([], [])
    assert not (fleet.ansible.directory / ".state").exists()
    real = fleet.provision()
    for line in ("restart billing", "reload proxy", "stopped is stopped, and stays so", "retire prod:billing (domain"):
        assert preview.says(line)
        assert real.says(line)
    assert real.says("prod: 3 keys on 1 host; 1 rotated, 1 created, 1 retired, 1 host updated.")
    assert fleet.services.take_log() == ["restart billing", "reload proxy"]
    assert_no_secret(fleet.receipts("web1").read_text(), sandbox)

    again = fleet.provision()
    assert (again.changed, fleet.services.take_log()) == (False, [])
    assert again.says("prod: 3 keys on 1 host; nothing changed.")
    assert again.output.count("TASK [") <= 6


def test_a_missing_service_warns_on_a_first_delivery_and_stops_a_rotation(fleet, sandbox):
    fleet.declare(
        production=({"web1": {}}, {**ROTATING, **billing(restart="biling")}),
        staging=({"stage1": {}}, {**ROTATING, **billing(restart="later"), "api_keys_environment": "stage"}),
    )
    old = fleet.start_on_old_key("web1")
    run = fleet.provision(fails=True)
    assert run.says("The service biling does not exist on web1, so the host keeps its old token.")
    assert run.says("The service later does not exist on stage1, so it is not restarted.")
    assert (fleet.token("web1"), fleet.token("stage1")) == (old.token, key_named(sandbox, "stage:billing").token)


def test_bad_consumers_fail_before_any_key_is_made(fleet, ansible, sandbox):
    ansible.write("a_play.yml", [a_play()])
    cases = {
        "two": (billing(restart="a b"), "restart 'a b' is not a service's name"),
        "flag": (billing(reload=True), "reload must be text"),
        "empty": (billing(command=[]), "command must be a command"),
        "slow": (billing(verify="true", verify_timeout="soon"), "verify_timeout"),
        "nowhere": ({"api_keys_definitions": [{"name": "a", "restart": "a"}]}, "needs dest or tasks"),
        "none": ({"api_keys_rollout": 0}, "api_keys_rollout '0' must be"),
        "lost": (billing(tasks="lost.yml"), "tasks lost.yml was not found"),
        "play": (billing(tasks="a_play.yml"), "is not a list of tasks"),
        "relative": (billing(dest="token"), "would land inside the installed collection"),
        "notes": (billing(), "overwrite"),
    }
    fleet.declare(production=({host: variables for host, (variables, _) in cases.items()}, PRODUCTION))
    (fleet.home("notes") / "token").write_text("port: 80\nname: billing\n")
    run = fleet.provision(fails=True)
    for host, (_, cause) in cases.items():
        assert run.says(f"fatal: [{host}]")
        assert run.says(cause)
    assert not sandbox.log
    assert not run.says("port: 80")


@pytest.mark.parametrize("failing", ["web2", pytest.param("web3", marks=pytest.mark.system)])
def test_a_failed_verify_rolls_back_and_stops_the_batch_and_the_next_run_finishes(fleet, sandbox, failing):
    verify = "test ! -e {{ home }}/only || cmp {{ home }}/only {{ home }}/running || { echo unwell; exit 7; }"
    fleet.declare(
        production=(
            {host: {} for host in HOSTS},
            {**ROTATING, **billing(command=COPY, verify=verify, verify_timeout=0)},
        ),
        staging=({"stage1": {}}, {**ROTATING, **billing(command=COPY), "api_keys_environment": "stage"}),
    )
    old = fleet.start_on_old_key(*HOSTS)
    fleet.start_on_old_key("stage1", name="stage:billing")
    (fleet.home(failing) / "only").write_text(f"{old.token}\n")
    later = HOSTS[HOSTS.index(failing) + 1 :]
    untouched = [(fleet.home(host) / name).stat().st_mtime_ns for host in later for name in ("token", "running")]

    run = fleet.provision(fails=True)
    new = key_named(sandbox, "prod:billing~2")
    assert run.says("The verify of prod:billing ended with status 7")
    assert run.says("unwell. The host is back on its previous token.")
    for host in HOSTS:
        assert fleet.token(host) == fleet.token(host, "running") == (new if host < failing else old).token
    assert untouched == [(fleet.home(h) / name).stat().st_mtime_ns for h in later for name in ("token", "running")]
    assert names(sandbox) == ["prod:billing", "prod:billing~2", "stage:billing~2"]

    (fleet.home(failing) / "only").unlink()
    fleet.provision()
    assert {fleet.token(host, "running") for host in HOSTS} == {new.token}
    assert names(sandbox) == ["prod:billing~2", "stage:billing~2"]


def test_commands_get_the_name_as_text_and_neither_get_nor_print_a_token(fleet, ansible, sandbox):
    name = "a'b\"; touch owned $(touch owned) `touch owned`"
    definition = billing(
        name=name,
        command='env >{{ home }}/environment; printf %s "$CLOUDONIX_KEY_NAME" >{{ home }}/name',
        verify=["sh", "-c", 'cat "$CLOUDONIX_KEY_DEST"; echo "$0"; false', "$HOME stays"],
        verify_timeout="1s",
    )
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **definition}))
    play = {"environment": {"CLOUDONIX_API_TOKEN": "{{ lookup('env', 'KEPT') }}", "OTHER": "passed on"}}
    run = fleet.run("-vvvv", "--diff", play=play, fails=True, CLOUDONIX_API_TOKEN=None, KEPT=sandbox.token)
    assert run.says("<token>n$HOME stays. The host has no working token to roll back to.")
    environment = (fleet.home("web1") / "environment").read_text()
    assert_no_secret(environment, sandbox)
    assert f"CLOUDONIX_KEY_FINGERPRINT={fingerprint(fleet.token('web1'))}\n" in environment
    assert "OTHER=passed on\n" in environment
    assert (fleet.home("web1") / "name").read_text() == f"prod:{name}"
    assert not list(ansible.directory.rglob("owned"))


def test_a_restart_that_nothing_listened_to_is_made_up_by_a_later_playbook(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_grace_period": "1h"}))
    old = fleet.start_on_old_key("web1")
    run = fleet.provision()
    assert run.says("nothing was restarted")
    assert run.says("Add restart to the definition")
    assert run.says("Old keys stay until")
    assert not fleet.provision().changed
    assert fleet.token("web1", "running") == old.token
    fleet.run()
    assert fleet.token("web1", "running") == key_named(sandbox, "prod:billing~2").token


def test_the_old_key_stays_when_a_handler_of_a_handler_fails(fleet, sandbox):
    fleet.declare(production=({"web1": {}}, ROTATING))
    fleet.start_on_old_key("web1")
    first = {"name": "Restart", "raw": "false"}
    listener = {**RESTART, "name": "Listen", "raw": "true", "notify": "Restart"}
    fleet.run(play={"handlers": [first, listener]}, fails=True)
    assert names(sandbox) == ["prod:billing", "prod:billing~2"]


def test_each_key_notifies_its_own_handlers_which_can_tell_what_changed(fleet, ansible, sandbox, account, voice):
    definitions = [
        {"name": "billing", "dest": "{{ home }}/token", "notify": "billing changed"},
        {"name": "ivr", "dest": "{{ home }}/ivr", "notify": "Restart the IVR"},
    ]
    fleet.declare(production=({"web1": {}}, {**ROTATING, "api_keys_definitions": definitions}))
    fleet.start_on_old_key("web1")
    (fleet.home("web1") / "ivr").write_text(account.add_key("prod:ivr", voice).token + "\n")
    (fleet.home("web1") / "ivr").chmod(0o600)
    assert fleet.provision().says("waits for a play that has the handler 'billing changed'")
    assert "prod:billing" in names(sandbox)

    handlers = [
        {**RESTART, "listen": "billing changed"},
        {"name": "Restart the IVR", "fail": {}},
        {"name": "Look", "listen": "cloudonix key changed", **save("api_keys_result")},
    ]
    fleet.run(play={"handlers": handlers})
    assert [(key["changed"], key["dest"]) for key in ansible.saved("web1")] == [
        (True, f"{fleet.home('web1')}/token"),
        (False, f"{fleet.home('web1')}/ivr"),
    ]
    assert names(sandbox) == ["prod:billing~2", "prod:ivr"]


def test_a_late_host_gets_the_whole_grace_period(fleet, sandbox, account):
    variables = {**ROTATING, **billing(command=COPY), "api_keys_grace_period": "1d"}
    fleet.declare(production=({"web1": {}, "web2": {}}, variables))
    fleet.start_on_old_key("web1", "web2")
    fleet.provision("--limit", "web1")
    account.offset += timedelta(days=3)
    assert fleet.provision().says(f"Old keys stay until {account.now() + timedelta(days=1):%Y-%m-%d}")
    account.offset += timedelta(hours=23)
    fleet.provision()
    assert names(sandbox) == ["prod:billing", "prod:billing~2"]
    account.offset += timedelta(hours=2)
    fleet.provision()
    assert names(sandbox) == ["prod:billing~2"]


def test_a_rotation_that_release_1_0_left_half_done_is_finished(fleet, sandbox, account, voice):
    """web1 has moved, web2 has the file and its mark, and web3 was killed with only a draft."""
    fleet.declare(production=({host: {} for host in HOSTS}, ROTATING))
    fleet.start_on_old_key(*HOSTS)
    new = account.add_key("prod:billing~2", voice, age=timedelta(days=2))
    for name in ("web1/token", "web1/running", "web2/token", "web3/.token.cloudonix-new"):
        fleet.home(name).write_text(f"{new.token}\n")
    for host in ("web2", "web3"):
        (fleet.home(host) / ".token.cloudonix-pending").touch()
    assert "RUNNING HANDLER" in fleet.run().output
    assert names(sandbox) == ["prod:billing~2"]
    for host in HOSTS:
        assert sorted(path.name for path in fleet.home(host).iterdir()) == ["running", "token"]


def test_damaged_or_unwritable_receipts_fail_nothing(fleet, ansible, sandbox, account):
    hosts = {"web1": {}, "web2": {"api_keys_state_dir": str(ansible.write("a-file", ""))}}
    fleet.declare(production=(hosts, {**ROTATING, **billing(command=COPY), "api_keys_grace_period": "1h"}))
    fleet.start_on_old_key(*hosts)
    assert fleet.provision().says("See api_keys_state_dir")
    (receipt,) = json.loads(fleet.receipts("web1").read_text())["receipts"]
    assert (receipt["state"], receipt["sources"]) == ("moved", ["the inventory"])
    fleet.receipts("web1").write_text('{"version": 1, "receipts": [{"na')
    assert not fleet.provision().changed
    account.offset += timedelta(hours=2)
    fleet.provision()
    assert names(sandbox) == ["prod:billing~2"]


def test_a_copy_or_a_key_that_is_left_behind_is_named(fleet, sandbox):
    def declare(dest, **scope):
        definitions = [{"name": "billing", "dest": dest, "restart": []}, {"name": "ivr", **scope}]
        fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_definitions": definitions}))

    declare("{{ home }}/token")
    fleet.provision()
    declare("{{ home }}/other", application="main-ivr")
    run = fleet.provision()
    assert run.says("hosts/web1/token on web1 still holds a token of prod:billing")
    assert run.says("prod:ivr has a new scope, and its old key in domain")
    (fleet.home("web1") / "token").unlink()
    assert not fleet.provision().says("still holds")


@pytest.mark.system
def test_a_rollout_by_percentage_goes_in_batches(fleet, ansible):
    hosts = [f"web{number}" for number in range(1, 5)]
    command = f"echo start >>{ansible.directory}/log; sleep 3; {COPY}; echo end >>{ansible.directory}/log"
    variables = {**ROTATING, **billing(command=command), "api_keys_rollout": "50%"}
    fleet.declare(production=({host: {} for host in hosts}, variables))
    fleet.start_on_old_key(*hosts)
    fleet.provision()
    assert (ansible.directory / "log").read_text().split() == ["start", "start", "end", "end"] * 2
