"""Tokens in a program's output."""

import base64
import secrets
import textwrap

import pytest

from plugins.module_utils._model.token import is_secret_variable, redact_output, redact_pieces

TOKEN = "XI" + secrets.token_hex(16)


@pytest.mark.parametrize("before", ["", "T", "T=", "TOKEN=", "a" * 40])
def test_a_token_in_base64_is_hidden_wherever_it_begins_and_however_it_is_wrapped(before):
    encoded = base64.encodebytes(f"{before}{TOKEN}\n".encode()).decode()
    assert redact_output(f"data: {encoded}").rstrip("=\n") == "data: <token>"


def test_a_wrapped_token_is_hidden():
    assert redact_output(textwrap.fill(f"is:{TOKEN}.", 20)) == "is:<token>."


def test_other_long_words_stay():
    text = f"sha256:{secrets.token_hex(32)} /usr/local/lib/python3/site/packages/application/main"
    assert redact_output(text) == text


@pytest.mark.parametrize("between", ["\n0040: ", "\r\n", "\x1b[0m", " | ", "İ"])
def test_each_piece_of_eight_characters_or_more_is_hidden_wherever_the_token_is_cut(between):
    for cut in range(1, len(TOKEN)):
        pieces = (TOKEN[:cut], TOKEN[cut:])
        shown = between.join(piece if len(piece) < 8 else "<token>" for piece in pieces)
        assert redact_pieces(f"({between.join(pieces)})", [TOKEN]) == f"({shown})"


DUMPS = (lambda data: data.hex(" ").encode(), lambda data: data.hex(" ", 2).encode())  # as curl --trace, and as xxd


@pytest.mark.parametrize("form", [bytes.upper, base64.b16encode, base64.b64encode, *DUMPS])
def test_a_piece_is_hidden_in_the_forms_of_a_dump(form):
    assert redact_pieces(f"is {form(TOKEN[5:17].encode()).decode()}.", [TOKEN]) == "is <token>."


def test_text_without_a_piece_stays():
    text = f"{TOKEN[:7]} {secrets.token_hex(32)} short"
    assert redact_pieces(text, [TOKEN, "short", ""]) == text


@pytest.mark.parametrize(
    ("name", "value", "is_secret"),
    [
        ("CLOUDONIX_API_TOKEN", "of another shape", True),
        ("HEADER", f"Bearer%20{TOKEN}", True),
        ("CERTIFICATE", f"MIIB{TOKEN}AQAB", False),
        ("CLOUDONIX_API_URL", "https://me:word@api.example.invalid", True),
        ("CLOUDONIX_API_URL", "https://api.example.invalid", False),
    ],
    ids=range(5),
)
def test_only_a_variable_with_a_secret_is_kept_from_hosts(name, value, is_secret):
    assert is_secret_variable(name, value) == is_secret
