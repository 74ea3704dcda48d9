"""Makes the tests quicker. A run is dozens of short Python processes, and starting them is most of its time."""

import _imp
import atexit
import builtins
import gc
import hashlib
import marshal
import os
import sys
import zipimport
from contextlib import suppress

compile_zipped, compile_any = zipimport._compile_source, builtins.compile


def compiled_once(name, source, make):
    folder = os.environ.get("COMPILED_MODULES") or os.path.expanduser("~")  # each user's own, in a container
    path = f"{folder}/{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()}"
    if not os.path.exists(path):
        with open(f"{path}.{os.getpid()}", "wb") as draft:
            marshal.dump(make(), draft)
        os.replace(draft.name, path)
    with open(path, "rb") as file:
        code = marshal.loads(file.read())
    _imp._fix_co_filename(code, name)
    return code


def compile_module(name, source, *rest):
    """Ansible sends a module as zipped source, of which Python keeps no bytecode."""
    return compiled_once(name, source, lambda: compile_zipped(name, source, *rest))


def compile_plugin(*arguments, **options):
    """Ansible keeps no bytecode of a collection's plugins either."""
    name, source = str(options.get("filename")), options.get("source")
    if "/ansible_collections/" in name and isinstance(source, bytes) and not options.get("flags"):
        return compiled_once(name, source, lambda: compile_any(*arguments, **options))
    return compile_any(*arguments, **options)


def reuse_zipped_modules():
    """Each run zips every module that it uses anew. Give it those of the earlier runs on the same installation."""
    constants, collections = sys.modules.get("ansible.constants"), os.environ.get("ANSIBLE_COLLECTIONS_PATH")
    if constants and collections and not os.path.exists(own := f"{constants.DEFAULT_LOCAL_TMP}/ansiballz_cache"):
        shared = f"{collections}-zipped"
        link_files(shared, own)
        atexit.register(link_files, own, shared)


def link_files(source, target):
    for folder in (source, target):
        os.makedirs(folder, exist_ok=True)
    for name in os.listdir(source):
        if not name.endswith((".lock", "-part")):
            with suppress(OSError):
                os.link(f"{source}/{name}", f"{target}/{name}")


zipimport._compile_source, builtins.compile = compile_module, compile_plugin
os.register_at_fork(before=reuse_zipped_modules)

# Imports make many objects and little garbage. Looking for it also makes a forked worker copy its parent's memory.
gc.set_threshold(200_000)
atexit.register(gc.freeze)
