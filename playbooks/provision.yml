---
- name: Provision Cloudonix API keys
  # With no hosts at all, a play would pass in silence. On localhost, the role says why there are none.
  hosts: "{{ 'all' if groups.all else 'localhost' }}"
  gather_facts: false
  roles:
    - cpaas.cloudonix.api_keys
