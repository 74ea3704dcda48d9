"""Ordinary set-ups, built from independent choices and run through real Ansible, SSH and systemd.

Earlier releases are installed from the repository's history. The judges know nothing of the role's inside:

- After every run, each consumer's token works.
- With nothing wrong, the old key is gone within three runs, and each consumer was restarted once.
- A further run changes nothing and warns of nothing.
- A preview names the same actions, holds, warnings and failures as the run.
- The report agrees with the exit status, and no token reaches the output or a callback.

When a fault is found in another way, add its kind as a value in choices.py. If it needs three values to meet, also add
its scenario to FAULTS_FOUND. A value that is close to another goes into VARIANTS, and runs only where it is named.
"""
