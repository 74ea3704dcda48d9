"""What the operator sees: the headings, and what stands under each."""

import re
from datetime import timedelta

import pytest

from support.fleet import COPY, PRODUCTION, ROTATING, billing

pytestmark = pytest.mark.thorough


def headings(text):
    return re.findall(r"^TASK \[cpaas.cloudonix.api_keys : (.*)\]", text, re.MULTILINE)


def test_a_rotation_and_a_retirement_have_few_headings_and_say_whose_keys_they_change(fleet, account):
    rotating = {**ROTATING, **billing(command=COPY), "api_keys_grace_period": "1d"}
    fleet.declare(other=({"db1": {}}, {}), production=({"web1": {}}, rotating))
    old = fleet.start_on_old_key("web1")
    rotation = fleet.provision()
    assert rotation.says("These are keys of prod. The task runs on db1 for all hosts.")
    account.offset += timedelta(days=2)
    retirement = fleet.provision()
    assert not account.accepts(old.token)
    assert not retirement.says("These are keys of")
    assert [len(headings(run.output)) for run in (rotation, retirement)] == [7, 10]


def test_a_restart_for_a_newline_or_a_mode_says_so(fleet):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, **billing(command=COPY, newline=False, mode="0640")}))
    fleet.start_on_old_key("web1")
    assert fleet.provision().says("token: rewritten to change its newline and mode; it keeps the token of prod:billing")


@pytest.mark.every_core
@pytest.mark.parametrize(
    ("playbook", "heading"), [("audit", "Show the audit"), ("locate", "Show where each key is used")]
)
def test_a_table_stands_under_its_heading_when_skipped_hosts_are_hidden(fleet, playbook, heading):
    fleet.declare(production=({"web1": {}}, {**PRODUCTION, "api_keys_search_paths": ["{{ home }}"]}))
    fleet.start_on_old_key("web1")
    run = fleet.playbook(f"cpaas.cloudonix.{playbook}", ANSIBLE_DISPLAY_SKIPPED_HOSTS="false")
    above, key, _ = run.output.partition("billing")
    assert (key, headings(above)[-1]) == ("billing", heading)
