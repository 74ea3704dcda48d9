"""Tokens in a program's output."""

import base64
import secrets
import textwrap

import pytest

from plugins.module_utils._model.token import redact_output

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
