"""Tokens are planted at any offset and in each encoding, and the search finds exactly those."""

import base64
import random
import string

import pytest

from plugins.module_utils._model.search import SearchRequest
from plugins.module_utils._model.token import TOKEN_SHAPE, fingerprint
from plugins.module_utils._search.reading import PIECE_BYTES
from plugins.module_utils._search.scanner import search

# No X, I, W, J or Y, so that no token comes about by chance.
FILLER = bytes(byte for byte in range(256) if byte not in b"XIWJY")


def new_token(rng):
    alphabet = rng.choice(["0123456789ABCDEF", (string.ascii_letters + string.digits).replace("I", "")])
    return "XI" + "".join(rng.choices(alphabet, k=32))


def in_base64(encode, separator=b""):
    def plant(rng, token):
        around = [bytes(rng.choices(b"\xfb\xff\xfe :=", k=rng.randrange(70))) for _ in range(2)]
        text, width = encode(token.encode().join(around)), rng.choice([4, 60, 64, 76, 77])
        text = text.rstrip(b"=") if rng.random() < 0.5 else text
        return separator.join(text[start : start + width] for start in range(0, len(text), width))

    return plant


ENCODINGS = {
    "plain": lambda rng, token: token.encode(),
    "in a word": lambda rng, token: f"https://user:abc{token}def@example.com".encode(),
    "UTF-16LE": lambda rng, token: token.encode("utf-16-le"),
    "UTF-16BE": lambda rng, token: token.encode("utf-16-be"),
    "Base64": in_base64(base64.b64encode),
    "URL-safe Base64": in_base64(base64.urlsafe_b64encode),
    "wrapped Base64": in_base64(base64.b64encode, b"\n"),
    "wrapped URL-safe Base64": in_base64(base64.urlsafe_b64encode, b"\r\n"),
    "Base64 in YAML": in_base64(base64.b64encode, b"\n      "),
    "Base64 in JSON": in_base64(base64.b64encode, b"\\n"),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_exactly_the_planted_tokens_are_found(tmp_path, encoding):
    rng = random.Random(encoding)
    filler, planted = bytes(rng.choices(FILLER, k=PIECE_BYTES + 200)), {}
    for number in range(150):
        token = new_token(rng)
        text = ENCODINGS[encoding](rng, token)
        while "Base64" in encoding and TOKEN_SHAPE.search(text.decode()):  # by chance, which is a second token
            text = ENCODINGS[encoding](rng, token)
        across_pieces = PIECE_BYTES - rng.randrange(len(text) + 2)
        before = filler[: rng.choice([0, rng.randrange(3000), across_pieces, across_pieces])]
        after = rng.choice([b"", b" " + filler[: rng.randrange(3000)]])
        near_miss = rng.choice([b"", f" {new_token(rng)[:-1]} ".encode()])
        (tmp_path / str(number)).write_bytes(before + text + after + near_miss)
        first_line = before.count(b"\n") + 1
        planted[str(tmp_path / str(number)), fingerprint(token)] = range(first_line, first_line + text.count(b"\n") + 1)

    result = search(SearchRequest([str(tmp_path)], [], [], 60, processes=False))

    assert sorted((copy.path, copy.fingerprint) for copy in result.copies) == sorted(planted)
    assert [copy for copy in result.copies if copy.line not in planted[copy.path, copy.fingerprint]] == []
    assert (result.unsearched, result.files) == ([], 150)
