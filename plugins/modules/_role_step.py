# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _role_step
short_description: Private to the api_keys role
version_added: 1.0.0
description:
  - The role's logic, which runs on the controller. Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  step:
    description: The step to take.
    type: str
    required: true
  reviewed:
    description: The removals that the call being reported was to carry out.
    type: list
    elements: dict
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""

RETURN = r"""
msg:
  description: What was done.
  returned: when something was
  type: raw
"""
