# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's three questions to the service, and their answers. _service_process.py answers them.

They run in a process of their own, since `requests` can crash a forked worker on macOS.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import Any, TypeVar, cast

from ...module_utils._model.errors import CloudonixError
from ...module_utils._model.key import Key
from ...module_utils._model.token import fingerprint, redact, unwrap
from ...module_utils._reconcile.matching import Matches
from ...module_utils._reconcile.plan import Plan, Step
from ...module_utils._reconcile.wanted import Pruning, Wanted


@dataclass(frozen=True)
class Access:
    """The connection options as they were given, and the play's `environment`."""

    options: dict[str, Any] = field(repr=False)
    environment: dict[str, str] = field(repr=False)

    def identity(self) -> dict[str, str]:
        """What must be equal among an environment's hosts. It holds no secret."""
        variables = {**os.environ, **self.environment}
        names = ("api_token", "api_url")
        given = {name: self.options.get(name) or variables.get(f"CLOUDONIX_{name.upper()}") for name in names}
        digests = {name: fingerprint(ascii(unwrap(str(value)))) for name, value in given.items()}
        return {**digests, "customer": str(self.options.get("customer", "self"))}


@dataclass
class Answer:
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    done: list[Step] = field(default_factory=list)
    in_doubt: bool = False  # a write got no answer


@dataclass(frozen=True)
class Provisioning:
    """Create, rotate, enable and disable. Removals are only planned."""

    wanted: list[Wanted]
    pruning: Pruning | None
    spared: frozenset[object] | None  # the ids and names that will not be pruned; None if no pruning is in sight
    rotate_limit: int | None
    settled_on: dict[Wanted, set[str | None]]  # the fingerprints that each key's consumers are on; None for unknown
    obstacles: dict[Wanted, str]  # what would stop a successor from being delivered
    found: set[str]  # the fingerprints in hosts' files
    hints: set[str]  # more that are worth knowing, but not worth a request
    suspects: set[str] = field(repr=False)  # tokens in the files of absent keys
    check_mode: bool


@dataclass
class Provisioned(Answer):
    plan: Plan = field(default_factory=Plan)  # with each key as it now is
    matches: Matches = field(default_factory=Matches)
    live: dict[str, Key] = field(default_factory=dict)  # the keys of those fingerprints that were found
    dead: set[str] = field(default_factory=set)  # the fingerprints of suspects that no longer work
    own_fingerprint: str = ""
    clock_offset: timedelta = timedelta()


@dataclass(frozen=True)
class Removing:
    steps: list[Step]
    successors: list[tuple[Key, Key]]  # each must still be there for its key to go


@dataclass(frozen=True)
class Surveying:
    wanted: list[Wanted]


@dataclass
class Surveyed(Answer):
    keys: list[Key] = field(default_factory=list)
    matches: Matches = field(default_factory=Matches)
    clock_offset: timedelta = timedelta()


def service_time(offset: timedelta) -> datetime:
    return datetime.now(timezone.utc) + offset


Reply = TypeVar("Reply", bound=Answer)


def ask(access: Access, question: Provisioning | Removing | Surveying, kind: type[Reply]) -> Reply:
    root = __file__.rpartition(f"{os.sep}ansible_collections{os.sep}")[0]
    start = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.service_process import main; main()"
    process = subprocess.run(
        [sys.executable, "-B", "-c", start, root, *filter(os.path.isabs, sys.path)],
        input=pickle.dumps((access.options, question, kind)),
        env={**os.environ, **access.environment},
        capture_output=True,
        check=False,
    )
    if process.returncode:
        trace = redact(process.stderr.decode(errors="replace"), str(access.options.get("api_token") or ""))
        raise CloudonixError(f"Unexpected error in cpaas.cloudonix. Please report it.\n{trace}")
    return cast(Reply, pickle.loads(process.stdout))
