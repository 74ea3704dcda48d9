# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _role_files
short_description: Private to the api_keys role
version_added: 1.0.0
description:
  - Works on all of a host's token files in one call. Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  step:
    description: Whether to look at the files, to write them, or to note that their handlers have run.
    type: str
    choices: [inspect, deliver, confirm]
    required: true
  files:
    description: The files, each with the file options of M(cpaas.cloudonix.api_key).
    type: list
    elements: dict
    required: true
    suboptions:
      label: {description: The key's name for messages., type: str}
      present: {description: Whether the file is to hold a token., type: bool}
      token: {description: The token., type: str}
      dest: {description: The path., type: path}
      format: {description: The format., type: str, choices: [raw, env]}
      variable: {description: The variable., type: str}
      mode: {description: The mode., type: raw}
      owner: {description: The owner., type: str}
      group: {description: The group., type: str}
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""

RETURN = r"""
files:
  description: The state of each file.
  returned: on success
  type: list
  elements: dict
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.options import ROLE_FILES
from ansible_collections.cpaas.cloudonix.plugins.module_utils._files.host_files import take_step


def main() -> None:
    module = CloudonixModule(ROLE_FILES)
    module.run(lambda options, warn: take_step(options["step"], options["files"], module.check_mode))


if __name__ == "__main__":
    main()
