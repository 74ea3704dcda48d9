---
- name: Deliver, restart and verify
  cpaas.cloudonix._move:

- name: Run the tasks or the handlers that the turn needs
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'pause').file }}.yml"
