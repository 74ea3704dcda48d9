---
- name: Deliver, restart and verify
  cpaas.cloudonix._step:
    step: update
  throttle: "{{ lookup('cpaas.cloudonix._role', 'rollout').throttle }}"
