"""What an edit changes in a file that is more than a plain env file, and how a rollback undoes it."""

import pytest

from plugins.module_utils._host.files import write
from plugins.module_utils._host.observing import observe_files
from plugins.module_utils._model.errors import CloudonixError, Overtaken
from plugins.module_utils._model.operations import Write
from sandbox import new_token
from support import file_readers
from support.checks import fingerprint

OLD, NEW, OTHER = new_token(), new_token(), new_token()
ENV = {"format": "env", "variable": "T"}
GUIDE = "Deliver a token to a template"


def filled(text):
    return text.replace("OLD", OLD).replace("NEW", NEW).replace("OTHER", OTHER).encode()


class File:
    """A file on a host, with what the role does to it."""

    def __init__(self, directory, text, **options):
        self.path, self.receipts = directory / "settings", str(directory / "receipts")
        self.entry = {"dest": str(self.path), **options}
        if text is not None:
            self.path.write_bytes(filled(text))

    def look(self, present=True, check_mode=True):
        entry = {**self.entry, "label": "b", "present": present}
        return observe_files([entry], self.receipts, None, check_mode, pytest.fail, lambda entry, file: None).declared[
            0
        ]

    def write(self, token=NEW, **more):
        operation = Write(self.entry, [fingerprint(OLD), fingerprint(NEW)], token, needs_undo=True, **more)
        return write(operation, self.receipts, check_mode=False).undo

    def has(self, text):
        return self.path.read_bytes() == filled(text)


EDITS = [
    ("[cloudonix]\nT = OLD\n[mail]\nT = mail-secret\n", "[cloudonix]\nT = NEW\n[mail]\nT = mail-secret\n"),
    ("[mail]\nT = it's\n[cloudonix]\nT = OLD\nA = it's\n", "[mail]\nT = it's\n[cloudonix]\nT = NEW\nA = it's\n"),
    ("[cloudonix]\npath = C:\\\nT: OLD ; note\n", "[cloudonix]\npath = C:\\\nT: NEW ; note\n"),
    ("[cloudonix]\nT = changeme\n; T = x\n", "[cloudonix]\nT = NEW\n; T = x\n"),
    ("[cloudonix]\nexport A=1 T=OLD\n", "[cloudonix]\nexport A=1 T=NEW\n"),
    ("T=mail-secret\nT=OLD\n", "T=mail-secret\nT=NEW\n"),
    ("T=changeme # set by Ansible\nA=1\nT='OLD'", "# set by Ansible\nT=NEW\nA=1\nT='NEW'"),
    ("A=x\\\nT: OLD\n", "A=x\\\n\nT=NEW\n"),
    ('T="Bearer OLD"\r\n', 'T="Bearer NEW"\r\n'),
    ("port: 25\nT: OLD\n", "port: 25\nT: NEW\n"),
    ("OLD\n", "T=NEW\n"),
]


@pytest.mark.parametrize(("before", "after"), EDITS)
def test_only_tokens_and_placeholders_change_and_a_rollback_restores_each_line(tmp_path, before, after):
    file = File(tmp_path, before, **ENV)
    undo = file.write()
    assert file.has(after)
    assert file.look().holds == fingerprint(NEW)
    file.write(OLD if "OLD" in before else None, undo=undo)
    assert file.has(before)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("T=OLD\nT=mail-secret\n", "more than once"),
        ("[cloudonix]\nT = changeme\n[mail]\nT = mail-secret\n", "more than once"),
        ("[cloudonix]\npath = C:\\\nT =\n[mail]\nT = mail-secret\n", "more than once"),
        ("[eu]\nT = OLD\n[us]\nT = OTHER\n", "more than once"),
        ("[cloudonix]\nT:OLD\n[mail]\nT = mail-secret\n", "line 2 sets T in a way"),
        ("[cloudonix]\nt = OLD\n[mail]\nT = mail-secret\n", "line 2 sets T in a way"),
        ("setenv T OLD\n", "line 1 sets T in a way"),
        ("T=https://user:OLD@example.com\n", "more than a token"),
        ('{\n  "T": "OLD"\n}\n', "looks like JSON"),
        ("app:\n  T: OLD\n", "looks like YAML"),
        ("app: {T: OLD}\n", "looks like YAML"),
        ("[Service]\nEnvironment=T=OLD\n", "looks like a systemd unit"),
    ],
)
@pytest.mark.parametrize("check_mode", [True, False])
def test_a_file_in_doubt_is_refused_before_any_change(tmp_path, text, reason, check_mode):
    file = File(tmp_path, text, **ENV)
    with pytest.raises(CloudonixError, match=f"{reason}.*{GUIDE}"):
        file.look(check_mode=check_mode)
    assert file.has(text)


