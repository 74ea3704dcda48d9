# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _declare
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Checks a host's definitions, and looks at its files and receipts.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  probe:
    description: A harmless word, on which the masking of tokens is tried.
    type: str
  audit:
    description: Whether this is for the audit, which contacts no host unless it is told to.
    type: bool
    default: false
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""
