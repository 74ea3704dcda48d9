# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""Importing this file fails the module with a clear message if its Python is too old for the other files.

Each module imports it first. So this file and the modules' own must compile on Python 3.6, where
`from __future__ import annotations` does not.
"""

from __future__ import absolute_import, division, print_function

import json
import sys

ADVICE = "needs Python 3.9 or later. Install one on that host, and set ansible_python_interpreter to its path."

if sys.version_info < (3, 9):
    found = "%s is Python %d.%d" % (sys.executable, sys.version_info[0], sys.version_info[1])
    sys.stdout.write(json.dumps({"failed": True, "changed": False, "msg": found + ", but cpaas.cloudonix " + ADVICE}))
    raise SystemExit(1)
