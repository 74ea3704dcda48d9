---
- name: Search the files and processes
  cpaas.cloudonix._step:
    step: search_for_copies

- name: Show where each key is used  # noqa: run-once[task] (the role refuses the free strategy)
  cpaas.cloudonix._step:
    step: show_copies
  run_once: true
