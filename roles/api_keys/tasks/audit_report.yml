---
- name: Audit once for all hosts
  run_once: true  # noqa: run-once[task] (the role refuses the free strategy)
  block:
    - name: Compare the keys with their definitions, for all environments
      cpaas.cloudonix._step:
        step: audit
      register: _api_keys_audited

    - name: Set api_keys_audit
      ansible.builtin.set_fact:
        api_keys_audit: "{{ _api_keys_audited.rows }}"

    - name: Show the audit
      cpaas.cloudonix._step:
        step: show_audit
