---
- name: The role in a playbook of your own, where Ansible also validates its variables
  hosts: all
  gather_facts: false
  roles:
    - cpaas.cloudonix.api_keys
