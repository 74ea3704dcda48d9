---
- name: Check the definitions
  cpaas.cloudonix._step:
    step: declare_for_audit
  register: _api_keys_declaration

# Included, not imported: a run_once task is skipped for all hosts if a condition is false for the first.
- name: Choose the hosts that have an environment
  ansible.builtin.include_tasks: audit_report.yml
  when: _api_keys_declaration.declared | default(false) or _api_keys_required | default(false)