@pytest.mark.parametrize(
    ("text", "suits_env"),
    [('{"T": "OLD"}', False), ("app:\n  T: OLD\n", False), ("app: {T: OLD}\n", False), ("A=1\nT=OLD\n", True)],
)
def test_the_raw_format_advises_the_env_format_only_where_that_can_work(tmp_path, text, suits_env):
    with pytest.raises(CloudonixError, match=GUIDE) as refusal:
        File(tmp_path, text).look()
    assert ("format: env" in str(refusal.value)) == suits_env


@pytest.mark.parametrize("value", ["changeme", '"changeme"', "'<token>'", ""])
def test_systemd_reads_no_comment_as_part_of_the_token(tmp_path, value):
    file = File(tmp_path, f"T={value} # set by Ansible\n", **ENV)
    file.write()
    assert file_readers.systemd(file.path.read_text()) == {"T": NEW}


@pytest.mark.parametrize("options", [{}, ENV])
def test_a_rollback_removes_a_file_that_the_edit_has_made(tmp_path, options):
    file = File(tmp_path, None, **options)
    file.write(None, undo=file.write())
    assert list(tmp_path.iterdir()) == []


def test_a_rollback_gives_the_previous_token_to_a_file_that_had_lost_it(tmp_path):
    file = File(tmp_path, "A=1\n", **ENV)
    file.write(OLD, undo=file.write())
    assert file.has("A=1\nT=OLD\n")


def test_a_rollback_keeps_what_others_have_changed_meanwhile(tmp_path):
    file = File(tmp_path, "T=changeme\nT=OLD\n", **ENV)
    undo = file.write()
    file.path.write_bytes(filled("A=1\nT=NEW\nB=2\nT=NEW\n"))
    file.write(OLD, undo=undo)
    assert file.has("A=1\nT=changeme\nB=2\nT=OLD\n")


def test_a_rollback_leaves_another_runs_token(tmp_path):
    file = File(tmp_path, "T: OLD\n", **ENV)
    undo = file.write()
    file.path.write_bytes(filled("T=OTHER\n"))
    with pytest.raises(Overtaken):
        file.write(OLD, undo=undo)
    assert file.has("T=OTHER\n")


def test_only_the_host_can_read_what_an_edit_has_replaced(tmp_path):
    before = '{"T": "OLD", "password": "hunter2"}'
    file = File(tmp_path, before, overwrite=True)
    undo = file.write()
    assert not any(form in undo for secret in (OLD, "hunter2") for form in (secret, secret.encode().hex()))
    file.write(OLD, undo=undo)
    assert file.has(before)
    undo = file.write()
    (key,) = tmp_path.glob(".receipts.*")
    assert key.stat().st_mode & 0o777 == 0o600
    key.unlink()
    file.write(OLD, undo=undo)
    assert file.has("OLD\n")


def test_a_rollback_without_the_hosts_key_overwrites_no_other_secret(tmp_path):
    file = File(tmp_path, "[cloudonix]\nT = OLD\n[mail]\nT = mail-secret\n", **ENV)
    file.receipts = str(tmp_path / "missing" / "receipts")
    undo = file.write(None, remove=[fingerprint(OLD)])
    with pytest.raises(CloudonixError, match="would be lost"):
        file.write(OLD, undo=undo)
    assert file.has("[cloudonix]\n[mail]\nT = mail-secret\n")


@pytest.mark.parametrize(
    ("text", "options", "present", "lines"),
    [
        ("W=OLD\r\nT=changeme\r\n# OLD\r\nT=OLD", ENV, True, (2, 4)),
        ("W=OLD\nT=changeme\n# OLD\nT=OLD", ENV, False, (4,)),
        ("[mail]\nT = mail-secret\n[cloudonix]\nT = OLD\n", ENV, True, (4,)),
        ("A=1\rT=OLD\r", ENV, True, (1,)),
        ("W=OLD\n", ENV, True, ()),
        ("OLD\n", ENV, True, (1,)),
        ("OLD\n", {}, True, (1,)),
        ("a\nOLD", {"overwrite": True}, True, (1, 2)),
        ("a\nOLD", {}, False, ()),
        (None, {}, True, ()),
    ],
)
def test_a_files_state_names_the_lines_that_a_delivery_would_change(tmp_path, text, options, present, lines):
    assert File(tmp_path, text, **options).look(present).lines == lines
