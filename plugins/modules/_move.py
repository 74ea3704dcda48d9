# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _move
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Takes a host to its tokens, as far as it can before Ansible must run tasks or handlers.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  tasks_succeeded:
    description: Only notes how the user's tasks have ended.
    type: bool
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""
