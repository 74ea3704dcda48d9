# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import annotations

DOCUMENTATION = r"""
module: _host
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Looks at a host's token files, writes them, runs a command or records receipts.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  step:
    description: What to do.
    type: str
    choices: [look, write, run, record]
    required: true
  details:
    description: The command, or the receipts and where they are kept.
    type: json
    default: "{}"
  pad:
    description: A secret under which tokens that are found are hidden.
    type: str
  files:
    description: The files, each with the file options of M(cpaas.cloudonix.api_key).
    type: list
    elements: dict
    default: []
    suboptions:
      label: {description: The key's name for messages., type: str}
      present: {description: Whether the file is to hold a token., type: bool}
      mark: {description: Whether to mark the file as pending., type: bool}
      token: {description: The token., type: str}
      remove: {description: The fingerprints of the tokens to remove., type: list, elements: str}
      dest: {description: The path., type: path}
      format: {description: The format., type: str, choices: [raw, env]}
      variable: {description: The variable., type: str}
      mode: {description: The mode., type: raw}
      owner: {description: The owner., type: str}
      group: {description: The group., type: str}
      overwrite: {description: Whether to replace other content., type: bool}
      unsafe_writes: {description: Whether it may be written in place., type: bool}
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.host import serve
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.options import ROLE_HOST


def main() -> None:
    module = CloudonixModule(ROLE_HOST)
    module.run(lambda options, warn: serve(options, module.check_mode))


if __name__ == "__main__":
    main()
