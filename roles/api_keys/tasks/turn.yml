---
- name: Deliver, restart and verify
  cpaas.cloudonix._move:
  any_errors_fatal: false  # other hosts may be drained, and must be resumed first. _close then ends the play

- name: Run the tasks or the handlers that the turn needs
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'pause').file }}.yml"
