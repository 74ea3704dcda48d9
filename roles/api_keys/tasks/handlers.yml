---
- name: Run the handlers
  ansible.builtin.meta: flush_handlers

- name: Go on with the turn
  ansible.builtin.import_tasks: turn.yml
