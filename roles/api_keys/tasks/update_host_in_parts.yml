---
- name: Deliver, restart and verify
  cpaas.cloudonix._step:
    step: update
  any_errors_fatal: false  # other hosts may be drained, and must be resumed first. The summary then ends the play

- name: Choose the hosts that have tasks or handlers to run
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'next').file }}.yml"
  when: lookup('cpaas.cloudonix._role', 'next').file != ''
