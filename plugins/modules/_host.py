# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)

from __future__ import absolute_import, division, print_function

DOCUMENTATION = r"""
module: _host
short_description: Private to the api_keys role
version_added: 1.1.0
description:
  - Looks at a host's token files and receipts, and carries out the operations of its update.
  - Not for use in playbooks, since any release may change it.
author:
  - The cpaas.cloudonix maintainers (!UNKNOWN)
attributes:
  check_mode:
    description: Writes nothing.
    support: full
options:
  request:
    description: What to look at, and the operations to carry out.
    type: json
    required: true
  tokens:
    description: The tokens that those operations write.
    type: list
    elements: str
    default: []
  pad:
    description: A secret under which tokens that are found are hidden.
    type: str
  output_pad:
    description: A secret under which the output of programs is hidden, since it may have pieces of a token.
    type: str
    required: true
"""

EXAMPLES = r"""
- name: Use the role instead
  ansible.builtin.import_role:
    name: cpaas.cloudonix.api_keys
"""

from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry import (  # noqa: F401  # pylint: disable=unused-import
    check_python,
    quick_start,
)
from ansible_collections.cpaas.cloudonix.plugins.module_utils._entry.module import CloudonixModule
from ansible_collections.cpaas.cloudonix.plugins.module_utils._host.handle_request import handle_request
from ansible_collections.cpaas.cloudonix.plugins.module_utils._host.messages import decode_request, encode_reply
from ansible_collections.cpaas.cloudonix.plugins.module_utils._host.sealing import seal


def main() -> None:
    module = CloudonixModule(
        {
            "request": {"type": "json", "required": True},
            "tokens": {"type": "list", "elements": "str", "default": [], "no_log": True},
            "pad": {"type": "str", "no_log": True},
            "output_pad": {"type": "str", "no_log": True, "required": True},
        }
    )
    request = decode_request(module.params["request"], module.params["tokens"])
    pad, output_pad = module.params["pad"], module.params["output_pad"]
    module.run(lambda options, warn: encode_reply(seal(handle_request(request, pad, module.check_mode), output_pad)))


if __name__ == "__main__":
    main()
