# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Importing this file makes a module's later imports quicker. They are most of what it costs beyond `ping`.

Nothing depends on it but speed. It is for a module's own short process, so the controller must not import it.
"""

from __future__ import annotations

import gc
import zipimport
from contextlib import suppress
from functools import lru_cache

# What Ansible has loaded by now stays to the end, so the garbage collector need not go through it again and again.
gc.freeze()

# Ansible sends a module as zipped source. Python compiles each such file twice in a row, once only for its name.
with suppress(AttributeError):
    zipimport._compile_source = lru_cache(maxsize=1)(zipimport._compile_source)  # type: ignore[attr-defined]
