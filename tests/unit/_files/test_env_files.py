import codecs
import os
import re
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plugins.module_utils._files.env_file import EnvFile
from plugins.module_utils._model.errors import CloudonixError
from sandbox import new_token
from support import file_readers

OLD, NEW = new_token(), new_token()
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 300))


def set_variable(content, variable, value):
    file = EnvFile(content, variable)
    return file.without(file.values()) if value is None else file.with_value(value)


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
        ("T= # fill in\n", "# fill in\nT=new\n"),
        ("T=one\nT=two\n", "T=new\nT=new\n"),
        ('PEM="x\nT=inside\ny"\n', 'PEM="x\nT=inside\ny"\nT=new\n'),
        ("A=it's\nT=old\n", "A=it's\nT=new\n"),
        ("# it's\nT=old\n# it's\n", "# it's\nT=new\n# it's\n"),
        ("A=it's\nT=x\nB=it's\n", "A=it's\nT=x\nB=it's\nT=new\n"),
        ("export T=old B=keep\n", "export T=new B=keep\n"),
        ("export A=1 T=old\n", "export A=1 T=new\n"),
        ("export T=old B\n", "export T=new B\n"),
        ("export A=1 \\\n  T=old\n", "export A=1 \\\n  T=new\n"),
        ("T=old; export T\n", "T=new; export T\n"),
        ("A=1; T=old\n", "A=1; T=new\n"),
        ("readonly T=old\n", "readonly T=new\n"),
        ("declare -x T='old'\n", "declare -x T='new'\n"),
        ('export "T=old"\n', 'export "T=new"\n'),
        ("export A=1\n# note\nexport B=2\n", "export A=1\n# note\nexport B=2\nexport T=new\n"),
        ("export A=1\nB=2\n", "export A=1\nB=2\nT=new\n"),
        ("A=x\\\n", "A=x\\\n\nT=new\n"),
        ("A=x\\", "T=new\nA=x\\"),
        ("A=x\\\\\n", "A=x\\\\\nT=new\n"),
        ("A=x\\\nT=old\n", "A=x\\\n\nT=new\n"),
        ("# C:\\\nT=old\n", "# C:\\\n\nT=new\n"),
        ("'\\\nT=", "'\\\n\nT=new"),
        ("B=x\\\nexport T=old\n", "B=x\\\nexport T=new\n"),
        ("B=x\\\nexport A=1 \\\nexport T=old\n", "B=x\\\nexport A=1 \\\nexport T=new\n"),
        ("B=x\\\nexport T= # x\n", "B=x\\\nexport T=new # x\n"),
        ("export A=1 \\\nB=x T=y\n", "export A=1 \\\nB=x T=y\nT=new\n"),
        ("T: old\n", "T=new\n"),
        ("'T'=old\n", "T=new\n"),
        ("T=your token here\n", "T=new\n"),
        ("T=<your token>\nA=1\n", "T=new\nA=1\n"),
        ("#!/bin/sh\nT=your token here\n", "#!/bin/sh\nT=new\n"),
        ("T=an earlier phrase\n", "T=new\n"),
        ('T="Bearer changeme" # why\n', '# why\nT="Bearer new"\n'),
        ("T='Bearer <token>'\n", "T='Bearer new'\n"),
        ("T=Bearer old\n", "T=Bearer new\n"),
        ('T="Bearer old" # why\n', 'T="Bearer new" # why\n'),
        ("[globals]\nT => old\n", "[globals]\nT => new\n"),
        ("A=1 \\\nT=old \\\n  report\n", "A=1 \\\nT=new \\\n  report\n"),
        ("T=old\nexport T=$T\n", "T=new\nexport T=$T\n"),
        ("#!/bin/sh\nT=old\ncat <<END\nT=$T\nEND\n", "#!/bin/sh\nT=new\ncat <<END\nT=$T\nEND\n"),
        ("if a; then\nT=old\nelse\nT=old\nfi\n", "if a; then\nT=new\nelse\nT=new\nfi\n"),
        ("T=$(cat /x # y\n)\nA=1\n", "T=new\nA=1\n"),
        ("T=${T:-old}\n", "T=${T:-new}\n"),
        ("A=`x\nT=inside\n`\n", "A=`x\nT=inside\n`\nT=new\n"),
        ('A="x\\"\nT=inside\n"\n', 'A="x\\"\nT=inside\n"\nT=new\n'),
        ("A='x\\'\nT=inside\n'\n", "A='x\\'\nT=inside\n'\nT=new\n"),
        ("A=use T=x here\n", "A=use T=x here\nT=new\n"),
        ("cat <<END\nT=x\nEND\n", "cat <<END\nT=x\nEND\nT=new\n"),
        ('echo "note: x"\n', 'echo "note: x"\nT=new\n'),
        ("A=1\rT=old\rB=2\r", "A=1\rT=new\rB=2\r"),
        ("A={{ x }} \\1 $B\nT=old\n", "A={{ x }} \\1 $B\nT=new\n"),
    ],
)
def test_only_our_variable_changes(before, after):
    before, after = (text.replace("old", OLD).replace("new", NEW).encode() for text in (before, after))
    assert set_variable(before, "T", NEW) == after
    assert set_variable(after, "T", NEW) == after


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("A=1\nexport T=old # why\nB=2\n", "A=1\nB=2\n"),
        ("export T=old B=keep\n", "export T= B=keep\n"),
        ("T=old; export T\n", "T=; export T\n"),
        ("# x\\\nT=old\nB=2\n", "# x\\\n\nB=2\n"),
        ("T=other\nT=old\n", "T=other\n"),
    ],
)
def test_removal_takes_only_the_token(before, after):
    assert EnvFile(before.replace("old", OLD).encode(), "T").without({OLD}) == after.encode()


