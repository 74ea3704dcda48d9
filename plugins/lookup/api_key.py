# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
name: api_key
short_description: Get the current token of a Cloudonix API key
version_added: 1.0.0
description:
  - Returns the token of the newest generation of each named key, for a template or a secret store.
  - It only reads. A key that is missing or disabled is an error, never an empty string.
    The error names any key with a name like the one given.
  - The result is a secret, so set C(no_log) on a task that uses it.
  - Like any lookup, it reads neither a play's C(environment) nor its C(module_defaults).
    It warns if they set another token, address or customer.
  - Each use costs a request. To use a token on many hosts, look it up once with C(run_once) and C(set_fact).
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
extends_documentation_fragment:
  - cpaas.cloudonix.options
  - cpaas.cloudonix.options.scope
options:
  _terms:
    description: The names of the keys. The role's keys are named C(ENVIRONMENT:NAME).
    type: list
    elements: str
    required: true
seealso:
  - module: cpaas.cloudonix.api_key
"""

EXAMPLES = r"""
- name: Write a configuration file that holds a token
  ansible.builtin.copy:
    content: |
      [cloudonix]
      token = {{ lookup('cpaas.cloudonix.api_key', 'production:billing', domain='voice.example.com') }}
    dest: /etc/billing/billing.ini
    mode: "0600"
  no_log: true
"""

RETURN = r"""
_raw:
  description: One token for each name.
  type: list
  elements: str
"""

import os
from typing import Any

from ansible.errors import AnsibleLookupError
from ansible.plugins.lookup import LookupBase
from ansible.utils.display import Display

from ..module_utils._api.api_token import FILE_VARIABLE, TOKEN_OPTIONS
from ..module_utils._entry.options import CONNECTION, SCOPE, validate
from ..module_utils._model.errors import CloudonixError
from ..module_utils._model.token import TOKEN_VARIABLE, URL_VARIABLE
from ..module_utils._reconcile.query import current_tokens
from ..plugin_utils._ansible.internals.task_environment import task_environment, task_module_defaults
from ..plugin_utils._ansible.internals.values import find_own_token

# The variables that choose the account, each with the options that make it irrelevant.
_ACCOUNT = {TOKEN_VARIABLE: TOKEN_OPTIONS, FILE_VARIABLE: TOKEN_OPTIONS, URL_VARIABLE: ("api_url",)}


class LookupModule(LookupBase):
    def run(self, terms: list[object], variables: object = None, **kwargs: Any) -> list[str]:
        tokens: list[str] = []
        try:
            tokens = current_tokens(terms, validate({**CONNECTION, **SCOPE}, kwargs), Display().warning)
            return tokens
        except CloudonixError as error:
            message = str(error)
        finally:
            self._warn_of_environment(kwargs, tokens)
            self._warn_of_module_defaults(kwargs, tokens)
        raise AnsibleLookupError(message)

    def _warn_of_environment(self, options: dict[str, Any], results: list[str]) -> None:
        """Warn if the modules of this play would call the API with another token or address than the lookup does."""
        names = [name for name, overriding in _ACCOUNT.items() if options.keys().isdisjoint(overriding)]
        for name, value in task_environment(self._templar, names).items():
            if value != os.environ.get(name) and value not in results:
                Display().warning(
                    f"The play's environment sets {name}, but a lookup reads only the environment that Ansible was "
                    "started in, so cpaas.cloudonix.api_key may read another account. Give the lookup the option "
                    f"{name.removeprefix('CLOUDONIX_').lower()}."
                )

    def _warn_of_module_defaults(self, options: dict[str, Any], results: list[str]) -> None:
        """Warn if they give the modules another token, address or customer than the lookup has taken by default."""
        given = {*options, *(TOKEN_OPTIONS if options.keys() & TOKEN_OPTIONS else ())}
        names = [name for name in (*TOKEN_OPTIONS, "api_url", "customer") if name not in given]
        differing = {
            name
            for defaults in task_module_defaults(self._templar, names)
            for name, value in defaults.items()
            if _differs_from_default(name, value, results)
        }
        for name in sorted(differing):
            Display().warning(
                f"The play's module_defaults set {name}, but a lookup does not read them, so cpaas.cloudonix.api_key "
                f"may read another account. Give the lookup the option {name}."
            )


def _differs_from_default(option: str, value: str, results: list[str]) -> bool:
    """Whether a lookup without this option takes another value. A token that it has returned is of its account."""
    if option in TOKEN_OPTIONS:
        theirs, ours = find_own_token({option: value}, {}), find_own_token({}, {})
        return theirs is None or theirs.token not in (ours and ours.token, *results)
    default = os.environ.get(URL_VARIABLE) if option == "api_url" else None
    return value.strip().rstrip("/") != (default or CONNECTION[option]["default"]).strip().rstrip("/")
