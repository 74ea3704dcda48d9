---
- name: Provision Cloudonix API keys
  hosts: all
  gather_facts: false
  roles:
    - cpaas.cloudonix.api_keys
