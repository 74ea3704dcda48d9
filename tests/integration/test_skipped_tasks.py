"""Tasks of a definition that the run's tags leave out. Each case is a host in an environment of its own."""

import pytest

from support.fleet import ROLE, ROTATING, a_play

pytestmark = pytest.mark.thorough

STORE = {"name": "Store it", "copy": {"content": "{{ api_keys_key.token }}", "dest": "{{ home }}/running"}}
SKIPPED = "this run leaves out the tasks of {}.yml that are tagged {}"


def declare(fleet, **cases):
    """Gives each host's old key."""
    hosts = {
        host: {"api_keys_environment": host, "api_keys_definitions": [{"name": "billing", "tasks": f"{host}.yml"}]}
        for host in cases
    }
    fleet.declare(production=(hosts, ROTATING))
    for host, tasks in cases.items():
        fleet.ansible.write(f"{host}.yml", tasks)
    fleet.ansible.write("roles/store/tasks/main.yml", [{**STORE, "tags": "secrets"}])
    fleet.ansible.write("stored1.yml", [{**STORE, "tags": "secrets"}])
    fleet.ansible.write("stored2.yml", [{**STORE, "tags": "secrets"}])
    fleet.ansible.write("unused.yml", [{**STORE, "tags": ["never", "by_hand"]}])
    return {host: fleet.start_on_old_key(host, name=f"{host}:billing") for host in cases}


def kept(fleet, old):
    return {host for host, key in old.items() if fleet.account.accepts(key.token)}


@pytest.mark.every_core
def test_the_old_key_stays_where_skipped_tags_may_leave_out_a_task(fleet):
    old = declare(
        fleet,
        role=[{"include_role": {"name": "store"}}],
        template=[{"name": "Choose", "include_tasks": "stored{{ api_keys_key.generation }}.yml"}],
        applied=[{"include_tasks": {"file": "healthy.yml", "apply": {"tags": ["secrets"]}}}],
        healthy=[{**STORE, "tags": "other"}],
    )
    play = a_play(roles=[{"role": ROLE, "tags": "keys"}])
    run = fleet.playbook([play], "--tags", "keys", "--skip-tags", "secrets")
    assert kept(fleet, old) == {"role", "template", "applied"}, run.output
    assert run.says(SKIPPED.format("role", "secrets"))
    assert run.says("cannot tell which tags the task 'Choose' of template.yml leads to. Run without skipping tags.")


def test_a_run_that_skips_no_tags_delivers_unless_a_task_is_tagged_never(fleet):
    old = declare(
        fleet,
        never=[{**STORE, "tags": "never"}],
        behind=[{"include_tasks": "{{ 'unused' }}.yml"}],
        role=[{"debug": {}, "tags": ["never", "debug"]}, {"include_role": {"name": "store"}}],
        template=[{"include_tasks": "stored{{ api_keys_key.generation }}.yml"}],
    )
    run = fleet.playbook([a_play()])
    assert kept(fleet, old) == {"never", "behind"}, run.output
    assert run.says(SKIPPED.format("behind", "never") + ". Take the tag never off them")
