# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A file's extended attributes, which on Linux include its ACL and its SELinux label."""

from __future__ import annotations

import errno
import os
import struct
from collections.abc import Collection, Mapping

ACL = "system.posix_acl_access"
# These vouch for the old content, or grant rights to it.
_OF_THE_CONTENT = ("security.ima", "security.evm", "security.capability")
# An ACL entry's tag, and how far its rights are shifted in a mode: the owner, the mask, the others.
_SHIFTS = {0x01: 6, 0x10: 3, 0x20: 0}
_NAMED_USER, _OWN_GROUP, _NAMED_GROUP = 0x02, 0x04, 0x08
_READ = 4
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


def may_read(
    mode: int, owner: int, group: int, attributes: Mapping[str, bytes], user: int | None, groups: Collection[int]
) -> bool:
    """Whether a user in these groups may read a file, by its mode and its ACL."""
    if user == owner:
        return bool(mode >> 6 & _READ)
    entries = list(_ENTRY.iter_unpack(attributes[ACL][4:])) if ACL in attributes else [(_OWN_GROUP, 7, group)]
    as_user = [rights for tag, rights, who in entries if (tag, who) == (_NAMED_USER, user)]
    as_member = [
        rights
        for tag, rights, who in entries
        if (tag == _OWN_GROUP and group in groups) or (tag == _NAMED_GROUP and who in groups)
    ]
    if granted := as_user or as_member:
        return any(rights & mode >> 3 & _READ for rights in granted)  # with an ACL, the group's bits are its mask
    return bool(mode & _READ)
