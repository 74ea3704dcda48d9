"""A callback plugin that writes down all that it is handed, to the file in $RECORDED."""

import os
from collections.abc import Mapping

from ansible.plugins.callback import CallbackBase

# These lead from an event to the whole run: its inventory, its files and its environment.
BEYOND_THE_EVENT = ("_loader", "_variable_manager", "_play", "_role", "groups")
# From ansible-core 2.22 on, a result is a view of this private one, which `register` and `set_fact` need whole.
BEHIND_THE_RESULT = "__utr"
SEEN = {}  # each object is written down once, since every task leads to all the blocks around it


def texts(value):
    if isinstance(value, (str, bytes)):
        yield str(value)
        return
    if id(value) in SEEN or callable(value):
        return
    SEEN[id(value)] = value
    if isinstance(value, Mapping):
        parts = [*value.keys(), *value.values()]
    elif isinstance(value, (list, tuple, set, frozenset)):
        parts = value
    else:
        slots = [name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ())]
        names = [*getattr(value, "__dict__", ()), *slots]
        names = ["result" if name.endswith(BEHIND_THE_RESULT) else name for name in names]
        parts = [getattr(value, name, None) for name in names if name not in BEYOND_THE_EVENT]
    for part in parts:
        yield from texts(part)


class CallbackModule(CallbackBase):
    CALLBACK_VERSION, CALLBACK_TYPE, CALLBACK_NAME = 2.0, "aggregate", "recorder"

    def __init__(self):
        super().__init__()
        self.wants_implicit_tasks = True


def record(self, *arguments, **keywords):
    with open(os.environ["RECORDED"], "a", errors="replace") as file:
        print(*texts([arguments, keywords]), file=file)


for event in dir(CallbackBase):
    if event.startswith("v2_") and event != "v2_on_any":
        setattr(CallbackModule, event, record)