@pytest.mark.parametrize(
    "text",
    [
        "A=it's\nT=old\nB=it's\n",
        "\nT=old ./run\n",
        "\nT=changeme ./run\n",
        "\nT= /usr/bin/report --daily\n",
        '\nT="$OTHER" report\n',
        "\nT=$(cat /etc/token) report\n",
        "#!/bin/sh\nT=changeme exec report\n",
        "#!/bin/sh\nT=x report >log\n",
        "\nT=it's\nB=it's\n",
        "A=`\r\nT=old\r\n`",
        "T=a\nT+=b\n",
        "\nreadonly A=1 T=x\n",
    ],
)
def test_an_ambiguous_line_is_refused_by_its_number(text):
    with pytest.raises(CloudonixError, match="line 2 is ambiguous"):
        set_variable(text.replace("old", OLD).encode(), "T", NEW)


@pytest.mark.parametrize("text", ["T=x\\\n}\n", f"B=x\\\n# x\\\nT={OLD}\n", "\n\\\r"], ids=len)
def test_a_backslash_that_readers_join_in_different_ways_is_refused(text):
    with pytest.raises(CloudonixError, match="is ambiguous"):
        set_variable(text.encode(), "T", NEW)


@pytest.mark.parametrize(
    "text",
    [
        "case $1 in\n a) T=old ;;\n b) T=other ;;\nesac\n",
        "if a; then\n  export T=old\nelse\n  export T=other\nfi\n",
        "T=old\n0 1 * * * root report\nT=other\n0 2 * * * root report\n",
    ],
)
def test_two_tokens_that_each_have_a_use_are_refused(text):
    with pytest.raises(CloudonixError, match="is set more than once"):
        set_variable(text.replace("old", OLD).replace("other", new_token()).encode(), "T", NEW)


@pytest.mark.parametrize("value", ['"host=db;password=secret;token=changeme"', "https://changeme@example.com/v1"])
def test_a_value_with_other_settings_is_refused_though_it_has_no_token_yet(value):
    with pytest.raises(CloudonixError, match="line 1 has more than a token in T"):
        set_variable(f"T={value}\n".encode(), "T", NEW)


def test_a_token_within_a_setting_of_supervisord_is_refused():
    with pytest.raises(CloudonixError, match="line 2 sets T in a way"):
        set_variable(f'[program:x]\nenvironment=A="1",T="{OLD}"\n'.encode(), "T", NEW)


@pytest.mark.parametrize("unit", ["x", "\\\\", "a\n", "T=x\n"])
def test_memory_is_in_proportion_to_one_long_quoted_value(unit):
    content = f'A="{unit * (2**18 // len(unit))}"\n'.encode()
    tracemalloc.start()
    set_variable(content, "T", NEW)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * len(content)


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


