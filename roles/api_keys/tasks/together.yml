---
- name: Deliver, restart and verify
  cpaas.cloudonix._move:
