# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _step
short_description: Private to the api_keys role
version_added: 1.2.0
description:
  - Takes one step of the role, on the controller.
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
  step:
    description: Which step to take.
    type: str
    required: true
  number:
    description: Which of the host's checks to make.
    type: int
  succeeded:
    description: How the user's tasks have ended.
    type: bool
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""
