# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The options that the modules and the lookup share."""

from __future__ import annotations


class ModuleDocFragment:
    DOCUMENTATION = r"""
options:
  api_token:
    description:
      - The token to call the API with. It excludes O(api_token_file).
      - If neither is given, the environment variable E(CLOUDONIX_API_TOKEN) or E(CLOUDONIX_API_TOKEN_FILE) is used.
        If both variables are set, they must give the same token.
      - White space and quotes around it, a byte-order mark and a leading C(Bearer) are dropped.
    type: str
  api_token_file:
    description:
      - A file that holds the token, on the machine that calls the API. Give a full path, or one that starts with C(~).
      - Prefer it to E(CLOUDONIX_API_TOKEN), since gathered facts and child processes keep the environment.
    type: path
    version_added: 1.3.0
  api_url:
    description:
      - The address of the API. The environment variable E(CLOUDONIX_API_URL) replaces the default.
      - It has no path such as C(/v1) or C(/customers/self), unless a gateway of your own needs one.
      - One with a user name, a password or a query is refused, and masked.
      - Plain C(http) is accepted for loopback only. Redirects are not followed.
    type: str
    default: https://api.cloudonix.io
  auth_scope:
    description:
      - The level of O(api_token).
      - V(auto) tries the highest path first and steps down when it is refused. Naming the level saves those requests.
    type: str
    choices: [auto, customer, domain, application, subscriber]
    default: auto
  customer:
    description: The customer account, by name or number. V(self) is the one that O(api_token) belongs to.
    type: raw
    default: self
  validate_certs:
    description: Whether to check the API's TLS certificate.
    type: bool
    default: true
  ca_path:
    description:
      - A PEM file of the certificate authorities to trust, in place of the usual ones.
      - Defaults to the first of E(REQUESTS_CA_BUNDLE), E(CURL_CA_BUNDLE) and E(SSL_CERT_FILE) that is set.
    type: path
  timeout:
    description: How long one request may take, to the last byte of the reply. Seconds, or a duration such as V(2m).
    type: raw
    default: 30
  retry_timeout:
    description: How long one request may wait out the rate limit and passing faults, like O(timeout). V(0) tries once.
    type: raw
    default: 120
  rate_limit:
    description:
      - How many requests may go to one domain in O(rate_window), from all of this user's tasks on the machine.
      - Cloudonix allows 10. A lower number leaves room for live traffic, and V(0) turns pacing off.
      - The environment variable E(CLOUDONIX_RATE_LIMIT) replaces the default.
    type: int
    default: 10
  rate_window:
    description: The time in which O(rate_limit) requests may be sent, like O(timeout).
    type: raw
    default: 10
    version_added: 1.1.0
  include_user_keys:
    description:
      - Matches keys of type C(user) by name like any other, for an account whose ordinary keys carry that type.
      - They are still never pruned. M(cpaas.cloudonix.api_key_info) lists them either way.
    type: bool
    default: false
    version_added: 1.1.0
requirements:
  - Python 3.9 or later
  - requests, with urllib3 1.26 or 2
notes:
  - A proxy is taken from E(https_proxy) and E(no_proxy), and never from the operating system's settings.
"""

    SCOPE = r"""
options:
  domain:
    description: The domain that owns the key, or that its owner is in. A name, an alias, a UUID or a number.
    type: raw
  application:
    description:
      - The voice application that owns the key.
      - Excludes O(subscriber). A customer token needs O(domain) with it.
    type: raw
  subscriber:
    description:
      - The subscriber that owns the key. Quote the number, or YAML drops a leading C(+) and misreads a leading C(0).
      - Excludes O(application). A customer token needs O(domain) with it.
    type: raw
  scope:
    description:
      - The level of the owner. It must agree with O(domain), O(application) and O(subscriber).
      - V(customer) is the whole account. Any other level needs its owner too, unless O(api_token) is that owner's.
    type: str
    choices: [customer, domain, application, subscriber]
"""

    INFO = r"""
options: {}
attributes:
  check_mode:
    description: Only reads, so check mode makes no difference.
    support: full
  diff_mode:
    description: Changes nothing, so there is no diff.
    support: N/A
  idempotent:
    description: Changes nothing.
    support: full
  action_group:
    description: Use C(group/cpaas.cloudonix.all) in C(module_defaults) to set options for all modules.
    support: full
    membership:
      - cpaas.cloudonix.all
"""
