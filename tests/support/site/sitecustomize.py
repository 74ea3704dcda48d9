"""Makes the tests quicker. Ansible sends a module as zipped source, and compiling that is most of the time it takes."""

import _imp
import hashlib
import marshal
import os
import sys
import zipimport

compile_source = zipimport._compile_source


def compile_once(name, source):
    path = f"{os.environ['COMPILED_MODULES']}/{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()}"
    if not os.path.exists(path):
        with open(f"{path}.{os.getpid()}", "wb") as draft:
            marshal.dump(compile_source(name, source), draft)
        os.replace(draft.name, path)
    with open(path, "rb") as file:
        code = marshal.loads(file.read())
    _imp._fix_co_filename(code, name)
    return code


zipimport._compile_source = compile_once
