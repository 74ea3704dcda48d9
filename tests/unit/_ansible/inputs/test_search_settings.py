"""The variables of the search: each way to write them, and a clear error for the rest."""

from types import SimpleNamespace

import pytest

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.search import DEFAULT_IGNORE
from plugins.plugin_utils._ansible.inputs.search_settings import (
    read_search_settings,
)
from plugins.plugin_utils._core.config.search import SearchSettings


def read(default_paths=None, **settings):
    return read_search_settings(SimpleNamespace(setting=settings.get), default_paths)


def test_what_is_not_set_has_its_default():
    assert read() == SearchSettings(None, DEFAULT_IGNORE, 60)
    assert read(("/etc",)).paths == ("/etc",)
    assert read(("/etc",), search_paths=[], search_ignore=[], search_timeout="2min") == SearchSettings((), (), 120)


@pytest.mark.parametrize("value", [["/etc", "~/my app", "/etc"], "/etc, ~/my app", "['/etc', '~/my app']"])
def test_paths_may_come_as_a_list_or_as_text(value):
    assert read(search_paths=value).paths == ("/etc", "~/my app")


def test_the_default_ignore_list_can_be_added_to():
    assert read(search_ignore=["DEFAULT", "/opt/old"]).ignore == (*DEFAULT_IGNORE, "/opt/old")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("search_paths", ["etc"], "not a full path"),
        ("search_paths", ["/etc", None], "Entry 2 .* write '~' in quotes"),
        ("search_paths", [["/etc"]], "Entry 1 .* must be a path"),
        ("search_paths", {"/etc": True}, "must be a list"),
        ("search_paths", True, "must be a list"),
        ("search_paths", "/etc /opt", "Put commas"),
        ("search_paths", "/etc:/opt", "Put commas"),
        ("search_paths", ["/opt/{a,b}"], "no shell expands"),
        ("search_paths", "/opt/{a,b}", "no shell expands"),
        ("search_paths", ["$HOME/app"], "no shell expands"),
        ("search_ignore", ["/a\0"], "NUL"),
        ("search_ignore", ["XI" + "0" * 32], "looks like a token"),
        ("search_timeout", 0, "more than 0"),
        ("search_timeout", "soon", "not a duration"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, message):
    with pytest.raises(CloudonixError, match=message) as error:
        read(**{name: value})
    assert f"api_keys_{name}" in str(error.value)
