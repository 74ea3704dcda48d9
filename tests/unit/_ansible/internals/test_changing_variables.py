"""Which conditions can be worked out ahead of the tasks that come before them."""

from types import SimpleNamespace

import pytest

from plugins.plugin_utils._ansible.internals.changing_variables import Changes

VARIABLES = {"wanted": True, "indirect": "{{ flag is exists }}", "nested": {"on": ["{{ answer.rc }}"]}, "flag": "/a"}


def task(action, register=None, **args):
    return SimpleNamespace(action=action, register=register, args=args)


def is_trusted(condition, *tasks):
    changes = Changes(fixed=frozenset({"extra"}))
    changes.add(tasks)
    return changes.spare("{{ " + condition + " }}", VARIABLES)


@pytest.mark.parametrize(
    "condition",
    [
        "wanted | default(false) | bool",
        "'web' in group_names and not wanted",
        "inventory_hostname.startswith('web')",
        "ansible_facts['os_family'] == 'Debian'",
        "lookup('env', 'STAGE') == 'prod'",
    ],
)
def test_a_plain_condition_is_trusted_after_common_modules(condition):
    assert is_trusted(condition, task("ansible.builtin.copy", "answer"), task("service"), task("set_fact", other=1))


@pytest.mark.parametrize(
    "condition",
    [
        "flag is exists",
        "flag is ansible.builtin.file",
        "[flag] | select('exists') | list",
        "'/etc/*.on' | fileglob",
        "flag | acme.tools.ready",
        "indirect",
        "nested.on",
        "lookup('file', flag)",
        "now().hour > 3",
        "hostvars.web1.wanted",
        "ansible_play_hosts | length == 1",
        "{{ wanted }}",
    ],
)
def test_any_other_condition_is_unknown(condition):
    assert not is_trusted(condition, task("command", "answer"))


@pytest.mark.parametrize(
    "between",
    [
        task("getent"),
        task("acme.tools.copy"),
        task("include_vars"),
        task("set_fact", cacheable=True, other=1),
        task("set_fact", **{"{{ name }}": 1}),
        task("meta", _raw_params="clear_facts"),
    ],
    ids=lambda between: between.action,
)
def test_after_any_other_task_only_an_extra_variable_is_trusted(between):
    assert not is_trusted("getent_passwd is defined", between)
    assert not is_trusted("ansible_facts.other is defined", between)
    assert is_trusted("extra", between)
