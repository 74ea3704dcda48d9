---
- name: Deliver, restart and verify, one host at a time
  cpaas.cloudonix._move:
  throttle: 1
