---
- name: Run the handlers
  ansible.builtin.meta: flush_handlers

- name: Go on with the update
  ansible.builtin.import_tasks: update_host_in_parts.yml
