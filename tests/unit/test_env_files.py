import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plugins.module_utils._files.env_file import set_variable
from plugins.module_utils._model.errors import CloudonixError


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "T=new\n"),
        ("A=1", "A=1\nT=new\n"),
        ("A=1\r\nB=2", "A=1\r\nB=2\r\nT=new\r\n"),
        ("# T=old\nT=old\nTT=old\nA_T=old\n", "# T=old\nT=new\nTT=old\nA_T=old\n"),
        ("export T=old\r\n\r\nA=1\r\n", "export T=new\r\n\r\nA=1\r\n"),
        ("A=1\nT=old", "A=1\nT=new"),
        ('T="old" # why\n', 'T="new" # why\n'),
        ("  T = 'old'  \n", "  T = 'new'  \n"),
        ("T=\nA=1\n", "T=new\nA=1\n"),
        ("T= # fill in\n", "T=new # fill in\n"),
        ("T=one\nT=two\n", "T=new\nT=new\n"),
        ('PEM="x\nT=inside\ny"\n', 'PEM="x\nT=inside\ny"\nT=new\n'),
        ("A=it's\nT=old\nB=it's\n", "A=it's\nT=new\nB=it's\n"),
        ("A={{ x }} \\1 $B\nT=old\n", "A={{ x }} \\1 $B\nT=new\n"),
    ],
)
def test_only_our_variable_changes(before, after):
    assert set_variable(before.encode(), "T", "new") == after.encode()


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_a_file_keeps_its_encoding(mark, encoding):
    text = "T={}\r\n# café … €\r\nCITY=Zürich\r\n"
    before, after = (mark + text.format(value).encode(encoding) for value in ("old", "new"))
    assert set_variable(before, "T", "new") == after


@pytest.mark.parametrize("content", ["A=1\n".encode("utf-16-le"), codecs.BOM_UTF16_LE + b"odd"])
def test_a_file_of_uncertain_encoding_is_refused(content):
    with pytest.raises(CloudonixError, match="Save it as UTF-8"):
        set_variable(content, "T", "new")


@given(st.lists(st.sampled_from([*"AB=# \t'\"\\\n\xe9", "\r\n", "export ", "A=", 'B="'])).map("".join))
def test_other_text_survives_adding_changing_and_removing(text):
    content = f"{text}\n".encode("latin-1")
    added = set_variable(content, "T", "one")
    assert added.startswith(content)
    assert set_variable(added, "T", "two") == added.replace(b"one", b"two")
    assert set_variable(added, "T", None) == content
