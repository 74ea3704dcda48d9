# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""AnsibleModule, with the care that tokens need on the way in and on the way out."""

from __future__ import annotations

import copy
import os
import re
import traceback
from collections.abc import Mapping
from typing import Any, Callable

from ansible.module_utils.basic import AnsibleModule

from .._model.errors import CloudonixError, MissingLibrary
from .._model.token import TOKEN_SHAPE, URL_VARIABLE, mask_on_screen, may_hold_password, redact
from .._model.values import Warn

Spec = dict[str, dict[str, Any]]
Work = Callable[[dict[str, Any], Warn], dict[str, Any]]

_PYTHON_HINT = (
    "On localhost, use Ansible's own Python: give that host or this task the variable "
    'ansible_python_interpreter: "{{ ansible_playbook_python }}". '
    "From any other host, also add delegate_to: localhost."
)


class CloudonixModule(AnsibleModule):
    """The base of the collection's modules."""

    params: dict[str, Any]

    def __init__(self, spec: Spec) -> None:
        super().__init__(argument_spec=spec, supports_check_mode=True)

    def _load_params(self) -> None:
        """Read the arguments, and hide their tokens and passwords.

        The one moment between reading the arguments and their being logged or quoted in an error.
        """
        super()._load_params()
        self._given = copy.deepcopy(self.params)
        # no_log does not cover a token in a misspelt option, or in id, which is what Cloudonix calls it.
        self.no_log_values.update(mask_on_screen(token) for token in TOKEN_SHAPE.findall(repr(self.params)))
        misplaced = (value for value in self.params.values() if re.match(r"\s*https?://", str(value)))
        urls = (self.params.get("api_url"), os.environ.get(URL_VARIABLE), *misplaced)
        self.no_log_values.update(mask_on_screen(str(url)) for url in urls if url and may_hold_password(str(url)))

    def fail_json(self, msg: str, **result: Any) -> None:
        # Ansible's own words for a list of bare names say neither where the fault is nor what to write.
        if msg.startswith("dictionary requested"):
            msg = (
                "Each entry of api_keys must have options, as in '- name: billing'. In an ad-hoc command, write JSON: "
                """-a '{"domain": "voice.example.com", "api_keys": [{"name": "billing"}]}'"""
            )
        if re.match(r"Unsupported parameters [^:]*: [^.]*\brotate\b|value of state .* got: rotate", msg):
            msg += " To rotate a key now, set issued_after to the present time."
        super().fail_json(msg, **result)

    def run(self, work: Work) -> None:
        """Do the work and exit with its result."""
        warnings: dict[str, None] = {}
        try:
            result = work(without_unset(self.params, self._given), warnings.setdefault)
        except MissingLibrary as error:
            result = {"failed": True, "changed": False, "msg": f"{error} {_PYTHON_HINT}"}
        except CloudonixError as error:
            result = {"failed": True, "changed": False, "msg": str(error)}
        except Exception:
            trace = redact(traceback.format_exc(), *self.no_log_values)
            result = {"failed": True, "msg": f"Unexpected error in cpaas.cloudonix. Please report it.\n{trace}"}
        for warning in warnings:
            self.warn(warning)
        if not self._diff:
            result.pop("diff", None)
        # Before ansible-core 2.22, a revealed token that was also an argument would come back as a placeholder,
        # which the next task might then store as if it were the token.
        revealed = {key.get("token") for key in result.get("api_keys", [])} & self.no_log_values
        if revealed:
            self.no_log_values -= revealed
            self.params = {}  # or else they would be printed unmasked, as the invocation
        if result.pop("failed", False):
            self.fail_json(**result)
        self.exit_json(**result)


def without_unset(validated: Mapping[str, Any], given: object) -> dict[str, Any]:
    """The options without the nulls that validation fills in, so that one that is left was written by the user."""
    written = given if isinstance(given, Mapping) else {}
    options = {name: value for name, value in validated.items() if value is not None or name in written}
    if "api_token" not in written:  # its fallback has had it masked, and find_api_token decides whether it counts
        options.pop("api_token", None)
    if options.get("api_keys"):
        entries = written["api_keys"] if isinstance(written["api_keys"], list) else [None] * len(options["api_keys"])
        options["api_keys"] = [without_unset(*pair) for pair in zip(options["api_keys"], entries)]
    return options
