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

from typing import Any

from ansible.errors import AnsibleLookupError
from ansible.plugins.lookup import LookupBase
from ansible.utils.display import Display

from ..module_utils._entry.options import CONNECTION, SCOPE, validate
from ..module_utils._model.errors import CloudonixError
from ..module_utils._reconcile.query import current_tokens


class LookupModule(LookupBase):
    def run(self, terms: list[object], variables: object = None, **kwargs: Any) -> list[str]:
        try:
            return current_tokens(terms, validate({**CONNECTION, **SCOPE}, kwargs), Display().warning)
        except CloudonixError as error:
            message = str(error)
        raise AnsibleLookupError(message)
