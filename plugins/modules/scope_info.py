# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import absolute_import, division, print_function

DOCUMENTATION = r"""
module: scope_info
short_description: List the Cloudonix domains, applications and subscribers that can own a key
version_added: 1.2.0
description:
  - Lists the domains that the token reaches and, with O(domain), that domain's voice applications and subscribers.
  - Each entry names its owner as M(cpaas.cloudonix.api_key) takes it.
  - It needs a customer token or a domain token.
  - Only the documented fields are returned. The API's own objects also hold SIP passwords and other secrets.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
extends_documentation_fragment:
  - cpaas.cloudonix.options
  - cpaas.cloudonix.options.info
options:
  domain:
    description:
      - The domain whose applications and subscribers to list. A name, an alias, a UUID or a number.
      - The task fails if there is no such domain, or the token does not reach it.
    type: raw
seealso:
  - module: cpaas.cloudonix.api_key
  - module: cpaas.cloudonix.api_key_info
"""

EXAMPLES = r"""
- name: List the domains
  cpaas.cloudonix.scope_info:
  register: account

- name: List one domain's applications and subscribers
  cpaas.cloudonix.scope_info:
    domain: staging.example.com
  register: staging

- name: Give each active subscriber a key
  cpaas.cloudonix.api_key:
    name: softphone
    domain: "{{ item.domain }}"
    subscriber: "{{ item.subscriber }}"
  loop: "{{ staging.subscribers | selectattr('active') }}"
"""

RETURN = r"""
domains:
  description: All domains that the token reaches, ordered by name, whether or not O(domain) is given.
  returned: on success
  type: list
  elements: dict
  contains:
    id:
      description: The API's number for the domain.
      type: int
    active:
      description: Whether the domain is enabled.
      type: bool
    domain:
      description: The domain's main name.
      type: str
applications:
  description: The voice applications of O(domain), ordered by name.
  returned: on success, when O(domain) is given
  type: list
  elements: dict
  contains:
    id:
      description: The API's number for the application.
      type: int
    active:
      description: Whether the application is enabled.
      type: bool
    domain:
      description: The domain's main name.
      type: str
    application:
      description: The voice application's name.
      type: str
subscribers:
  description: The subscribers of O(domain), ordered by telephone number as text.
  returned: on success, when O(domain) is given
  type: list
  elements: dict
  contains:
    id:
      description: The API's number for the subscriber.
      type: int
    active:
      description: Whether the subscriber is enabled.
      type: bool
    domain:
      description: The domain's main name.
      type: str
    subscriber:
      description: The subscriber's telephone number, with any leading C(+) or C(0).
      type: str
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry import check_python  # noqa: F401  # pylint: disable=unused-import
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.options import SCOPE_INFO
from ansible_collections.cpaas.cloudonix.plugins.module_utils._reconcile.scopes import describe_scopes


def main() -> None:
    CloudonixModule(SCOPE_INFO).run(describe_scopes)


if __name__ == "__main__":
    main()
