# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The failures that users are told about. Their messages are safe to print."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from .token import redact


class CloudonixError(Exception):
    """A failure whose message is for the user."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))


class Refused(CloudonixError):
    """Cloudonix answered, and asking again would not change the answer."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Unconfirmed(CloudonixError):
    """No usable answer came, so a write may or may not have taken effect."""


class Overtaken(CloudonixError):
    """Another run has changed a file or a receipt since this one looked at it."""


class MissingLibrary(CloudonixError):
    """This Python lacks a library. How to choose another Python depends on who called."""


@contextmanager
def attempting(what: str) -> Iterator[None]:
    """Begin the message of any failure with what was being done."""
    try:
        yield
    except CloudonixError as error:
        error.args = (f"Could not {what}: {str(error).rstrip('.')}.",)
        raise
