---
- name: The role through include_role
  hosts: all
  gather_facts: false
  tasks:
    - name: Provision the keys
      ansible.builtin.include_role:
        name: cpaas.cloudonix.api_keys
