---
- name: Check the definitions and the files
  cpaas.cloudonix._role_step:
    step: inspect
  register: _api_keys_declared

# Included, not imported: a run_once task is skipped for all hosts if a condition is false for the first.
- name: Provision the hosts that have an environment
  ansible.builtin.include_tasks: provision.yml
  when: _api_keys_declared.declaration.environment | default(none) is not none
