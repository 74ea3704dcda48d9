# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Finding the token that calls the API: in an option, in a file or in the environment."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._files.encoding import decode
from .._model.errors import CloudonixError
from .._model.token import TOKEN_SHAPE, TOKEN_VARIABLE, mask_on_screen
from .._model.values import read_token

FILE_VARIABLE = "CLOUDONIX_API_TOKEN_FILE"
TOKEN_OPTIONS = ("api_token", "api_token_file")
REMOTE_HINT = "If the task runs on a remote host, add delegate_to: localhost to call the API from the controller."
_MAX_FILE_BYTES = 4096


@dataclass(frozen=True)
class ApiToken:
    """The provisioning token, and where it comes from."""

    token: str = field(repr=False)
    origin: str  # in words
    path: str | None = None  # of its file, without symbolic links


def find_api_token(options: Mapping[str, Any], environment: Mapping[str, str]) -> ApiToken:
    """The token that the options give or, if they give none, the one that the environment gives."""
    token, path = options.get("api_token"), options.get("api_token_file")
    if token is not None and path is not None:
        raise CloudonixError("api_token and api_token_file exclude each other. Give one of the two.")
    if token is not None:
        return ApiToken(read_token("api_token", token), "api_token")
    if path is not None:
        return _from_file("api_token_file", path)
    # A null api_token is a variable that has come out empty. The environment may name another account.
    found = None if "api_token" in options else _from_environment(environment)
    if found is None:
        raise CloudonixError(
            f"No token was given. Set api_token_file or api_token, or the environment variable {FILE_VARIABLE} or "
            f"{TOKEN_VARIABLE}. {REMOTE_HINT}"
        )
    return found


def _from_environment(environment: Mapping[str, str]) -> ApiToken | None:
    text, path = environment.get(TOKEN_VARIABLE), environment.get(FILE_VARIABLE)
    if not path:
        origin = f"api_token (from the environment variable {TOKEN_VARIABLE})"
        return None if text is None else ApiToken(read_token(TOKEN_VARIABLE, text), origin)
    found = _from_file(FILE_VARIABLE, path)
    if text and read_token(TOKEN_VARIABLE, text) != found.token:
        raise CloudonixError(
            f"The environment variables {TOKEN_VARIABLE} and {FILE_VARIABLE} give different tokens. Unset one of them."
        )
    return found


def _from_file(option: str, given: str) -> ApiToken:
    if TOKEN_SHAPE.search(given):
        raise CloudonixError(f"{option} holds what looks like a token. Give the path of a file that has the token.")
    if not given.strip():
        raise CloudonixError(f"{option} is empty. Check the variable that it comes from.")
    path = os.path.abspath(os.path.expanduser(given))
    if not os.path.isfile(path):
        raise CloudonixError(f"{option} {path} {_why_no_file(path)}")
    try:
        with open(path, "rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise CloudonixError("it is too large to hold only a token")
        text = decode(content)[2]
    except (OSError, CloudonixError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise CloudonixError(f"Cannot read {option} {path}: {cause}.") from None
    return ApiToken(
        mask_on_screen(read_token(f"{option} {path}", text)), f"the token in {path}", os.path.realpath(path)
    )


def _why_no_file(path: str) -> str:
    """What the path is instead, and what to do."""
    # The shell's <(...) is a descriptor, which Ansible's processes do not inherit.
    is_descriptor = re.fullmatch(r"/dev/stdin|(/dev|/proc/[^/]+)/fd/\d+", path)
    if is_descriptor or (os.path.exists(path) and Path(path).is_fifo()):
        return (
            "is a pipe, which can be read only once, and each task reads the token anew. Save the token in a file, or "
            f"give it in api_token or {TOKEN_VARIABLE}."
        )
    if os.path.exists(path):
        kind = "a directory" if os.path.isdir(path) else "a device or a socket"
        return f"is not a file, but {kind}. Give the path of a file that has the token."
    return f"is not a file on the machine that calls the API. {REMOTE_HINT}"
