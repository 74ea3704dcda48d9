# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import absolute_import, division, print_function

DOCUMENTATION = r"""
module: _search
short_description: Private to the api_keys role
version_added: 1.4.0
description:
  - Searches a host's files and processes for tokens, and returns their fingerprints.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  request:
    description: What to search.
    type: json
    required: true
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
    tasks_from: locate
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry import (  # noqa: F401  # pylint: disable=unused-import
    check_python,
    quick_start,
)
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._search.messages import answer


def main() -> None:
    module = CloudonixModule({"request": {"type": "json", "required": True}})
    module.run(lambda options, warn: answer(options["request"]))


if __name__ == "__main__":
    main()
