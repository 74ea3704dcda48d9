"""Ordinary set-ups, built from independent choices and run through real Ansible, SSH and systemd."""