def read_with_bash(text):
    values = file_readers.bash(text)
    return None if values is None else {**dict.fromkeys("ABT", "unset"), **values}


def read_with_dotenv(text):
    values = file_readers.python_dotenv(text)
    return None if values is None else {"T": "unset", **values}


def check_with_real_readers(before, after):
    for read in (read_with_bash, read_with_dotenv):
        was = read(before)
        # A reader that found the old token among other words was not getting a working one from this file.
        if was is None or any(OLD in str(item) and item != OLD for pair in was.items() for item in pair):
            continue
        now = read(after)
        assert now is not None, read.__name__
        assert without_ours(now) == without_ours(was), read.__name__
        assert now["T"] == NEW or not could_read_ours(read, before, was), read.__name__


def without_ours(values):
    return {name: value for name, value in values.items() if name != "T"}


def could_read_ours(read, text, values):
    """A dotenv reader makes nothing of a line such as `T=x; export T`, before or after."""
    return read is read_with_bash or values["T"] == OLD or not re.search(r"; export T|B=k|readonly|A=1 T", text)


WORDS = st.sampled_from(["", "x", "a/b:c", "x#y", '"two words"', "'two words'", '"it\'s"', '"a\nT=in\nb"', "'a\nb'"])
ORDINARY = st.one_of(
    st.tuples(st.sampled_from(["A=", "B=", "export A=", "  B="]), WORDS, st.sampled_from(["", " ", " # it's"])),
    st.tuples(
        st.sampled_from(["T=", "export T="]), st.sampled_from([OLD, f'"{OLD}"', f"'{OLD}' # x", "", " # x", "x"])
    ),
    st.tuples(st.sampled_from(["", "# note", "# T=x", "  # it's"])),
).map("".join)
ODD = st.sampled_from(
    [
        *(f"T={OLD}; export T", f"export T={OLD} B=k", f"export A=1 T={OLD}", f"T: {OLD}", f"'T'={OLD}", f"T = {OLD}"),
        *("A=it's", "B=x\\", "# x\\", 'A="x', 'y"', "B='x", "y'", 'A="x\\"', "B='x\\'", "T=two words", "T=x\\", "T='x"),
        *("A=$'x\\''", "B=(x", ")", "A=${B:-", "}", "export A=1 \\", "T=x'y'", 'T="a" "b"', "B=x T=y"),
    ]
)
ENDINGS = st.sampled_from(["\n", ""])


@settings(max_examples=EXAMPLES)
@given(st.lists(ORDINARY, max_size=6), ENDINGS)
def test_an_ordinary_file_is_edited_for_every_reader(lines, ending):
    before = "\n".join(lines) + ending
    after = set_variable(before.encode(), "T", NEW).decode()
    assert OLD not in after
    for read in (read_with_bash, read_with_dotenv):
        assert read(after) == {**read(before), "T": NEW}


@settings(max_examples=EXAMPLES)
@given(st.lists(ORDINARY | ODD, max_size=5), ENDINGS)
def test_an_odd_file_is_edited_for_every_reader_or_refused(lines, ending):
    before = "\n".join(lines) + ending
    try:
        after = set_variable(before.encode(), "T", NEW).decode()
    except CloudonixError as error:
        assert re.search("is ambiguous|more than a token|more than once", str(error))  # noqa: PT017 (either outcome is right)
    else:
        check_with_real_readers(before, after)


@settings(max_examples=EXAMPLES)
@given(st.lists(st.sampled_from([*"AT=:# \t'\"`\\\n\r;(){}$+\xe9", "export ", "T=", "<<A", OLD])).map("".join))
def test_any_text_is_refused_or_settles_after_one_edit(text):
    try:
        once = set_variable(text.encode("latin-1"), "T", NEW)
    except CloudonixError:
        return
    assert set_variable(once, "T", NEW) == once
    assert NEW.encode() not in set_variable(once, "T", None)


@pytest.mark.parametrize("text", ["Note: read me\n", 'A = "x"\n'])
def test_a_file_that_is_named_like_an_env_file_gets_a_plain_assignment(text):
    assert EnvFile(text.encode(), "T", "app.env").with_value(NEW) == f"{text}T={NEW}\n".encode()
