"""Whether a reload can deliver a file, by the unit's settings."""

import pytest

from plugins.module_utils._systemd import unit_files
from plugins.module_utils._systemd.units import parse_unit

SHOWN = "Id=app.service\nLoadState=loaded\nControlGroup=/system.slice/app.service\n"


@pytest.fixture
def token(tmp_path, monkeypatch):
    monkeypatch.setattr(unit_files, "_CREDENTIAL_STORES", (f"{tmp_path}/my store*",))
    path = tmp_path / "my store/cx"
    path.parent.mkdir()
    path.touch()
    return path


@pytest.fixture
def obstacle(token, monkeypatch):
    def obstacle(setting="", shown="", problem=None):
        text = f"[Service]\nExecStart=/nowhere/app\n{setting.format(token=token)}\n"
        monkeypatch.setattr(unit_files, "systemctl", lambda *arguments: (text, problem))
        return unit_files.beyond_reload(parse_unit("app", SHOWN + shown), str(token), is_copied=False)

    return obstacle


@pytest.mark.parametrize(
    "setting",
    [
        "LoadCredential=cx",
        "LoadCredential=token:cx",
        "LoadCredential=token:{token}",
        "LoadCredential=all:{token.parent}",
        "LoadCredentialEncrypted = cx",
        "ImportCredential=cx",
        "ImportCredential=c*",
        "ImportCredential=cx:renamed",
        'BindReadOnlyPaths=/etc/other "-{token}:/token"',
        "StandardInput=file:{token}",
        'ExecStartPre=/nowhere/render \\\n  "{token}"',
    ],
)
def test_a_file_that_the_unit_gets_at_its_start_is_beyond_a_reload(obstacle, setting):
    assert f"{setting.partition('=')[0].strip()}=, and so only at its start" in obstacle(setting)


def test_an_environment_file_may_have_a_blank_in_its_path(obstacle, token):
    shown = f"EnvironmentFiles=/etc/a (ignore_errors=yes)\nEnvironmentFiles={token} (ignore_errors=no)\n"
    assert "through EnvironmentFile=" in obstacle(shown=shown)


@pytest.mark.parametrize("setting", ["LoadCredential=cx:%h/cx", "ImportCredential=%H", 'BindPaths="/etc/a'])
def test_a_source_that_is_not_understood_may_be_the_file(obstacle, setting):
    assert "cannot tell which file" in obstacle(setting)


def test_a_unit_whose_files_cannot_be_read_may_get_the_file_at_its_start(obstacle):
    assert "cannot be read" in obstacle(problem="Permission denied")


@pytest.mark.parametrize(
    "setting",
    [
        "LoadCredential=tls",
        "ImportCredential=tmpfiles.*",
        "# LoadCredential=cx",
        'BindPaths="{token.parent}"',
        'ExecStartPre=/nowhere/check "{token}"\nEnvironment="FILE={token}"',
        "ConditionPathExists={token}",
    ],
)
def test_a_reload_is_trusted_where_the_process_reads_the_file_itself(obstacle, setting):
    assert obstacle(setting) is None
