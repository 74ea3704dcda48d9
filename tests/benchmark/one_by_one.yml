---
- name: The role in batches of one host
  hosts: all
  gather_facts: false
  serial: 1
  roles:
    - cpaas.cloudonix.api_keys
