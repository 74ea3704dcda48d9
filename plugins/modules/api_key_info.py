# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import absolute_import, division, print_function

DOCUMENTATION = r"""
module: api_key_info
short_description: List Cloudonix API keys
version_added: 1.0.0
description:
  - Lists the keys of a scope or, with no scope, all that the token can see. A key must pass every filter given.
  - O(scope) with no owner, as in O(scope=application), lists the keys of exactly that scope, of all owners that the
    token sees. Add O(domain) to stay within one domain. The token's own scope means its own owner, so
    O(scope=customer) lists the whole account.
  - If O(name) or O(name_pattern) fits no key but nearly fits one, a warning names that key.
  - No token is returned or printed unless O(reveal_token=true).
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
extends_documentation_fragment:
  - cpaas.cloudonix.options
  - cpaas.cloudonix.options.scope
  - cpaas.cloudonix.options.info
options:
  include_children:
    description: Whether to include the keys below the owner that is asked for.
    type: bool
    default: true
  name:
    description: Only keys of this name, of all generations. C(NAME~2) picks one generation.
    type: raw
  name_pattern:
    description: Only keys whose name matches this shell-style pattern, such as V(production:*). Case matters.
    type: str
  id:
    description: Only the key with this number.
    type: raw
  key_token:
    description: Only the key with this token.
    type: str
  fingerprint:
    description: Only the key whose token has this fingerprint.
    type: raw
  type:
    description: Only keys that Cloudonix labels so. The label does not tell the scope.
    type: str
    choices: [customer, user, domain, application, subscriber]
  active:
    description: Only enabled keys, or only disabled ones.
    type: bool
  older_than:
    description: Only keys that are at least this old by the API's clock, such as V(90d), V(12h) or V(2w).
    type: raw
  reveal_token:
    description: Puts the tokens in the result. Set C(no_log) on the task as well.
    type: bool
    default: false
seealso:
  - module: cpaas.cloudonix.scope_info
  - module: cpaas.cloudonix.api_key
"""

EXAMPLES = r"""
- name: List every key that the token can see
  cpaas.cloudonix.api_key_info:
  register: everything

- name: Find production's keys in one domain that are over 90 days old
  cpaas.cloudonix.api_key_info:
    domain: voice.example.com
    name_pattern: "production:*"
    older_than: 90d
  register: old

- name: Find out which key a token belongs to
  cpaas.cloudonix.api_key_info:
    key_token: "{{ leaked_token }}"
  register: leaked
"""

RETURN = r"""
api_keys:
  description:
    - The keys that match, ordered by scope, owner, name and generation. Empty if none does.
    - A field is null where it does not apply, or where Cloudonix does not give it.
  returned: on success
  type: list
  elements: dict
  contains:
    id:
      description: The key's number. It is not a secret.
      type: int
    name:
      description: The name, without the generation.
      type: str
    generation:
      description: 1 for a new key, and one more with each rotation.
      type: int
    scope:
      description: V(customer), V(domain), V(application) or V(subscriber).
      type: str
    type:
      description: The API's own label. V(user) marks a person's login key.
      type: str
    active:
      description: Whether the token works.
      type: bool
    customer_id:
      description: The customer's number.
      type: int
    domain:
      description: The domain's name.
      type: str
    domain_id:
      description: The domain's number.
      type: int
    application:
      description: The voice application's name.
      type: str
    application_id:
      description: The voice application's number.
      type: int
    subscriber:
      description: The subscriber's telephone number.
      type: str
    subscriber_id:
      description: The API's number for the subscriber.
      type: int
    created_at:
      description: When the key was made, in ISO 8601.
      type: str
    modified_at:
      description: When the key was last changed.
      type: str
    active_at:
      description: The API's C(activeAt). It may be when the key was activated, or its last use. Rely on neither.
      type: str
    fingerprint:
      description: The first 16 hex digits of the token's SHA-256.
      type: str
    token:
      description: The bearer token.
      type: str
      returned: when O(reveal_token=true)
service_time:
  description: The time by the API's clock, which ages are measured against.
  returned: on success
  type: str
  sample: "2026-03-01T14:30:00Z"
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry import check_python  # noqa: F401  # pylint: disable=unused-import
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.options import API_KEY_INFO
from ansible_collections.cpaas.cloudonix.plugins.module_utils._reconcile.query import search


def main() -> None:
    CloudonixModule(API_KEY_INFO).run(search)


if __name__ == "__main__":
    main()
