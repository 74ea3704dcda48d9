minor_changes:
  - api_keys role - the tasks have new names, and there are fewer. A run with nothing to change has 6 headings, and a retirement has 10.
  - api_keys role - where Ansible shows the keys of one environment under a host of another, the task says whose they are.
  - api_keys role - a file that is rewritten only for its ``newline``, ``mode``, ``owner`` or ``group`` says so, above the restart.
bugfixes:
  - audit - the table stands under its own heading when skipped or unchanged hosts are hidden.
