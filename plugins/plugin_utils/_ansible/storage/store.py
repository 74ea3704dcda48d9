# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""What the role's steps hand to each other. Each step runs in a fork of its own, and variables would be printed.

The files are in ansible-core's temporary directory for the run. They hold tokens, and a killed run leaves them
behind, so they are encrypted under a key that exists only in the memory of the run.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar, cast

from ansible import constants

with suppress(ImportError):  # ansible-core requires it, but its sanity test imports plugins without it
    from cryptography.fernet import Fernet

    # Made when the strategy first loads one of our actions, which is before it forks a worker for it.
    _CIPHER = Fernet(Fernet.generate_key())

Value = TypeVar("Value")


class Store(Generic[Value]):
    """Values of one type, by name."""

    def __init__(self, *topic: str) -> None:
        self._directory = Path(constants.DEFAULT_LOCAL_TMP, "cloudonix", _digest(topic))

    def put(self, name: str, value: Value) -> None:
        self._directory.mkdir(parents=True, exist_ok=True)
        draft = self._directory / f"{os.getpid()}.new"
        draft.write_bytes(_CIPHER.encrypt(pickle.dumps(value)))
        draft.replace(self._path(name))

    def get(self, name: str) -> Value | None:
        try:
            return self._load(self._path(name))
        except FileNotFoundError:
            return None

    def __getitem__(self, name: str) -> Value:
        return self._load(self._path(name))

    def values(self) -> list[Value]:
        values = []
        for path in self._directory.glob("*.value"):
            with suppress(FileNotFoundError):
                values.append(self._load(path))
        return values

    def remember(self, name: str, work_out: Callable[[], Value]) -> Value:
        """The value of this name. It is worked out once, however many workers ask."""
        with self.lock(name):
            value = self.get(name)
            if value is None:
                self.put(name, value := work_out())
        return value

    def put_once(self, name: str, work_out: Callable[[], Value]) -> None:
        """Work the value out and store it, unless another worker has."""
        with self.lock(name):
            if not self._path(name).exists():
                self.put(name, work_out())

    def update(self, name: str, change: Callable[[Value], Value], default: Value) -> Value:
        """Change a value that other workers may change too. What is returned is the value from before."""
        with self.lock(name):
            before = self.get(name) or default
            self.put(name, change(before))
        return before

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        self._directory.mkdir(parents=True, exist_ok=True)
        with self._path(name).with_suffix(".lock").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _path(self, name: str) -> Path:
        return self._directory / f"{_digest((name,))}.value"

    def _load(self, path: Path) -> Value:
        return cast(Value, pickle.loads(_CIPHER.decrypt(path.read_bytes())))


def _digest(names: tuple[str, ...]) -> str:
    return hashlib.sha256(ascii([*map(str.__str__, names)]).encode()).hexdigest()[:24]
