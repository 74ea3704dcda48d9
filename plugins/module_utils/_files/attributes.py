# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A file's extended attributes, which on Linux include its ACL and its SELinux label."""

from __future__ import annotations

import errno
import os
import struct

ACL = "system.posix_acl_access"
# These vouch for the old content, or grant rights to it.
_OF_THE_CONTENT = ("security.ima", "security.evm", "security.capability")
# An ACL entry's tag, and how far its rights are shifted in a mode: the owner, the mask, the others.
_SHIFTS = {0x01: 6, 0x10: 3, 0x20: 0}
_ENTRY = struct.Struct("<HHI")


def read_attributes(descriptor: int) -> dict[str, bytes]:
    if not hasattr(os, "listxattr"):
        return {}
    try:
        names = os.listxattr(descriptor)
    except OSError as error:
        if error.errno not in (errno.ENOTSUP, errno.ENOSYS):
            raise
        return {}
    return {name: os.getxattr(descriptor, name) for name in names if name not in _OF_THE_CONTENT}


def copy_attributes(attributes: dict[str, bytes], descriptor: int, mode: int) -> None:
    """Give a new file an old one's attributes. At no moment does the ACL let in more than the mode will."""
    inherited = read_attributes(descriptor)
    for name, value in attributes.items():
        if name != ACL and inherited.get(name) != value:
            os.setxattr(descriptor, name, value)
    if ACL in attributes:
        entries = (
            _ENTRY.pack(tag, mode >> _SHIFTS[tag] & 7 if tag in _SHIFTS else rights, who)
            for tag, rights, who in _ENTRY.iter_unpack(attributes[ACL][4:])
        )
        os.setxattr(descriptor, ACL, attributes[ACL][:4] + b"".join(entries))
    elif ACL in inherited:  # the directory's default, which the old file did not have
        os.removexattr(descriptor, ACL)
