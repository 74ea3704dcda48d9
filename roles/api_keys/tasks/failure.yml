---
- name: Note which task has failed
  cpaas.cloudonix._move:
    tasks_succeeded: false

- name: Forget its details
  ansible.builtin.import_tasks: forget.yml
