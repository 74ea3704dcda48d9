---
- name: Audit Cloudonix API keys
  hosts: all
  gather_facts: false
  tasks:
    - name: Audit each environment
      ansible.builtin.import_role:
        name: cpaas.cloudonix.api_keys
        tasks_from: audit
