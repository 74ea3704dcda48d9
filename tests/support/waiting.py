"""Waiting for something that another process does."""

import time

PATIENCE = 120  # seconds; it only keeps a broken test from hanging


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
