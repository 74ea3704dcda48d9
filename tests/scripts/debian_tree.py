"""Build the Debian tree of the hosts with a real systemd now, and not in the first test that needs it."""

from support.systemd import build_tree

if __name__ == "__main__":
    build_tree()
