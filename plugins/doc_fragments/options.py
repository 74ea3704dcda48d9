# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The options that the modules and the lookup share."""

from __future__ import annotations


class ModuleDocFragment:
    DOCUMENTATION = r"""
options:
  api_token:
    description:
      - The token to call the service with. Defaults to the environment variable E(CLOUDONIX_API_TOKEN).
      - White space and quotes around it, a byte-order mark and a leading C(Bearer) are dropped.
    type: str
  api_url:
    description:
      - The address of the service. The environment variable E(CLOUDONIX_API_URL) replaces the default.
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
    description: Whether to check the service's TLS certificate.
    type: bool
    default: true
  ca_path:
    description: A PEM file of the certificate authorities to trust, in place of the usual ones.
    type: path
  timeout:
    description: Seconds that one request may take, from connecting to the last byte of the reply.
    type: float
    default: 30
  retry_timeout:
    description: Seconds that one request may spend on waiting out the rate limit and passing faults. V(0) tries once.
    type: float
    default: 120
  rate_limit:
    description:
      - How many requests this task may send to one domain in 10 seconds.
      - The service allows 10. A lower number leaves room for live traffic, and V(0) turns pacing off.
    type: int
    default: 10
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
      - Alone, it means the owner of O(api_token). V(customer) is the whole account.
    type: str
    choices: [customer, domain, application, subscriber]
requirements:
  - requests
notes:
  - The proxy variables E(https_proxy) and E(no_proxy) are honoured.
"""
