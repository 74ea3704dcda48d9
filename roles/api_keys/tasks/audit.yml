---
- name: Check the definitions
  cpaas.cloudonix._role_step:
    step: declare
  register: _api_keys_declared

- name: Audit the hosts that have an environment
  ansible.builtin.include_tasks: audit_fleet.yml
  when: _api_keys_declared.declaration.environment | default(none) is not none
