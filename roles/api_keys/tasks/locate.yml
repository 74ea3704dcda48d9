---
# Included, not imported: a run_once task is skipped for all hosts if a condition is false for the first.
- name: Start the search
  ansible.builtin.include_tasks: locate_keys.yml
