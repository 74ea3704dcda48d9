---
- name: Merge the definitions of each environment
  cpaas.cloudonix._role_step:
    step: merge
  run_once: true  # noqa: run-once[task] (the role refuses the free strategy)
  register: _api_keys_merged

- name: Examine the keys, once for each environment
  ansible.builtin.include_tasks: audit_environment.yml
  when: inventory_hostname == _api_keys_own.leader

- name: Present the audit
  run_once: true  # noqa: run-once[task]
  block:
    - name: Put the environments together
      cpaas.cloudonix._role_step:
        step: tabulate
      register: _api_keys_tabulated

    - name: Set api_keys_audit
      ansible.builtin.set_fact:
        api_keys_audit: "{{ _api_keys_tabulated.rows }}"

    - name: Show the audit
      ansible.builtin.debug:
        msg: "{{ _api_keys_tabulated.table }}"

    - name: Fail on the chosen findings
      ansible.builtin.fail:
        msg: "The audit found {{ _api_keys_tabulated.fatal | join('; ') }}."
      when: _api_keys_tabulated.fatal | length > 0
