# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Work that is done once before Ansible forks, since each host's worker would otherwise do it anew for each task."""

from __future__ import annotations

from contextlib import suppress

from ansible.plugins.loader import action_loader, lookup_loader

from ....module_utils._model.scope import read_owner
from ....module_utils._model.token import unwrap


def warm_up() -> None:
    """Load plugins, and fill the cache of regular expressions. Nothing depends on it but speed."""
    lookup_loader.get("cpaas.cloudonix._role", class_only=True)
    action_loader.get("ansible.legacy.normal", class_only=True)  # for includes
    read_owner("domain", unwrap("example.com"), lambda warning: None)
    with suppress(ImportError):  # ansible-core requires it, but its sanity test imports plugins without it
        from jinja2 import Environment

        Environment(trim_blocks=True).from_string("{{ lookup('name').field }}")
