"""Run the module on an arguments file, and report its peak memory in MB on standard error. Linux only."""

import atexit
import re
import runpy
import sys
from pathlib import Path


def report():
    # Unlike ru_maxrss, this figure does not start from the size of the parent process.
    print(int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024, file=sys.stderr)


atexit.register(report)
runpy.run_module("ansible_collections.cpaas.cloudonix.plugins.modules.api_key", run_name="__main__")
