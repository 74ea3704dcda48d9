"""Makes the tests quicker. A run is dozens of short Python processes, and starting them is most of its time."""

import _imp
import atexit
import gc
import hashlib
import marshal
import os
import sys
import zipimport

compile_source = zipimport._compile_source


def compile_once(name, source, *rest):
    """Ansible sends a module as zipped source, of which Python keeps no bytecode."""
    folder = os.environ.get("COMPILED_MODULES") or os.path.expanduser("~")  # each user's own, in a container
    path = f"{folder}/{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()}"
    if not os.path.exists(path):
        with open(f"{path}.{os.getpid()}", "wb") as draft:
            marshal.dump(compile_source(name, source, *rest), draft)
        os.replace(draft.name, path)
    with open(path, "rb") as file:
        code = marshal.loads(file.read())
    _imp._fix_co_filename(code, name)
    return code


zipimport._compile_source = compile_once

# Imports make many objects and little garbage. Looking for it also makes a forked worker copy its parent's memory.
gc.set_threshold(200_000)
atexit.register(gc.freeze)
